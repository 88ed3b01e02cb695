// The coming hours, as the daemon forecasts them: the jobs on a time axis, and what to load and unload by when.
import { Keyed, byId, html, setAttribute, setText } from "../common/dom.js";
import { counted, markOf, span } from "../common/format.js";
import { call, passOver } from "../controls/api.js";

const ASK_EVERY_MS = 1000;
const MINUTE = 60e6;
/** A chore is marked from this long before it is due, as in the alert rule. */
const SOON = 5 * MINUTE;
const LISTED_CHORES = 6;
/** Minutes between two ticks of the axis. */
const STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 240, 360, 720, 1440];
const TICK_PIXELS = 72;
const MARK_PIXELS = 21;
const LEAST_LABEL_PIXELS = 30;
const NARROW_PIXELS = 560;
/** Jobs that share the machine, and marks that are close, lie in lanes of their own, up to this many. */
const MOST_LANES = 8;

export class Forecast {
  #machine;
  #bars;
  #marks;
  #ticks;
  #chores;
  #answer = { jobs: [], chores: [], rate: 1 };
  #asked = { due: 0, busy: false, actions: 0 };
  #operator;

  constructor(machine, operator) {
    this.#machine = machine;
    this.#operator = operator;
    this.#ticks = new Keyed(byId("forecast-axis"), () => placed(html("span"), (node, { label }) => setText(node, label)));
    this.#bars = new Keyed(byId("forecast-jobs"), () =>
      placed(html("li"), (node, { job, width, lane, colour, words, labelled }) => {
        Object.assign(node.style, { width: `${100 * width}%`, top: `${26 * lane}px`, backgroundColor: colour });
        setText(node, labelled ? (job.title ?? job.job) : "");
        setAttribute(node, "title", words);
      }),
    );
    this.#marks = new Keyed(byId("forecast-marks"), () =>
      placed(html("li"), (node, { chore, number, lane, words }) => {
        node.style.top = `${2 + MARK_PIXELS * lane}px`;
        setAttribute(node, "class", `chore ${chore.do} ${urgency(chore)}`);
        setAttribute(node, "title", words);
        setText(node, String(number));
      }),
    );
    this.#chores = new Keyed(byId("chores"), ({ chore }) => this.#choreRow(chore));
    if (innerWidth < NARROW_PIXELS) byId("forecast-reach").querySelector("input").checked = true;
  }

  update(run) {
    this.#ask();
    const { jobs, chores, ends_in: end } = this.#answer;
    byId("forecast-card").hidden = !jobs.length && !chores.length;
    setText(byId("forecast-end"), end == null ? "" : `done ${this.#when(end)}`);
    const last = Math.max(end ?? 0, MINUTE);
    const reach = Math.min(1.04 * last, Number(byId("forecast-reach").querySelector(":checked").value) * 60 * MINUTE);
    const pixels = byId("forecast-axis").clientWidth;
    this.#ticks.show(this.#axis(reach, pixels), ({ label }) => label);
    this.#showJobs(run, reach, pixels);
    this.#showChores(reach, pixels);
  }

  #showJobs(run, reach, pixels) {
    const lanes = [];
    const bars = this.#answer.jobs.filter((job) => job.starts_in < reach).map((job) => {
      // A job's first sheet is fed while the last of the job before it are still on their way.
      const free = lanes.findIndex((until) => until <= job.starts_in + 2 * run.transit);
      const lane = free >= 0 ? free : Math.min(lanes.length, MOST_LANES - 1);
      const start = Math.min(Math.max(job.starts_in, free >= 0 ? lanes[lane] : 0), job.ends_in);
      lanes[lane] = job.ends_in;
      const number = run.jobs.get(job.job)?.last.number;
      const words = `${job.title ?? job.job}: starts ${this.#when(job.starts_in)}, ends ${this.#when(job.ends_in)}`;
      const colour = number === undefined ? "#66748a" : markOf(number).colour;
      const width = (Math.min(job.ends_in, reach) - start) / reach;
      return { job, lane, colour, words, width, left: start / reach, labelled: width * pixels >= LEAST_LABEL_PIXELS };
    });
    byId("forecast-jobs").style.height = `${26 * lanes.length}px`;
    this.#bars.show(bars, ({ job }) => job.job);
  }

  #showChores(reach, pixels) {
    const lanes = [];
    const rows = this.#answer.chores.map((chore, index) => {
      // Marks that would cover each other go below each other.
      const left = chore.due_in / reach;
      const free = lanes.findIndex((last) => (left - last) * pixels >= MARK_PIXELS);
      const lane = free >= 0 ? free : Math.min(lanes.length, MOST_LANES - 1);
      if (left < 1) lanes[lane] = left;
      const words = `${this.#what(chore)}, ${this.#when(chore.due_in)}`;
      return { chore, words, lane, left, number: index + 1 };
    });
    byId("forecast-marks").style.height = `${MARK_PIXELS * lanes.length}px`;
    const keyOf = ({ chore, number }) => `${number} ${chore.do} ${chore.name} ${chore.stock} ${chore.finisher}`;
    this.#marks.show(rows.filter(({ left }) => left < 1), keyOf);
    this.#chores.show(rows.slice(0, LISTED_CHORES), keyOf);
    const unlisted = rows.length - LISTED_CHORES;
    const remark = unlisted > 0 ? "More follow; sheetpath forecast lists them." : "";
    setText(byId("chores-remark"), rows.length ? remark : "Nothing needs loading or unloading for these jobs.");
  }

  /** For the job's row in the list. */
  outlook({ job: name, state, ended, cause }) {
    const times = this.#answer.jobs.find(({ job }) => job === name);
    if (!times || ["completed", "canceled"].includes(state)) return "";
    if (cause === "halted") return `needs about ${span(times.ends_in)} once the machine runs`;
    const start = state === "pending" && times.starts_in ? `starts in ${span(times.starts_in)}, ` : "";
    return `${start}${ended === false ? "its sheets so far are " : ""}done in about ${span(times.ends_in)}`;
  }

  #choreRow(first) {
    const operator = this.#operator;
    const verb = first.do === "load" ? "Load" : first.finisher ? "Clear" : "Empty";
    const onclick = {
      Load: () => operator.load({ feeder: first.name, stock: first.stock }),
      Clear: () => operator.clear(first.name),
      Empty: () => operator.empty(first.name),
    }[verb];
    const mark = html("i");
    const time = html("time");
    const what = html("b");
    const detail = html("span", { class: "remark" });
    const button = html("button", { class: "small", "aria-label": `${this.#what(first)}…`, onclick }, verb);
    const update = ({ chore, number }) => {
      setAttribute(mark, "class", `chore ${chore.do} ${urgency(chore)}`);
      setText(mark, String(number));
      setText(time, this.#when(chore.due_in));
      setText(what, this.#what(chore));
      const details = [
        chore.do === "load" && `${counted(chore.sheets, "more sheet")} needed`,
        chore.job && `first for ${chore.job}`,
        chore.opens_in && `at the earliest ${this.#when(chore.opens_in)}`,
      ];
      setText(detail, details.filter(Boolean).join(" · "));
    };
    return { node: html("li", {}, mark, html("p", {}, time, " ", what, " ", detail), button), update };
  }

  #what({ do: verb, name, stock, finisher }) {
    if (verb === "load") return `Load ${this.#machine.stocks.get(stock)?.label ?? "paper"} in ${name}`;
    return finisher ? `Clear the finisher of ${name}` : `Empty ${name}`;
  }

  /** A simulator's fast clock has no time of day. */
  #when(micros) {
    if (!micros) return "now";
    const dated = this.#answer.rate === 1 && micros > SOON && micros < 1440 * MINUTE;
    return `in ${span(micros)}${dated ? ` (${timeOfDay(micros)})` : ""}`;
  }

  #axis(reach, pixels) {
    const most = Math.max(pixels / TICK_PIXELS, 1);
    const step = MINUTE * (STEPS.find((minutes) => reach / (minutes * MINUTE) <= most) ?? STEPS.at(-1));
    const real = this.#answer.rate === 1;
    const past = real ? (1000 * Date.now() - new Date().getTimezoneOffset() * MINUTE) % step : 0;
    const ticks = [];
    for (let at = step - past; at < reach * (1 - 0.3 / most); at += step) {
      ticks.push({ left: at / reach, label: real ? timeOfDay(at + 1e6) : span(at) });
    }
    return [{ left: 0, label: "now" }, ...ticks.filter(({ left }) => left > 0.7 / most)];
  }

  /** The daemon is asked again in time, and after an action. */
  #ask() {
    const asked = this.#asked;
    const { actions } = this.#operator;
    if (asked.busy || (performance.now() < asked.due && actions === asked.actions)) return;
    Object.assign(asked, { busy: true, actions, due: performance.now() + ASK_EVERY_MS });
    call("forecast")
      .then((answer) => (this.#answer = answer))
      .catch(passOver)
      .finally(() => (asked.busy = false));
  }
}

const urgency = ({ due_in: due }) => (!due ? "fault" : due < SOON ? "warn" : "");

const timeOfDay = (micros) =>
  new Date(Date.now() + micros / 1000).toLocaleTimeString([], { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });

/** A row for `Keyed` that stands at its item's `left`, a share of the axis. */
function placed(node, update) {
  return {
    node,
    update: (item) => {
      node.style.left = `${100 * item.left}%`;
      update(node, item);
    },
  };
}
