// The coming hours, as the daemon forecasts them: a row for each paper with its jobs and loads, and one for the trays.
import { Keyed, byId, html, setAttribute, setText } from "../common/dom.js";
import { timeOfDay } from "../common/format.js";
import { Question } from "../controls/api.js";
import { nameOf } from "./job_words.js";
import { choreLevel, choreWords } from "./todo.js";

const ASK_EVERY_MS = 2000;
const MINUTE = 60e6;
/** Minutes between two ticks of the axis. */
const STEPS = [1, 2, 5, 10, 15, 30, 60, 120];
const TICK_PIXELS = 72;
/** A row with several lanes takes up to so many shares of the height. */
const MOST_GROWTH = 3;
/** For the jobs that have no colour yet. Each differs from the job before it, and from those that run with it. */
const TINTS = ["#b7cde8", "#d3dbe6", "#b9dcd3", "#d5c9ea", "#e2d8bf"];

export class Forecast {
  #machine;
  #question = new Question(ASK_EVERY_MS);
  #ticks;
  #rows;
  #shown = [];

  constructor(machine, operator) {
    this.#machine = machine;
    this.#ticks = new Keyed(byId("forecast-axis"), () =>
      placed(html("span"), (node, { label }) => setText(node, label)),
    );
    this.#rows = new Keyed(byId("forecast-rows"), ({ label }) => chartRow(label, operator));
  }

  get chores() {
    return this.#question.answer?.chores ?? [];
  }

  update(run) {
    this.#question.ask("forecast");
    const { answer } = this.#question;
    const hours = Number(byId("forecast-reach").querySelector(":checked").value);
    const pixels = byId("forecast-axis").clientWidth;
    const shown = [answer, hours, pixels];
    if (!answer || shown.every((value, index) => value === this.#shown[index])) return;
    this.#shown = shown;
    const { jobs, chores, ends_in: end, complete } = answer;
    const at = (micros) => timeOfDay(run.after(micros));
    const shortened = `The next ${jobs.length} jobs, until ${at(Math.max(0, ...jobs.map((job) => job.ends_in)))}`;
    setText(byId("forecast-end"), end == null ? "" : complete ? `The last job ends at ${at(end)}` : shortened);
    const reach = hours * 60 * MINUTE * run.rate;
    this.#ticks.show(axis(hours * 60 * MINUTE, pixels), ({ label }) => label);

    const bars = tinted(
      jobs.filter((job) => job.starts_in < reach),
      run,
    ).map((job) => {
      const width = (Math.min(job.ends_in, reach) - job.starts_in) / reach;
      const words = `${nameOf(job)}: ${at(job.starts_in)} to ${at(job.ends_in)}`;
      return { ...job, words, width, left: job.starts_in / reach };
    });
    const marks = chores
      .filter((chore) => chore.due_in < reach)
      .map((chore) => ({
        chore,
        left: chore.due_in / reach,
        words: `${choreWords(this.#machine, chore)} by ${at(chore.due_in)}`,
      }));
    const loads = marks.filter(({ chore }) => chore.do === "load");
    const stocks = [...this.#machine.stocks.keys()];
    const papers = stocks.map((stock) => ({
      label: stock,
      bars: inLanes(
        bars.filter((bar) => bar.stocks.includes(stock)),
        run,
      ),
      marks: loads.filter(({ chore }) => chore.stock === stock),
    }));
    const unnamed = {
      label: "Jobs",
      bars: inLanes(
        bars.filter((bar) => !bar.stocks.length),
        run,
      ),
      marks: loads.filter(({ chore }) => !chore.stock),
    };
    const rows = [...papers, unnamed].filter((row) => row.bars.length || row.marks.length);
    const unloads = marks.filter(({ chore }) => chore.do !== "load");
    if (rows.length || unloads.length) rows.push({ label: "Trays", bars: [], marks: unloads });
    this.#rows.show(rows, ({ label }) => label);
  }
}

/** `jobs` are in the order of their starts. One that has begun has the colour of its sheets. */
function tinted(jobs, run) {
  const busyUntil = TINTS.map(() => -Infinity);
  return jobs.map((job) => {
    const mark = run.markOf(job.job);
    if (mark) return { ...job, colour: mark.colour, begun: true };
    const free = busyUntil.findIndex((until) => until < job.starts_in - 2 * run.transit);
    const tint = free >= 0 ? free : busyUntil.indexOf(Math.min(...busyUntil));
    busyUntil[tint] = job.ends_in;
    return { ...job, colour: TINTS[tint], begun: false };
  });
}

/** Jobs that share the machine split the row's height. */
function inLanes(bars, run) {
  const laid = [];
  let ends = [];
  let group;
  for (const bar of bars) {
    // A job's first sheet is fed while the last of the job before it are still on their way.
    const isFree = (until) => until <= bar.starts_in + 2 * run.transit;
    if (ends.every(isFree)) {
      ends = [];
      group = { lanes: 0 };
    }
    const lane = ends.some(isFree) ? ends.findIndex(isFree) : ends.length;
    ends[lane] = bar.ends_in;
    group.lanes = ends.length;
    laid.push({ ...bar, lane, group });
  }
  return laid;
}

function chartRow(label, operator) {
  const jobs = html("div");
  const chores = html("div");
  const bars = new Keyed(jobs, ({ job }) =>
    placed(html("span", { onclick: () => operator.jobs.open(job) }, html("span")), (node, bar) => {
      const { lanes } = bar.group;
      const [width, top, height] = [bar.width, bar.lane / lanes, 1 / lanes].map((share) => `${100 * share}%`);
      Object.assign(node.style, { width, top, height, backgroundColor: bar.colour });
      setAttribute(node, "class", bar.begun ? "job begun" : "job");
      setAttribute(node, "title", bar.words);
      setText(node.firstChild, nameOf(bar));
    }),
  );
  const marks = new Keyed(chores, () =>
    placed(html("i"), (node, { chore, words }) => {
      setAttribute(node, "class", `chore ${chore.do} ${choreLevel(chore)}`);
      setAttribute(node, "title", words);
    }),
  );
  const node = html("div", {}, html("b", { title: label }, label), html("div", { class: "lane" }, jobs, chores));
  const update = (row) => {
    node.style.flexGrow = Math.min(Math.max(1, ...row.bars.map(({ group }) => group.lanes)), MOST_GROWTH);
    bars.show(row.bars, ({ job }) => job);
    marks.show(row.marks, ({ words }) => words);
  };
  return { node, update };
}

/** Ticks at round times of day, over `reach` real microseconds. */
function axis(reach, pixels) {
  const most = Math.max(pixels / TICK_PIXELS, 1);
  const step = MINUTE * (STEPS.find((minutes) => reach / (minutes * MINUTE) <= most) ?? STEPS.at(-1));
  const now = Date.now();
  const past = (1000 * now - new Date().getTimezoneOffset() * MINUTE) % step;
  const ticks = [];
  for (let at = step - past; at < reach * (1 - 0.6 / most); at += step) {
    ticks.push({ left: at / reach, label: timeOfDay(now + at / 1000).slice(-5) });
  }
  return [{ left: 0, label: "now" }, ...ticks.filter(({ left }) => left > 0.5 / most)];
}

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
