// The console: follow the daemon's feed, and come back by itself whenever that breaks off.
import { byId, setText } from "./common/dom.js";
import { call, passOver } from "./controls/api.js";
import { signIn } from "./controls/dialogs.js";
import { Operator } from "./controls/operator.js";
import { Dashboard } from "./dashboard.js";
import { Machine } from "./run/machine.js";
import { Run } from "./run/run.js";
import { SmoothClock } from "./run/smooth_clock.js";
import { NO_CONNECTION, NOT_SIGNED_IN, showHeadline } from "./shop/headline.js";
import { addressedView } from "./views.js";

const POLL_MS = 200;
/** A tab in the background goes on asking, so that its title can tell of a stop. */
const HIDDEN_POLL_MS = 1000;
const RETRY_MS = 500;
const TEXT_EVERY_MS = 200;
/** The operator's drawing is small and is open all day, so it makes do with fewer frames. */
const SMALL_FRAME_MS = 45;
const PRUNE_MS = 5000;
/** A question that has had no answer for so long counts as a lost connection. */
const SILENCE_MS = 2500;

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const runTime = new SmoothClock();
let page = null;
let run = null;
let latest = { run: "", cursor: 0 };
/** When the oldest question that is still unanswered was asked. */
let askedAt = Infinity;
let drawnAt = 0;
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
  const dashboard = new Dashboard(machine, { operator });
  dashboard.stage.targets = () => ({ sheets: operator.tool !== "switch", modules: operator.tool !== "jam" });
  page = { description, operator, dashboard, machine };
  byId("views").hidden = false;
  dashboard.show(addressedView());
  addEventListener("hashchange", () => {
    dashboard.show(addressedView());
    write();
  });
}

async function poll() {
  askedAt = Math.min(askedAt, performance.now());
  const reply = await call(`feed?run=${latest.run}&cursor=${latest.cursor}${document.hidden ? "&outlook=no" : ""}`);
  if (reply.run !== latest.run) await prepare();
  if (reply.earlier) {
    run = new Run(page.machine, reply.earlier);
    page.dashboard.select(null);
  }
  run.setClock(reply.t, reply.rate);
  for (const entry of reply.entries) run.add(entry);
  if (reply.outlook) run.addOutlook(reply.outlook);
  runTime.hear(reply.t, reply.rate);
  latest = reply;
  askedAt = Infinity;
  if (performance.now() - prunedAt > PRUNE_MS) {
    prunedAt = performance.now();
    run.prune(runTime.now(prunedAt));
  }
}

function write() {
  if (!run) return;
  const { dashboard, operator } = page;
  const silent = performance.now() - askedAt > SILENCE_MS;
  document.body.classList.toggle("stale", silent);
  dashboard.headline.connected = !silent;
  if (document.hidden) return dashboard.headline.update(run, latest.t);
  const t = runTime.now(performance.now());
  setText(byId("source"), !latest.simulated ? "" : latest.rate === 1 ? "Simulated" : `Simulated at ${latest.rate}×`);
  operator.update(run, latest.simulated);
  dashboard.write(run, t);
}

function frame() {
  requestAnimationFrame(frame);
  const now = performance.now();
  if (!run || (addressedView() === "operator" && now - drawnAt < SMALL_FRAME_MS)) return;
  drawnAt = now;
  page.dashboard.draw(run, runTime.now(now));
}

requestAnimationFrame(frame);
setInterval(write, TEXT_EVERY_MS);
for (;;) {
  try {
    await poll();
    // A browser slows the intervals of a hidden tab down to one a minute.
    if (document.hidden) write();
    await sleep(document.hidden ? HIDDEN_POLL_MS : POLL_MS);
  } catch (error) {
    passOver(error);
    askedAt = -Infinity;
    if (run) write();
    else showHeadline(error.status === 401 ? NOT_SIGNED_IN : NO_CONNECTION, "Sheetpath");
    if (error.status === 401) await signIn(false);
    else await sleep(RETRY_MS);
  }
}
