// One job, opened: its state, options, cost, history and sheets, and all that can be done with it.
import { Keyed, button, html, setAttribute, setText } from "../common/dom.js";
import { amount, counted, sentence, timeOfDay, whole } from "../common/format.js";
import { isOver } from "../run/run.js";
import { endTime, sidesWords, standing, waste, whereItLies } from "../shop/job_words.js";
import { remedies } from "../shop/remedies.js";
import { Question, explain } from "./api.js";
import { openDialog } from "./dialogs.js";
import { Preview } from "./preview.js";

const ASK_EVERY_MS = 1000;
const LOOK_EVERY_MS = 200;
/** These show in the heading and in the job's state. */
const SHOWN_ELSEWHERE = ["title", "hold", "hold_until", "proof"];

const open = (job) => !isOver(job);
const mayReprint = ({ job, document }) => job.ended !== false && job.sheets > 0 && document?.stored !== false;

/** Each button's label, when it is there, and what it does. They take the daemon's details of the job. */
const BUTTONS = [
  [
    "Approve the proof",
    ({ job }) => open(job) && job.proof_tray,
    (actions, { job }) => actions.approve(job),
    "primary",
  ],
  [
    "Go on unproofed",
    ({ job }) => open(job) && job.proof && !job.proof_tray,
    (actions, { job }) => actions.approve(job),
  ],
  ["Print next", ({ job }) => open(job) && !job.tray && !job.held, (actions, { job }) => actions.printNext([job])],
  ["Hold", ({ job }) => open(job) && !job.held, (actions, { job }) => actions.hold([job])],
  [
    "Release",
    ({ job }) => open(job) && job.held && job.cause !== "proof",
    (actions, { job }) => actions.release([job]),
  ],
  ["Hold until…", ({ job }) => open(job), (actions, { job }) => actions.holdUntil(job)],
  ["Print a proof", ({ job }) => open(job) && !job.begun && !job.proof, (actions, { job }) => actions.proof(job)],
  ["Change…", ({ job }) => open(job), (actions, details) => actions.change(details)],
  ["Reprint…", mayReprint, (actions, details) => actions.reprint(details)],
  [
    "Reprint part…",
    (details) => mayReprint(details) && details.job.done > 0,
    (actions, details) => actions.reprintPart(details),
  ],
  ["End…", ({ job }) => open(job) && job.ended === false, (actions, { job }) => actions.end(job)],
  ["Cancel…", ({ job }) => open(job), (actions, { job }) => actions.cancel([job]), "warning"],
];

const section = (title, ...content) => html("section", {}, html("h3", {}, title), content);

/** A list of pairs of a label and a text, of which the empty ones are left out. */
function facts() {
  const node = html("dl", { class: "facts" });
  const rows = new Keyed(node, ([label]) => {
    const value = html("bdi");
    return {
      node: html("div", {}, html("dt", {}, label), html("dd", {}, value)),
      update: ([, text]) => setText(value, text),
    };
  });
  return { node, show: (pairs) => rows.show([...new Map(pairs.filter(([, text]) => text))], ([label]) => label) };
}

