// The row of figures: throughput against the limit, the queues, planning time and the sheets' fates.
import { byId, setAttribute, setText } from "./dom.js";
import { pace, paceWindow, recentMix } from "./forecast.js";
import { brief, figure, whole } from "./format.js";
import { Limit } from "./limit.js";

const SAMPLES = 80;
const WASTE = ["jammed", "purged", "spoiled", "lost"];
const [SOLVE_EVERY_MS, SOLVE_SLICE_MS] = [1000, 4];

export class Figures {
  #solver;
  #solving = null;
  #solved = { mix: "", at: -Infinity };
  #limit = null;

  constructor(machine) {
    this.#solver = new Limit(machine);
  }

  /** A slice of the work on the limit, for each frame. */
  think() {
    for (const until = performance.now() + SOLVE_SLICE_MS; this.#solving && performance.now() < until; ) {
      const { done, value } = this.#solving.next();
      if (done) [this.#solving, this.#limit] = [null, value];
    }
  }

  update(run, t) {
    this.#followMix(run, t);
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

  #followMix(run, t) {
    if (this.#solving || performance.now() - this.#solved.at < SOLVE_EVERY_MS) return;
    const mix = recentMix(run, t);
    const key = JSON.stringify([...mix]);
    if (!mix.size || key === this.#solved.mix) return;
    this.#solved = { mix: key, at: performance.now() };
    this.#solving = this.#solver.solve(mix);
  }

  #showThroughput(run, t) {
    const limit = this.#limit && this.#limit.rate / 1e6;
    const [unit, micros] = (limit ?? 1) * 60e6 < 2 ? ["an hour", 3600e6] : ["a minute", 60e6];
    const now = pace(run, t);
    setText(byId("pace"), figure(now * micros));
    setText(byId("pace-unit"), `sheets ${unit}`);
    // The limit holds in the long run. A burst can pass it for a moment.
    const percent = Math.round((100 * now) / limit);
    const share = percent > 103 ? "briefly over" : percent >= 100 ? "at" : `${percent}% of`;
    const remark = `${share} the limit of ${figure(limit * micros)} for this mix`;
    setText(byId("limit"), limit ? remark : "the limit depends on what is printed");
    setAttribute(byId("limit"), "title", limit ? `Set by ${this.#limit.resources.join(", ")}` : "");

    // Samples at fixed times keep the curve's shape as it scrolls.
    const step = (2 * paceWindow(run)) / SAMPLES;
    const times = Array.from({ length: SAMPLES }, (_, index) => (Math.floor(t / step) - SAMPLES + 1 + index) * step);
    const paces = [...times.map((time) => pace(run, time)), now];
    const top = Math.max(limit ?? 0, ...paces) || 1;
    const y = (value) => (60 - (60 * value) / top).toFixed(1);
    const line = `M${paces.map((value, index) => `${(200 * index) / SAMPLES} ${y(value)}`).join("L")}`;
    const [area, curve, ceiling] = byId("spark").children;
    setAttribute(area, "d", `${line}V60H0Z`);
    setAttribute(curve, "d", line);
    setAttribute(ceiling, "d", limit ? `M0 ${y(limit)}H200` : "");
  }
}
