// The page that `sheetpath view` writes: a recorded run, with play, pause, speed and scrubbing.
import { byId, html, setAttribute, setText } from "./common/dom.js";
import { clock } from "./common/format.js";
import { Dashboard } from "./dashboard.js";
import { Machine } from "./run/machine.js";
import { Run } from "./run/run.js";

const SPEEDS = [0.1, 0.25, 0.5, 1, 2, 5, 10, 30, 100, 300, 1000];
const TEXT_EVERY_MS = 200;
const SOURCES = { daemon: "Recorded by the daemon", simulator: "Recorded by the simulator", plan: "Off-line plan" };

const recording = JSON.parse(byId("recording").textContent);
const run = new Run(new Machine(recording.scene), recording.earlier);
for (const entry of recording.entries.splice(0)) run.add(entry);

const [first, last] = [recording.t, Math.max(run.last, recording.t + 1)];
const firstFeed = [...run.sheets.values()].reduce((time, sheet) => Math.min(time, sheet.start), last);
let t = firstFeed < last ? Math.max(first, firstFeed - run.transit / 20) : first;
let playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;

const seek = (time) => (t = Math.min(Math.max(time, first), last));

function toggle() {
  if (!playing && t >= last) t = first;
  playing = !playing;
}

const play = html("button", { id: "play", class: "primary", onclick: toggle });
const slider = html("input", { type: "range", min: first, max: last, step: 1, "aria-label": "Time" });
const marks = html("div");
const time = html("span", { id: "time", class: "clock" });
const fitting = SPEEDS.find((speed) => speed >= 1 && run.transit / speed <= 40e6) ?? SPEEDS.at(-1);
const options = SPEEDS.map((speed) => html("option", { value: speed, selected: speed === fitting }, `${speed}×`));
const speed = html("select", { "aria-label": "Speed" }, options);
byId("controls").append(play, html("div", { class: "scrubber" }, slider, marks), time, speed);

const faults = run.events.items.filter((event) => event.level === "fault" && event.t >= first);
for (const place of new Set(faults.map((event) => ((100 * (event.t - first)) / (last - first)).toFixed(1)))) {
  marks.appendChild(html("i")).style.left = `${place}%`;
}

let dragging = false;
slider.addEventListener("input", () => seek(slider.valueAsNumber));
slider.addEventListener("pointerdown", () => (dragging = true));
for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => (dragging = false));
addEventListener("keydown", (event) => {
  const idle = [document.body, slider, byId("stage")].includes(event.target);
  if (!idle || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (event.key === " ") toggle();
  else if (step) seek(t + step * Number(speed.value) * (event.shiftKey ? 10e6 : 1e6));
  else return;
  event.preventDefault();
});

setText(byId("source"), SOURCES[recording.source] + (recording.incomplete ? ", cut off" : ""));
byId("levels-card").hidden = !run.levels.last;
byId("flexible").hidden = true;
if (recording.source === "plan") setText(byId("firm"), "planned");
for (const tile of document.querySelectorAll(".daemon-only")) tile.hidden = recording.source !== "daemon";
const dashboard = new Dashboard(run.machine, { seek });
dashboard.show("engineer");

let before = null;
let writtenAt = -Infinity;
function frame(now) {
  requestAnimationFrame(frame);
  // A tab that was hidden goes on from where it was.
  if (playing && !dragging) seek(t + Math.min(now - (before ?? now), 500) * 1000 * Number(speed.value));
  before = now;
  if (t >= last && !dragging) playing = false;
  setText(play, playing ? "Pause" : "Play");
  setText(time, `${clock(t)} / ${clock(last)}`);
  setAttribute(slider, "aria-valuetext", clock(t, 0));
  if (!dragging) slider.value = Math.round(t);
  if (now - writtenAt >= TEXT_EVERY_MS) {
    writtenAt = now;
    dashboard.write(run, t);
  }
  dashboard.draw(run, t);
}
requestAnimationFrame(frame);
