"use strict";

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const numbers = (text) => text.split(" ").map(Number);

/** Zoom, labels, layers and selection for one figure of map.html. `unit` is metres for each screen pixel. */
class SiteMap {
  constructor(figure) {
    this.figure = figure;
    this.canvas = figure.querySelector(".canvas");
    [this.width, this.height] = numbers(figure.dataset.size);
    this.selected = new Set();
    this.pointers = new Map();
    figure.querySelectorAll(".zoom, .scale").forEach((part) => (part.hidden = false));
    this.listen();
    this.index();
    this.fit();
  }

  /** Call again after the layers were replaced. */
  index() {
    this.pins = [...this.canvas.querySelectorAll(".pin")].reverse().map((element) => {
      const [x, y] = numbers(element.dataset.at);
      const { key, label } = element.dataset;
      return { element, x, y, key, label, urgent: element.classList.contains("urgent") };
    });
  }

  box() {
    return this.paper ?? this.canvas.getBoundingClientRect();
  }

  wholeUnit() {
    const { width, height } = this.box();
    return Math.max(this.width / Math.max(width - 36, 1), this.height / Math.max(height - 70, 1));
  }

  fit() {
    this.look(this.width / 2, this.height / 2, this.wholeUnit());
  }

  look(x, y, unit) {
    const whole = this.wholeUnit();
    this.unit = clamp(unit, Math.min(0.01, whole / 8), whole * 4);
    this.x = clamp(x, -this.width, 2 * this.width);
    this.y = clamp(y, -this.height, 2 * this.height);
    this.whole = this.unit === whole && x === this.width / 2 && y === this.height / 2;
    this.draw();
  }

  /** The place under a pointer event. */
  place({ clientX, clientY }) {
    const { left, top, width, height } = this.box();
    return [this.x + (clientX - left - width / 2) * this.unit, this.y + (clientY - top - height / 2) * this.unit];
  }

  zoom(factor, [x, y] = [this.x, this.y]) {
    const whole = this.wholeUnit();
    if (this.unit / factor >= whole) return this.fit();
    const ratio = Math.max(this.unit / factor, Math.min(0.01, whole / 8)) / this.unit;
    this.look(x + (this.x - x) * ratio, y + (this.y - y) * ratio, this.unit * ratio);
  }

  draw() {
    const { canvas, unit } = this;
    const { width, height } = this.box();
    const view = [this.x - (width * unit) / 2, this.y - (height * unit) / 2, width * unit, height * unit];
    const room = this.figure.dataset.spacing / unit; // Pixels between neighbours.
    const alarms = this.pins.filter((pin) => pin.urgent).length;
    const alarmRoom = room * Math.sqrt(new Set(this.pins.map((pin) => pin.key)).size / Math.max(alarms, 1));
    canvas.setAttribute("viewBox", view.join(" "));
    canvas.classList.toggle("zoomed", !this.whole);
    canvas.style.setProperty("--unit", unit);
    canvas.style.setProperty("--size", clamp(room / 42, 0.3, 1.15));
    canvas.style.setProperty("--alarm", clamp(alarmRoom / 100, 0.45, 1.15));
    for (const hatch of canvas.querySelectorAll("[data-scaled]")) {
      hatch.setAttribute("patternTransform", `rotate(45) scale(${unit})`);
    }
    const power = 10 ** Math.floor(Math.log10(unit * 120));
    const metres = power * [5, 2, 1].find((step) => step * power <= unit * 120.001);
    const bar = this.figure.querySelector(".scale span");
    bar.style.width = `${metres / unit}px`;
    bar.textContent = metres < 1000 ? `${Number(metres.toPrecision(1))} m` : `${metres / 1000} km`;
    const labelled = "labelled" in this.figure.dataset;
    this.label(view, labelled ? 3 * room : room, labelled || alarmRoom > 60);
  }

  visible() {
    return this.pins.filter((pin) => !pin.element.parentNode.classList.contains("off"));
  }

  /** Labels as many symbols as fit without overlap: the selected ones first, then the urgent ones. */
  label([left, top], room, roomForUrgent) {
    const { width, height } = this.box();
    const onScreen = this.visible()
      .map((pin) => ({ ...pin, px: (pin.x - left) / this.unit, py: (pin.y - top) / this.unit }))
      .filter(({ label, px, py }) => label && px > 0 && px < width && py > 0 && py < height);
    const rank = (pin) => (this.selected.has(pin.key) ? 2 : pin.urgent && roomForUrgent ? 1 : 0);
    const isNode = (pin) => pin.key.startsWith("node:");
    const fewNodes = new Set(onScreen.filter(isNode).map((pin) => pin.key)).size < (width * height) / 8000;
    const roomFor = (pin) => (isNode(pin) ? fewNodes || room > 55 : room > 110);
    const wanted = onScreen.filter((pin) => roomFor(pin) || rank(pin)).sort((a, b) => rank(b) - rank(a)).slice(0, 600);
    const outline = ({ px, py }) => [px - 5, py - 5, 10, 10];
    const [taken, symbols] = [wanted.map(outline), onScreen.map(outline)];
    const clearOf = (boxes) => ([x, y, w, h]) => x > 0 && x + w < width && y > 0 && y + h < height &&
      !boxes.some(([a, b, c, d]) => x < a + c && a < x + w && y < b + d && b < y + h);
    const group = this.canvas.querySelector(".labels");
    const done = new Set();
    group.replaceChildren();
    group.setAttribute("transform", `translate(${left} ${top}) scale(${this.unit})`);
    for (const pin of wanted) {
      if (done.has(pin.key)) continue;
      done.add(pin.key);
      const words = pin.label.length > 20 ? `${pin.label.slice(0, 19)}…` : pin.label;
      const w = words.length * (rank(pin) ? 7 : 6.2);
      const gap = 3 + 8 * this.canvas.style.getPropertyValue(pin.urgent ? "--alarm" : "--size");
      const spots = [[gap, -6], [-gap - w, -6], [-w / 2, -12 - gap], [-w / 2, gap]]
        .map(([dx, dy]) => [pin.px + dx, pin.py + dy, w, 12]).filter(clearOf(taken));
      const spot = spots.find(clearOf(symbols)) ?? spots[0];
      if (!spot) continue;
      taken.push(spot);
      const text = group.appendChild(document.createElementNS(this.canvas.namespaceURI, "text"));
      text.textContent = words;
      text.setAttribute("x", spot[0]);
      text.setAttribute("y", spot[1] + 10);
      text.classList.toggle("urgent", rank(pin) > 0);
    }
  }

