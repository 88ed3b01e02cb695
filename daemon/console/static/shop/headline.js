// The band that is always in sight, and the tab's title: what the machine does, or why it stands and what to do.
import { byId, plain, setAttribute, setText } from "../common/dom.js";
import { counted, sentence, whole } from "../common/format.js";
import { changeoversAt } from "../run/changeovers.js";
import { outageWords } from "../run/narration.js";
import { nameOf, whereItLies } from "./job_words.js";
import { remedies } from "./remedies.js";

/** A machine also stands for a moment before each first sheet. That is news only if it lasts. */
const TURN_PATIENCE_MS = 3000;
const NAMED_JOBS = 2;

export const NO_CONNECTION = {
  level: "fault",
  word: "No connection",
  text: "The daemon does not answer, so this page is out of date. It keeps trying.",
};
export const NOT_SIGNED_IN = { level: "warn", word: "Not signed in", text: "This console needs a token." };

/** The stops that are no fault, each with its word. */
const CALM_STOPS = { paused: "Paused", upkeep: "Getting ready", turn: "Waiting", changing: "Waiting" };

export function showHeadline({ level, word, text }, place) {
  setAttribute(byId("headline"), "class", level);
  setText(byId("state"), word);
  setText(byId("state-words"), text);
  // Only the words of a stop are long enough to scroll, as they do on a phone.
  setAttribute(byId("state-words"), "tabindex", ["warn", "fault"].includes(level) ? "0" : "-1");
  const title = plain(level === "fault" ? `⚠ ${word}: ${text} · ${place}` : `${word} · ${place}`);
  if (document.title !== title) document.title = title;
}

export class Headline {
  connected = true;
  #machine;
  #offers;
  #calmAt = performance.now();

  constructor(machine, operator) {
    this.#machine = machine;
    this.#offers = remedies(operator);
    byId("headline").append(this.#offers.node);
  }

  update(run, t) {
    const headline = this.connected ? (this.#stop(run, t) ?? activity(run, t)) : NO_CONNECTION;
    showHeadline(headline, this.#machine.name);
    this.#offers.update(headline.trouble ?? {});
  }

  /** Null unless something keeps the machine from printing. */
  #stop(run, t) {
    const status = run.status.at(t);
    if (!status) return null;
    const { reason, cause } = status;
    if (cause !== "turn" || changeoversAt(run, t).length) this.#calmAt = performance.now();
    const words = reason && stopWords(run, t, status);
    if (!status.controller) {
      const text = cause === "controller" ? words : "Start the controller, or check its connection.";
      return { level: "fault", word: "No controller", text };
    }
    if (status.paused && cause !== "halted") {
      return { level: "warn", word: "Paused", text: "No more sheets are fed.", trouble: { cause: "paused" } };
    }
    if (!reason || (cause === "turn" && performance.now() - this.#calmAt < TURN_PATIENCE_MS)) return null;
    const word = CALM_STOPS[cause] ?? (cause === "halted" ? "Halted" : "Stopped");
    return { level: CALM_STOPS[cause] ? "warn" : "fault", word, text: words, trouble: status };
  }
}

/** The daemon's reason, and what to do where that does not say. */
function stopWords(run, t, { reason, cause, wait_modules: modules = [] }) {
  const jam = run.outages(t).find((outage) => modules.includes(outage.module) && run.isJam(outage, t));
  if (cause === "module" && jam) return `A sheet has jammed in ${jam.module}. Take it out, and switch the module on.`;
  if (cause === "module") return `${sentence(reason)}. Clear any jam there, and switch it on.`;
  if (cause === "halted" && !modules.length)
    return `${sentence(reason)}. Put that right, and printing goes on by itself.`;
  return `${sentence(reason)}.`;
}

function activity(run, t) {
  const status = run.status.at(t);
  const busy = status ? status.sent + status.planned > 0 : run.moving(t).length > 0;
  const word = !busy ? "Idle" : changeoversAt(run, t).length ? "Changing over" : "Printing";
  const timing = run.timing.at(t)?.words;
  const warnings = run
    .outages(t)
    .filter(({ until }) => until === undefined)
    .map((off) => (run.isJam(off, t) ? `A sheet has jammed in ${off.module}.` : `${outageWords(off, t)}.`));
  if (timing) warnings.push(`The machine does not keep time: ${timing}.`);
  if (warnings.length) return { level: "warn", word, text: warnings.slice(0, 3).join(" ") };
  const { open, over } = run.jobsAt(t);
  if (!busy) {
    const last = over.find(({ state }) => state === "completed");
    const where = last?.tray ? `: ${whereItLies(last)}` : "";
    return { level: "", word, text: last ? `The last job, ${nameOf(last)}, is complete${where}.` : "" };
  }
  const printing = open.filter(({ state }) => state === "printing");
  const named = printing
    .slice(0, NAMED_JOBS)
    .map((job) => `${nameOf(job)} · ${whole(job.done)} of ${whole(job.sheets)} sheets`);
  if (printing.length > NAMED_JOBS) named.push(counted(printing.length - NAMED_JOBS, "more job"));
  return { level: "good", word, text: named.join("; ") };
}
