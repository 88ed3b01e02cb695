// The console: follow the daemon's feed, and come back by itself whenever that breaks off.
import { call, passOver } from "./controls/api.js";
import { signIn } from "./controls/dialogs.js";
import { Operator } from "./controls/operator.js";
import { Dashboard, showState } from "./dashboard.js";
import { Machine } from "./run/machine.js";
import { Run } from "./run/run.js";
import { SmoothClock } from "./run/smooth_clock.js";

const POLL_MS = 200;
const RETRY_MS = 500;
const PRUNE_MS = 5000;
const SILENCE_MS = 2500;

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const runTime = new SmoothClock();
let page = null;
let run = null;
let latest = { run: "", cursor: 0 };
let heardAt = -Infinity;
let prunedAt = 0;

/** A daemon that comes back with another machine needs a new page. */
async function prepare() {
  const scene = await call("scene");
  const description = JSON.stringify(scene);
  if (page && page.description !== description) {
    location.reload();
    await new Promise(() => {});
  }
  if (page) return;
  const machine = new Machine(scene);
  const operator = new Operator(machine, scene.job_options);
  page = { description, machine, operator, dashboard: new Dashboard(machine, { operator }) };
}

async function poll() {
  const reply = await call(`feed?run=${latest.run}&cursor=${latest.cursor}`);
  if (reply.run !== latest.run) await prepare();
  if (reply.earlier) {
    run = new Run(page.machine, reply.earlier);
    page.dashboard.select(null);
  }
  for (const entry of reply.entries) run.add(entry);
  if (reply.outlook) run.outlooks.add(reply.outlook);
  runTime.hear(reply.t, reply.rate);
  latest = reply;
  heardAt = performance.now();
}

function report(t) {
  const status = run.status.last;
  const silent = performance.now() - heardAt > SILENCE_MS;
  const trouble = run.outages(t).some(({ until }) => until === undefined);
  document.body.classList.toggle("stale", silent);
  if (silent) showState("No connection, trying again", "fault");
  else if (!status?.controller) showState("No controller", "fault");
  else if (status.paused) showState("Paused", "warn");
  else if (status.cause === "upkeep") showState("Getting ready", "warn");
  else if (status.cause === "halted") showState("Halted", "fault");
  else if (status.reason && status.cause !== "turn") showState("Standing", "fault");
  else {
    const busy = page.dashboard.stage.changing ? "Changing over" : "Running";
    const doing = status.sent + status.planned ? busy : "Idle";
    const simulated = latest.simulated && (latest.rate === 1 ? "simulated" : `simulated at ${latest.rate}×`);
    showState([doing, trouble && "modules off", simulated].filter(Boolean).join(" · "), trouble ? "warn" : "good");
  }
}

function frame(now) {
  requestAnimationFrame(frame);
  if (!run) return;
  const t = runTime.now(now);
  const { dashboard, operator } = page;
  operator.update(run, t, latest.simulated);
  dashboard.stage.targets = { sheets: operator.tool !== "switch", modules: operator.tool !== "jam" };
  dashboard.draw(run, t);
  report(t);
  if (now - prunedAt > PRUNE_MS) {
    prunedAt = now;
    run.prune(t);
  }
}

requestAnimationFrame(frame);
for (;;) {
  // A hidden tab gets no frames, so it waits here and asks the daemon for nothing.
  await new Promise(requestAnimationFrame);
  try {
    await poll();
    await sleep(POLL_MS);
  } catch (error) {
    passOver(error);
    heardAt = -Infinity;
    if (!run) showState(error.status === 401 ? "Not signed in" : "No connection, trying again", "fault");
    if (error.status === 401) await signIn(false);
    else await sleep(RETRY_MS);
  }
}