export async function showJob(name, operator) {
  const question = new Question(ASK_EVERY_MS);
  const path = `job?${new URLSearchParams({ job: name })}`;
  await question.ask(path);

  const title = html("bdi", {}, name);
  const tag = html("span");
  const words = html("span");
  const offers = remedies(operator);
  const reason = html("div", { hidden: true }, words, offers.node);
  const notes = html("ul", { class: "job-notes", "aria-label": "Notes" });
  const noteRows = new Keyed(notes, (note) => ({ node: html("li", {}, html("bdi", {}, sentence(note))) }));
  const [progress, options, cost] = [facts(), facts(), facts()];
  const history = html("ol", { class: "history" });
  const steps = new Keyed(history, ({ at, words }) => ({
    node: html("li", {}, html("time", {}, at ? timeOfDay(1000 * at) : ""), html("span", {}, sentence(words))),
  }));
  const preview = new Preview();
  const actions = html("div", { class: "group" });
  const buttons = new Keyed(actions, ([label, , act, kind]) => ({
    node: button(label, () => act(operator.jobs, question.answer), { class: kind }),
  }));
  const close = button("Close", () => dialog.close(), { autofocus: true });
  const heading = html("h2", {}, title, " ", tag);
  const columns = html(
    "div",
    { class: "columns" },
    html(
      "div",
      { class: "pair" },
      section("Progress", progress.node),
      section("Options", options.node),
      section("Used so far", cost.node),
      section("History", history),
    ),
    question.answer?.document && section("Sheets", preview.node),
  );
  const content = html(
    "div",
    { class: "content", tabindex: 0, role: "group", "aria-label": "Details" },
    reason,
    notes,
    columns,
  );
  const frame = html(
    "div",
    { class: "frame tall" },
    heading,
    content,
    html("div", { class: "buttons" }, actions, close),
  );
  const { dialog, closed } = openDialog(question.answer?.document ? "wide" : "middling", heading, frame);

  let shown = null;
  function update() {
    question.ask(path);
    const details = question.answer;
    if (question.refusal) {
      reason.hidden = false;
      setAttribute(reason, "class", "reason fault");
      setText(words, explain(question.refusal));
    }
    if (details === shown) return;
    shown = details;
    const { job, document: file } = details;
    const { word, tone } = standing(job);
    setText(title, job.title || name);
    setText(tag, word);
    setAttribute(tag, "class", `tag ${tone}`);
    setText(words, job.reason ? `${sentence(job.reason)}.` : "");
    setAttribute(reason, "class", `reason ${tone}`);
    reason.hidden = !job.reason;
    offers.update(job);
    noteRows.show([...new Set(job.notes)], (note) => note);
    progress.show(progressFacts(details, operator.run));
    options.show(optionFacts(details, operator));
    cost.show(costFacts(details));
    steps.show(
      details.history.map((step, index) => ({ ...step, index })).reverse(),
      (step) => `${step.index} ${step.words}`,
    );
    const hadFocus = actions.contains(document.activeElement);
    buttons.show(
      BUTTONS.filter(([, applies]) => applies(details)),
      ([label]) => label,
    );
    if (hadFocus && !actions.contains(document.activeElement)) close.focus();
    if (file) preview.show(file.stored ? { job: name, layout: file.layout } : "The document is deleted.");
  }

  update();
  const timer = setInterval(update, LOOK_EVERY_MS);
  await closed;
  clearInterval(timer);
  preview.close();
}

function progressFacts({ job, document: file }, run) {
  const at = (seconds) => seconds && timeOfDay(1000 * seconds);
  const end = endTime(job, run);
  const once =
    job.cause === "halted" ? ", if the machine goes on now" : job.ended === false ? ", with its sheets so far" : "";
  return [
    ["Sheets", `${whole(job.done)} of ${whole(job.sheets)}`],
    ["Sets", job.sets > 1 && `${whole(job.sets_done ?? 0)} of ${whole(job.sets)}`],
    ["Where", whereItLies(job)],
    ["To check", waste(job)],
    ["Submitted", at(job.submitted)],
    ["Started", at(job.started)],
    ["Starts", !job.started && job.starts_in > 0 && `about ${timeOfDay(run.after(job.starts_in))}`],
    isOver(job) ? ["Ended", end] : ["Ends", end && `about ${end}${once}`],
    ["Kept until", file?.stored && at(file.kept_until)],
    ["Name", job.job],
    ["Copy of", job.remakes],
  ];
}

function optionFacts({ job, options, document: file }, { machine, jobOptions }) {
  const given = jobOptions.filter(({ name }) => name in options && !SHOWN_ELSEWHERE.includes(name));
  const layout = new Map(file?.options);
  const own = [
    ["Copies", [whole(job.copies ?? 1), layout.get("Copies")].filter(Boolean).join(", ")],
    ["Paper", job.stocks.map((stock) => machine.stocks.get(stock)?.label ?? stock).join(", ")],
    ["Sides", layout.get("Sides") ?? sidesWords(job.sides)],
    ["Finishing", job.finishings.join(", ")],
  ];
  return [
    ...own,
    ...[...layout].filter(([label]) => !own.some(([taken]) => taken === label)),
    ...given
      .filter(({ name }) => name !== "copies")
      .map(({ name, label }) => [label, [options[name]].flat().join(", ")]),
  ];
}

function costFacts({ usage }) {
  const total = (key) => usage.reduce((sum, row) => sum + (row[key] ?? 0), 0);
  const paper = usage.map(({ stock, sheets = 0 }) => (stock ? `${whole(sheets)} ${stock}` : whole(sheets)));
  return [
    ["Cost", amount(total("cost"))],
    ["Paper", paper.join(", ")],
    ["Faces", usage.length > 0 && `${whole(total("mono"))} mono, ${whole(total("color"))} colour`],
    ["Waste", usage.length > 0 && counted(total("waste"), "sheet")],
  ];
}
