// What needs a person, the most urgent first: faults, chores that are due, jobs that wait for a decision, later chores.
import { Keyed, button, byId, html, setAttribute, setText } from "../common/dom.js";
import { counted, sentence, span, timeOfDay, whole } from "../common/format.js";
import { Question } from "../controls/api.js";
import { outageWords, partName } from "../run/narration.js";
import { SOON, nameOf, standing } from "./job_words.js";

const DECISIONS = "jobs?state=decision&limit=10";
const ASK_EVERY_MS = 2000;
const HOUR = 3600e6;

/** A load may be due early only so that its job keeps its place in the queue. That is no alarm. */
export function choreLevel({ due_in: due, starts_in: start }) {
  if (start > SOON) return "";
  return !due ? "fault" : due < SOON ? "warn" : "";
}

export function choreWords(machine, { do: verb, name, stock, finisher }) {
  if (verb === "load") return `Load ${machine.stocks.get(stock)?.label ?? "paper"} in ${name}`;
  return finisher ? `Clear the finisher of ${name}` : `Empty ${name}`;
}

/** Each item has a `key`, a `level`, `when`, `what` and `detail`, and may have a button's `verb` and its `act`. */
export class Todo {
  #machine;
  #operator;
  #forecast;
  #decisions = new Question(ASK_EVERY_MS);
  #rows = new Keyed(byId("todo"), row);

  constructor(machine, operator, forecast) {
    this.#machine = machine;
    this.#operator = operator;
    this.#forecast = forecast;
  }

  update(run, t) {
    this.#decisions.ask(DECISIONS);
    const decisions = (this.#decisions.answer?.jobs ?? []).map((job) => this.#decision(job));
    const chores = this.#chores(run);
    const pressing = [...this.#faults(run, t), ...chores.filter(({ level }) => level), ...decisions];
    this.#rows.show([...pressing, ...chores.filter(({ level }) => !level)], ({ key }) => key);
    const later = chores.filter(({ level, due }) => !level && due < HOUR).length;
    const counts = [pressing.length && `${whole(pressing.length)} now`, later && `${whole(later)} within the hour`];
    setText(byId("todo-count"), counts.filter(Boolean).join(" · "));
  }

  *#faults(run, t) {
    const operator = this.#operator;
    const fault = (key, what, detail, more) => ({ key, level: "fault", when: "now", what, detail, ...more });
    const { cause, wait_modules: modules } = run.status.at(t) ?? {};
    if (cause === "halted" && modules) yield fault("halt", "Take out the stopped sheets", `In ${modules.join(", ")}`);
    for (const outage of run.outages(t).filter(({ since, until }) => since <= t && until === undefined)) {
      const { module, capability } = outage;
      const what = run.isJam(outage, t) ? `Clear the jam in ${module}` : outageWords(outage, t);
      const offer = operator.simulated &&
        !capability && { verb: "Switch on", act: () => operator.switchModule(module, true) };
      yield fault(`off ${partName(outage)}`, what, `Off since ${run.stamp(outage.since).slice(0, 5)}`, offer);
    }
    for (const { tray } of (run.levels.at(t)?.trays ?? []).filter(({ uncleared }) => uncleared)) {
      const offer = { verb: "Clear", act: () => operator.clear(tray) };
      yield fault(`finisher ${tray}`, `Clear the finisher of ${tray}`, "Loose sheets may lie in it", offer);
    }
    const timing = run.timing.at(t)?.words;
    if (timing) yield fault("timing", "The machine does not keep time", sentence(timing), { level: "warn" });
  }

  /** A finisher is left out, since its tray's level tells of it sooner. */
  #chores(run) {
    const operator = this.#operator;
    const seen = new Map();
    return this.#forecast.chores
      .filter(({ finisher }) => !finisher)
      .map((chore) => {
        const { name, stock, due_in: due } = chore;
        const what = choreWords(this.#machine, chore);
        seen.set(what, (seen.get(what) ?? 0) + 1);
        const loads = chore.do === "load";
        const details = [
          due
            ? `in ${span(due / run.rate)}`
            : chore.starts_in > SOON && `to start at ${timeOfDay(run.after(chore.starts_in))}`,
          chore.opens_in && `not before ${timeOfDay(run.after(chore.opens_in))}`,
          loads && counted(chore.sheets, "more sheet"),
          chore.job && `for ${nameOf(chore)}`,
        ];
        return {
          key: `${seen.get(what)} ${what}`,
          level: choreLevel(chore),
          due,
          when: due ? timeOfDay(run.after(due)) : "now",
          what,
          detail: details.filter(Boolean).join(" · "),
          verb: loads ? "Load" : "Empty",
          act: () => (loads ? operator.load({ feeder: name, stock }) : operator.empty(name)),
        };
      });
  }

  #decision(job) {
    const { word, tone } = standing(job);
    return {
      key: `job ${job.job}`,
      level: tone,
      when: "now",
      what: `${word}: ${nameOf(job)}`,
      detail: job.proof_tray ? `It lies on ${job.proof_tray}` : sentence(job.reason ?? ""),
      verb: "Open",
      act: () => this.#operator.jobs.open(job.job),
    };
  }
}

function row() {
  let latest;
  const time = html("time");
  const what = html("b");
  const detail = html("span", { class: "remark" });
  const offer = button("", () => latest.act(), { class: "small" });
  const node = html("li", {}, time, html("p", {}, what, " ", detail), offer);
  const update = (item) => {
    latest = item;
    setAttribute(node, "class", item.level);
    setAttribute(node, "title", `${item.what}\n${item.detail}`);
    setText(time, item.when);
    setText(what, item.what);
    setText(detail, item.detail);
    setText(offer, item.verb ?? "");
    setAttribute(offer, "aria-label", item.what.startsWith(item.verb) ? item.what : `${item.verb}: ${item.what}`);
    offer.hidden = !item.verb;
  };
  return { node, update };
}
