// The form for a new job. Its fields come from the machine's attributes.
import { ask, field } from "./dialogs.js";
import { html } from "./dom.js";

const MAX_RUNS = 20;

const select = (values, chosen) =>
  html("select", {}, values.map((value) => html("option", { value, selected: value === chosen }, value || "any")));
const count = (value) => html("input", { type: "number", min: 1, max: 100_000, value, required: true });

/** An attribute whose default is `*` is the planner's to choose. A printer's front is offered with ink on it. */
function offered(machine) {
  return Object.entries(machine.attributes).map(([name, { values, default: usual, start }]) => {
    const inked = name === machine.faces?.[0] && usual === start ? values.find((value) => value !== start) : null;
    return { name, values: usual === "*" ? ["*", ...values] : values, chosen: inked ?? usual, usual };
  });
}

function runRow(machine, remove) {
  const sheets = count(20);
  const choices = offered(machine).map((offer) => ({ ...offer, control: select(offer.values, offer.chosen) }));
  const node = html(
    "div",
    { class: "fields" },
    field("Sheets", sheets),
    choices.map(({ name, control }) => field(name, control)),
    remove && html("button", { type: "button", "aria-label": "Remove these sheets", onclick: remove }, "✕"),
  );
  const read = () => {
    const named = choices.filter(({ control, usual }) => control.value !== usual);
    return { count: sheets.valueAsNumber, attributes: Object.fromEntries(named.map((c) => [c.name, c.control.value])) };
  };
  return { node, read };
}

/** `send(job)` submits it. */
export function askForJob(machine, send) {
  const name = html("input", { placeholder: "chosen for you", pattern: "[ -~]*", title: "Printable ASCII only" });
  const [copies, tray, jam] = [count(1), select(["", ...machine.trays]), select(["purge", "hold"])];
  const engines = html("input", { placeholder: "all, or names with commas" });
  const objective = html("input", { placeholder: "time,cost" });
  const deltaE = html("input", { type: "number", min: 0, step: "any", placeholder: "no limit" });
  const runs = new Set([runRow(machine, null)]);
  const list = html("div", { class: "runs" }, [...runs][0].node);
  const more = html("button", { type: "button", onclick: addRun }, "Add other sheets");

  function addRun() {
    const run = runRow(machine, () => {
      runs.delete(run);
      run.node.remove();
      more.disabled = false;
      more.focus();
    });
    runs.add(run);
    list.append(run.node);
    run.node.querySelector("input").focus();
    more.disabled = runs.size >= MAX_RUNS;
  }

  const options = [field("Tray", tray, "wide"), field("After a jam", jam), field("Objective", objective)];
  if (machine.faces) options.push(field("Engines", engines, "wide"), field("Colour distance", deltaE));
  const read = () => ({
    job: name.value.trim() || null,
    runs: [...runs].map((run) => run.read()),
    copies: copies.valueAsNumber,
    tray: tray.value || null,
    jam: jam.value,
    objective: objective.value.trim() || null,
    engines: engines.value.match(/[^,\s]+/g),
    max_delta_e: deltaE.value ? deltaE.valueAsNumber : null,
  });
  return ask({
    title: "Submit a job",
    content: [
      html("div", { class: "fields" }, field("Name", name, "wide"), field("Copies", copies)),
      list,
      html("div", {}, more),
      html("details", {}, html("summary", {}, "Options"), html("div", { class: "fields" }, options)),
    ],
    confirm: "Submit",
    narrow: false,
    act: () => send(read()),
  });
}
