// The row of figures: throughput, the queues, planning time and the sheets' fates.
import { byId, setAttribute, setText } from "../common/dom.js";
import { brief, figure, whole } from "../common/format.js";

const SAMPLES = 80;
const WASTE = ["jammed", "purged", "spoiled", "lost"];

export class Figures {
  update(run, t) {
    this.#showThroughput(run, t);
    const status = run.status.at(t);
    for (const queue of ["unplanned", "planned", "sent"]) setText(byId(queue), status ? whole(status[queue]) : "–");

    const searches = run.searches.latest(25, t);
    const sum = (key) => searches.reduce((total, entry) => total + entry[key], 0);
    const longest = Math.max(...searches.map((entry) => entry.longest));
    setText(byId("planning"), searches.length ? figure(sum("micros") / sum("count") / 1000) : "–");
    const worst = `longest of the last ${whole(sum("count"))}: ${brief(longest)}`;
    setText(byId("planning-worst"), searches.length ? worst : "nothing planned yet");

    setText(byId("moving"), whole(run.moving(t).length));
    setText(byId("delivered"), whole(run.total("delivered", t)));
    setText(byId("wasted"), whole(WASTE.reduce((total, fate) => total + run.total(fate, t), 0)));
    setAttribute(byId("wasted").parentNode, "title", WASTE.map((fate) => `${run.total(fate, t)} ${fate}`).join(", "));
  }

  #showThroughput(run, t) {
    // A machine whose sheets take many minutes is judged by the hour.
    const [unit, micros] = run.transit > 300e6 ? ["an hour", 3600e6] : ["a minute", 60e6];
    const now = throughput(run, t);
    setText(byId("rate"), figure(now * micros));
    setText(byId("rate-unit"), `sheets ${unit}`);

    // Samples at fixed times keep the curve's shape as it scrolls.
    const step = (2 * rateWindow(run)) / SAMPLES;
    const times = Array.from({ length: SAMPLES }, (_, index) => (Math.floor(t / step) - SAMPLES + 1 + index) * step);
    const rates = [...times.map((time) => throughput(run, time)), now];
    const top = Math.max(...rates) || 1;
    const y = (value) => (60 - (60 * value) / top).toFixed(1);
    const line = `M${rates.map((value, index) => `${(200 * index) / SAMPLES} ${y(value)}`).join("L")}`;
    const [area, curve] = byId("spark").children;
    setAttribute(area, "d", `${line}V60H0Z`);
    setAttribute(curve, "d", line);
  }
}

/** Long enough to even out a machine that delivers in bursts. */
const rateWindow = (run) => Math.max(2 * run.transit, 1e6);

/** Sheets a microsecond, over the landings in the window. A silence since the last one counts once it is unusual. */
function throughput(run, t) {
  const landings = run.ends.delivered.between(t - rateWindow(run), t);
  if (landings.length < 3) return 0;
  const first = landings[0].t;
  const gaps = landings.length - 1;
  const lasted = landings.at(-1).t - first;
  return gaps / Math.max(lasted, t - first - lasted / gaps, rateWindow(run) / 8);
}
