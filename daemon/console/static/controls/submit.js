// The form for a new job. Its fields come from the machine and the daemon's job options.
import { html } from "../common/dom.js";
import { ask, field, tick } from "./dialogs.js";
import { optionFields, select } from "./option_fields.js";

const MAX_RUNS = 20;
/** The options that most jobs need stand in the open, above and below the sheets. The rest are folded away. */
const ABOVE = ["title", "user"];
const BELOW = ["copies", "priority", "hold"];

const count = (value) => html("input", { type: "number", min: 1, max: 100_000, value, required: true });

/**
 * The attributes that no stock, finishing or end of a set stands for. One whose default is `*` is the planner's to
 * choose. A printer's front is offered with ink on it.
 */
function offered(machine) {
  const tables = [...[...machine.stocks.values()].map(({ sheet }) => sheet), ...Object.values(machine.finishings)];
  const covered = new Set([machine.setEnd, ...tables.flatMap(Object.keys)]);
  const attributes = Object.entries(machine.attributes).filter(([name]) => !covered.has(name));
  return attributes.map(([name, { values, default: usual, start }]) => {
    const inked = name === machine.faces?.[0] && usual === start ? values.find((value) => value !== start) : null;
    return { name, values: usual === "*" ? ["*", ...values] : values, chosen: inked ?? usual, usual };
  });
}

function runRow(machine, remove) {
  const sheets = count(20);
  const stock = html("select", {}, [...machine.stocks].map(([value, { label }]) => html("option", { value }, label)));
  const endsSet = html("input", { type: "checkbox" });
  const choices = offered(machine).map((offer) => ({ ...offer, control: select(offer.values, offer.chosen) }));
  const node = html(
    "div",
    { class: "fields" },
    field("Sheets", sheets),
    machine.stocks.size > 0 && field("Stock", stock, "double"),
    choices.map(({ name, control }) => field(name, control)),
    remove && html("button", { type: "button", "aria-label": "Remove these sheets", onclick: remove }, "✕"),
    machine.setEnd && html("div", { class: "set-end" }, tick("End a set after these", endsSet)),
  );
  const read = (finishing) => {
    const named = choices.filter(({ control, usual }) => control.value !== usual);
    const own = Object.fromEntries(named.map(({ name, control }) => [name, control.value]));
    const attributes = { ...machine.stocks.get(stock.value)?.sheet, ...finishing, ...own };
    return { count: sheets.valueAsNumber, attributes, ends_set: endsSet.checked && node.nextSibling !== null };
  };
  return { node, read };
}

/** Its `read` gives the attribute values that the chosen finishings ask of every sheet. */
function finishingFields(machine) {
  const boxes = Object.keys(machine.finishings).map((name) => [name, html("input", { type: "checkbox" })]);
  const read = () => {
    const values = {};
    const askedBy = {};
    for (const [name] of boxes.filter(([, box]) => box.checked)) {
      for (const [attribute, value] of Object.entries(machine.finishings[name])) {
        if (Object.hasOwn(values, attribute) && values[attribute] !== value) {
          throw new Error(`choose either ${askedBy[attribute]} or ${name}: they do not go together`);
        }
        values[attribute] = value;
        askedBy[attribute] = name;
      }
    }
    return values;
  };
  const ticks = boxes.map(([name, box]) => tick(name, box));
  return { node: boxes.length > 0 && html("fieldset", {}, html("legend", {}, "Finishing"), ticks), read };
}

/** `send(job)` submits it. */
export function askForJob(machine, jobOptions, send) {
  const name = html("input", { placeholder: "chosen for you", pattern: "[ -~]*", title: "Printable ASCII only" });
  const options = optionFields(machine, jobOptions);
  const nodesOf = (names) => names.map((wanted) => options.find(({ name }) => name === wanted).node);
  const folded = options.filter(({ name }) => ![...ABOVE, ...BELOW].includes(name)).map(({ node }) => node);
  const finishing = finishingFields(machine);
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

  const read = () => ({
    job: name.value.trim() || null,
    runs: [...runs].map((run) => run.read(finishing.read())),
    ...Object.fromEntries(options.map(({ name, read }) => [name, read()])),
  });
  return ask({
    title: "Submit a job",
    content: [
      html("div", { class: "fields" }, nodesOf(ABOVE), field("Name", name)),
      list,
      html("div", {}, more),
      finishing.node,
      html("div", { class: "fields" }, nodesOf(BELOW)),
      html("details", {}, html("summary", {}, "Options"), html("div", { class: "fields" }, folded)),
    ],
    confirm: "Submit",
    size: "middling",
    act: () => send(read()),
  });
}