  select(keys) {
    this.selected = new Set(keys);
    for (const pin of this.pins) pin.element.classList.toggle("selected", keys.length < 9 && this.selected.has(pin.key));
    const chosen = keys.length === 1 && this.pins.find((pin) => pin.key === keys[0] && pin.label);
    const about = this.figure.querySelector(".about");
    about.textContent = chosen ? chosen.element.querySelector("title").textContent : "";
    about.hidden = !chosen;
    this.draw();
  }

  /** Moves the view to some symbols. */
  frame(keys) {
    const wanted = new Set(keys);
    const pins = this.pins.filter((pin) => wanted.has(pin.key));
    if (!pins.length) return;
    const [xs, ys] = [pins.map((pin) => pin.x), pins.map((pin) => pin.y)];
    const [x1, x2, y1, y2] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    const { width, height } = this.box();
    const near = Math.min(this.figure.dataset.spacing / 75, this.wholeUnit());
    this.look((x1 + x2) / 2, (y1 + y2) / 2, Math.max((1.3 * (x2 - x1)) / width, (1.3 * (y2 - y1)) / height, near));
  }

  showLayers() {
    for (const box of this.figure.querySelectorAll(".key input")) {
      this.canvas.querySelectorAll(`[data-layer="${box.value}"]`).forEach((layer) => layer.classList.toggle("off", !box.checked));
    }
    this.draw();
  }

  tap(event) {
    const [x, y] = this.place(event);
    const away = (pin) => Math.hypot(pin.x - x, pin.y - y) / this.unit;
    const [nearest] = this.visible().filter((pin) => pin.label && away(pin) < 20).sort((a, b) => away(a) - away(b));
    this.select(nearest ? [nearest.key] : []);
  }

  drag(event) {
    const before = this.pointers.get(event.pointerId);
    if (!before) return;
    const other = [...this.pointers.values()].find((each) => each !== before);
    const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
    if (!this.dragged && apart(event, before) < 5) return;
    this.dragged = true;
    this.pointers.set(event.pointerId, event);
    if (other) return this.zoom(apart(event, other) / Math.max(apart(before, other), 1), this.place(other));
    if (this.whole && event.pointerType === "touch") return; // The finger is scrolling the page.
    const [[x1, y1], [x2, y2]] = [this.place(before), this.place(event)];
    this.look(this.x + x1 - x2, this.y + y1 - y2, this.unit);
  }

  press(event) {
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
    if (event.ctrlKey || event.metaKey || !(step || factor)) return;
    event.preventDefault();
    if (factor) this.zoom(factor);
    else this.look(this.x + 60 * step[0] * this.unit, this.y + 60 * step[1] * this.unit, this.unit);
  }

  listen() {
    const on = (name, act, options) => this.canvas.addEventListener(name, act, options);
    on("pointerdown", (event) => {
      this.dragged = this.pointers.size > 0;
      this.pointers.set(event.pointerId, event);
      this.canvas.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => this.drag(event));
    on("pointercancel", (event) => this.pointers.delete(event.pointerId));
    on("pointerup", (event) => this.pointers.delete(event.pointerId) && !this.dragged && this.tap(event));
    on("dblclick", (event) => this.zoom(2, this.place(event)));
    on("keydown", (event) => this.press(event));
    on("wheel", (event) => {
      if (!event.ctrlKey && document.activeElement !== this.canvas) return; // The wheel is scrolling the page.
      event.preventDefault();
      this.zoom(2 ** clamp(-event.deltaY / 200, -1, 1), this.place(event));
    }, { passive: false });
    for (const button of this.figure.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", () => this.zoom(Number(button.dataset.zoom)));
    }
    this.figure.addEventListener("change", () => this.showLayers());
    new ResizeObserver(() => (this.whole ? this.fit() : this.draw())).observe(this.canvas);
    addEventListener("beforeprint", () => {
      const aspect = Math.max(this.canvas.parentNode.style.getPropertyValue("--aspect"), 1.15);
      this.paper = { width: 688, height: 688 / aspect }; // As in map.css.
      this.fit();
    });
    addEventListener("afterprint", () => {
      this.paper = null;
      this.fit();
    });
  }
}

const maps = [...document.querySelectorAll(".map")].map((figure) => new SiteMap(figure));

document.addEventListener("click", (event) => {
  const link = event.target.closest("[data-show]");
  if (!link) return;
  event.preventDefault();
  const keys = JSON.parse(link.dataset.show);
  for (const map of maps) {
    map.frame(keys);
    map.select(keys);
  }
  maps[0].canvas.scrollIntoView({ block: "center" });
});

for (const filter of document.querySelectorAll(".listing input")) {
  filter.hidden = false;
  filter.addEventListener("input", () => {
    const wanted = filter.value.toLowerCase();
    for (const row of filter.closest(".listing").querySelectorAll("tbody tr")) {
      row.hidden = !row.textContent.toLowerCase().includes(wanted);
    }
  });
}
