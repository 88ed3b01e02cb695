// How a job is put into words, wherever it shows.
import { plain } from "../common/dom.js";
import { timeOfDay, whole } from "../common/format.js";
import { isOver } from "../run/run.js";

/** Microseconds. What is due within this time is marked, as in the alert rule. */
export const SOON = 300e6;
export const USUAL_PRIORITY = 50;

const BLOCKED = {
  tray_full: "Needs a tray",
  finisher: "Finisher to clear",
  module: "Module is off",
  no_end: "Has no end",
};
/** These block many jobs at once, most of them long before their turn. */
const SHARED_CAUSES = ["paper", "tray_full", "finisher", "module"];
const MACHINE_STOPS = ["halted", "controller", "paused"];
/** Sets a title that reads from right to left apart from the words around it. */
const APART = "\u200e";

/** A proof or a reprint has its first job's title, so only its own name tells them apart. */
export const sharesTitle = ({ title, remakes }) => Boolean(title && remakes);

export const nameOf = (job) =>
  `${APART}${plain(job.title || job.job)}${APART}${sharesTitle(job) ? ` (${job.job})` : ""}`;

/** Its `word`, and its `tone`. A job is red only if its turn has come, or if the trouble is its own. */
export function standing(job) {
  const { state, cause } = job;
  if (isOver(job)) return { word: state === "completed" ? "Completed" : "Canceled", tone: state };
  if (cause === "proof" && job.proof_tray) return { word: "Proof to approve", tone: "warn" };
  if (cause === "proof") return { word: "Held for a proof", tone: "held" };
  if (cause === "review") return { word: "To review", tone: "warn" };
  if (job.held && state === "printing") return { word: "Held after this set", tone: "held" };
  if (job.held && state === "pending") {
    return { word: job.hold_until ? `Held until ${timeOfDay(1000 * job.hold_until)}` : "Held", tone: "held" };
  }
  if (state === "blocked") {
    const word = cause === "paper" ? `Needs ${job.wait_stock ?? "paper"}` : (BLOCKED[cause] ?? "Blocked");
    const isDue = job.starts_in == null ? job.done > 0 : job.starts_in <= SOON;
    return { word, tone: SHARED_CAUSES.includes(cause) && !isDue ? "later" : "fault" };
  }
  if (state === "pending") return { word: "Pending", tone: "pending" };
  return MACHINE_STOPS.includes(cause) ? { word: "Interrupted", tone: "warn" } : { word: "Printing", tone: "printing" };
}

/** When it ended, or when the forecast has it end. */
export function endTime(job, run) {
  if (isOver(job)) return job.finished ? timeOfDay(1000 * job.finished) : "";
  return job.ends_in == null ? "" : timeOfDay(run.after(job.ends_in));
}

export const sidesWords = (sides) => ({ one: "1-sided", two: "2-sided" })[sides] ?? "";

export function waste({ spoiled = 0, doubtful = 0 }) {
  const sure = spoiled > doubtful && `${whole(spoiled - doubtful)} spoiled, to take out`;
  return [sure, doubtful && `${whole(doubtful)} doubtful: check the tray for doubles`].filter(Boolean).join(" · ");
}

/** Such as "sets 1–20 on stack_a, 21–26 on stack_b". Where a set is too large for one tray, it counts sheets. */
export function whereItLies({ piles = [], tray, done, sets, sets_done: setsDone = 0 }) {
  if (!done) return "";
  if (!piles.length || (piles.length === 1 && piles[0].seq === 1)) {
    return piles.length || tray ? `on ${piles[0]?.tray ?? tray}` : "";
  }
  const bySet = sets > 1 && piles.every((pile, index) => pile.set !== piles[index + 1]?.set);
  const [key, last] = bySet ? ["set", setsDone] : ["seq", done];
  const parts = piles.map((pile, index) => {
    const [from, to] = [pile[key], index + 1 < piles.length ? piles[index + 1][key] - 1 : last];
    return `${whole(from)}${to > from ? `–${whole(to)}` : ""} on ${pile.tray}`;
  });
  return `${bySet ? "sets" : "sheets"} ${piles[0].seq > 1 ? "…, " : ""}${parts.join(", ")}`;
}
