// One job in the list: its progress, where its sets lie, why it waits, its notes, and what can be done with it.
import { Keyed, html, setAttribute, setText } from "../common/dom.js";
import { badge, whole } from "../common/format.js";
import { isOver } from "../run/run.js";
import { remedies } from "./remedies.js";

const USUAL_PRIORITY = 50;

/** Its `update` takes the `job`, and its `outlook` in words. `operator` is null where nothing can be done. */
export function jobRow(name, mark, operator) {
  let latest;
  // A <bdi> keeps a name that reads from right to left from turning the words around it.
  const title = html("bdi", { class: "name" });
  const id = html("bdi");
  const user = html("bdi");
  const tag = html("span");
  const priority = html("span");
  const owner = html("span", {}, "from ", user);
  const facts = html("p", { class: "remark facts" }, id, owner, priority);
  const progress = html("p", { class: "remark progress" });
  const where = html("p", { class: "remark piles" });
  const words = html("span");
  const offers = remedies(operator);
  const reason = html("div", {}, words, offers.node);
  const notes = html("div", { class: "job-notes" });
  const noteRows = new Keyed(notes, (note) => ({ node: html("p", {}, "Note: ", html("bdi", {}, note)) }));
  const filled = html("i");
  filled.style.background = mark.colour;
  const meter = html("div", { class: "meter", role: "progressbar", "aria-label": name }, filled);
  const button = (label, onclick) =>
    html("button", { class: "small", "aria-label": `${label} ${name}`, onclick }, label);
  const hold = button("Hold", () => operator.hold(name, !latest.held));
  const end = button("End", () => operator.end(latest));
  const buttons = [hold, button("Priority", () => operator.prioritise(latest)), end];
  const actions = html("div", { class: "group" }, buttons, button("Cancel", () => operator.cancel(latest)));
  const remake = html("div", { class: "group" }, button("Remake a set", () => operator.remake(latest)));
  const heading = html("div", {}, badge(mark), title, tag);
  const node = html("li", {}, heading, facts, meter, progress, where, reason, notes, actions, remake);

  function update({ job, outlook }) {
    latest = job;
    const state = job.held && !isOver(job) ? "held" : job.state;
    setText(title, job.title || name);
    setAttribute(title, "title", job.title || name);
    setAttribute(tag, "class", `tag ${state}`);
    setText(tag, state);
    setText(id, job.title ? name : "");
    setText(user, job.user ?? "");
    setText(priority, (job.priority ?? USUAL_PRIORITY) === USUAL_PRIORITY ? "" : `priority ${job.priority}`);
    owner.hidden = !job.user;
    facts.hidden = !(job.title || job.user || priority.textContent);
    setAttribute(meter, "aria-valuemax", String(job.sheets));
    setAttribute(meter, "aria-valuenow", String(job.done));
    filled.style.width = `${(100 * job.done) / (job.sheets || 1)}%`;
    const sets = job.sets > 1 && `${whole(job.sets_done ?? 0)} of ${whole(job.sets)} sets`;
    setText(progress, [`${whole(job.done)} of ${whole(job.sheets)} sheets`, sets, outlook].filter(Boolean).join(" · "));
    setText(where, [piles(job), waste(job)].filter(Boolean).join(" · "));
    where.hidden = !where.textContent;
    setAttribute(reason, "class", job.state === "blocked" || job.cause === "review" ? "reason fault" : "reason");
    const stopsSoon = job.held && job.state === "printing";
    setText(words, job.reason ?? (stopsSoon ? "it stops after the sets that it has begun" : ""));
    reason.hidden = !words.textContent;
    offers.update(job);
    noteRows.show([...new Set(job.notes)], (note) => note);
    notes.hidden = !job.notes?.length;
    const holding = job.held ? "Release" : "Hold";
    setText(hold, holding);
    setAttribute(hold, "aria-label", `${holding} ${name}`);
    end.hidden = job.ended !== false;
    actions.hidden = !operator || isOver(job);
    remake.hidden = !operator || !job.sets_done;
  }

  return { node, update };
}

function waste({ spoiled = 0, doubtful = 0 }) {
  const sure = spoiled > doubtful && `${whole(spoiled - doubtful)} spoiled, to take out unless cleared from a finisher`;
  return [sure, doubtful && `${whole(doubtful)} doubtful: check the tray for doubles`].filter(Boolean).join(" · ");
}

/** Such as "sets 1–20 on stack_a, 21–26 on stack_b". Where a set is too large for one tray, it counts sheets. */
function piles({ piles = [], tray, done, sets, sets_done: setsDone = 0 }) {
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
