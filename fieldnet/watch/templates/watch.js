
const [siteMap] = maps;
const token = new URLSearchParams(location.search).get("token") ?? "";
const digests = new Map();
let [asked, shown, heard, pressing] = [0, 0, new Date(), false];

function tell(id, text) {
  Object.assign(document.getElementById(id), { textContent: text, hidden: !text });
}

async function ask(path, fields, options) {
  const query = new URLSearchParams([["token", token], ...fields]);
  const stop = new AbortController();
  setTimeout(() => stop.abort(), 15000);
  const answer = await fetch(`${path}?${query}`, { ...options, signal: stop.signal });
  if (!answer.ok) throw new RangeError(await answer.text());
  return answer.json();
}

const post = (body) => ask("press", [], { method: "POST", headers: { "Content-Type": "application/json" }, body });

/** Replaces the parts that changed, and keeps what the user set in them. The server has escaped their text. */
function show(parts) {
  const switchedOff = [...document.querySelectorAll(".key input:not(:checked)")].map((box) => box.value);
  for (const [name, { digest, html }] of Object.entries(parts)) {
    const part = document.getElementById(name) ?? siteMap.figure.querySelector(`.${name}`);
    const scrolled = part.querySelector(".scroll")?.scrollTop;
    part.innerHTML = html;
    if (scrolled) part.querySelector(".scroll")?.scrollTo(0, scrolled);
    digests.set(name, digest);
  }
  if (!parts.layers && !parts.legend) return;
  for (const box of document.querySelectorAll(".key input")) box.checked = !switchedOff.includes(box.value);
  siteMap.index();
  siteMap.showLayers();
  siteMap.select([...siteMap.selected]);
}

async function refresh() {
  const turn = ++asked;
  try {
    const parts = await ask("parts", [...digests.values()].map((digest) => ["have", digest]));
    if (turn < shown) return;
    [shown, heard] = [turn, new Date()];
    show(parts);
    tell("offline", "");
    document.body.classList.remove("stale");
  } catch (error) {
    const cause = error instanceof RangeError ? error.message : "No contact with the laptop.";
    tell("offline", `${cause} This page is from ${heard.toLocaleTimeString()}.`);
    document.body.classList.add("stale");
  }
}

async function press(action, checkpoint) {
  if (pressing) return;
  pressing = true;
  const body = JSON.stringify({ action, checkpoint, reason: document.getElementById("reason")?.value ?? "" });
  if (action === "lift") stopCues();
  try {
    const sent = performance.now();
    const answer = await post(body);
    tell("refused", "");
    if (answer.cues) playCues(answer, checkpoint, (performance.now() - sent) / 1000 - answer.held_s);
  } catch (error) {
    tell("refused", error instanceof RangeError ? error.message : "That press may not have arrived. Try again in range.");
  }
  await refresh();
  pressing = false;
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-action]");
  if (button?.dataset.action === "place") wakeSound();
  if (button) press(button.dataset.action, button.dataset.checkpoint);
});
document.getElementById("choices").addEventListener("change", ({ target }) => target.value && press("choose", target.value));

(async function poll() {
  if (!document.hidden) await refresh();
  setTimeout(poll, 1000);
})();
