
/* The drum's cues, as sound, vibration and a panel. They play by this phone's clock, so they need no more contact. */
const SIGNALS = {
  1: { hertz: 1320, pattern: [400] },
  0: { hertz: 440, pattern: [150, 100, 150] },
  done: { hertz: 880, pattern: [70, 60, 70, 60, 70, 60, 70] },
};
const SLOWEST_ANSWER_S = 1.2; // After a slower one, nobody knows how late the cues would be.
const LATEST_CUE_S = 0.8;
let [sound, playing] = [null, null];

/** A browser lets a page make sound only once it has been touched. */
function wakeSound() {
  if (navigator.audioSession) navigator.audioSession.type = "playback"; // Or an iPhone's silent switch mutes it.
  sound ??= window.AudioContext && new AudioContext();
  sound?.resume();
}

function signal(name) {
  const { hertz, pattern } = SIGNALS[name];
  navigator.vibrate?.(pattern);
  let at = sound?.currentTime;
  for (const [index, ms] of sound ? pattern.entries() : []) {
    if (index % 2 === 0) {
      const tone = new OscillatorNode(sound, { type: "square", frequency: hertz });
      tone.connect(sound.destination);
      tone.start(at);
      tone.stop(at + ms / 1000);
    }
    at += ms / 1000;
  }
}

function stopCues() {
  clearInterval(playing);
  document.getElementById("cue").hidden = true;
}

/** The laptop voids a visit unless this page confirms, well into it, that every cue has been on time. */
function playCues({ cues, cue_s, confirm_s, waited_s }, checkpoint, travel_s) {
  const panel = document.getElementById("cue");
  const start = performance.now() / 1000 - waited_s - Math.max(travel_s, 0) / 2;
  const send = (action) => post(JSON.stringify({ action, checkpoint }));
  const giveUp = (why) => {
    stopCues();
    send("lift").catch(() => {});
    tell("refused", `${why}, so this visit counts neither way. Do it again.`);
  };
  stopCues();
  if (travel_s > SLOWEST_ANSWER_S) return giveUp("The cues came too late");
  let [called, confirmAt] = [-1, confirm_s];
  const step = () => {
    const now = performance.now() / 1000 - start;
    const number = Math.floor(now / cue_s);
    if (called >= 0 && called < cues.length - 1 && now > (called + 1) * cue_s + LATEST_CUE_S) {
      return giveUp("The phone slept during the cues");
    }
    if (number >= cues.length) return stopCues(), signal("done");
    if (number > called && cues[number] !== cues[called]) signal(cues[number]);
    called = number;
    panel.className = cues[number] === "1" ? "white" : "black";
    panel.firstChild.textContent = panel.className.toUpperCase();
    panel.lastChild.textContent = `${Math.ceil(cues.length * cue_s - now)} s to go`;
    if (now >= confirmAt) {
      confirmAt = now + 2;
      send("confirm").then(() => (confirmAt = Infinity), () => {});
    }
  };
  panel.hidden = false;
  scrollTo(0, 0);
  playing = setInterval(step, 50);
  step();
}

document.addEventListener("click", ({ target }) => {
  if (target.dataset.cue) wakeSound(), signal(target.dataset.cue);
});
