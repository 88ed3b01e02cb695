// Print a PDF: dropped on the page, or chosen after a click.
import { html } from "../common/dom.js";
import { call, explain } from "./api.js";
import { ask, field, toast } from "./dialogs.js";

const WORDS = {
  "one-sided": "One-sided",
  "two-sided-long-edge": "Two-sided, long edge",
  "two-sided-short-edge": "Two-sided, short edge",
  "force-color": "On every printed face",
  monochrome: "Mono",
  fit: "Fit the paper",
  fill: "Fill the paper",
  "auto-fit": "Only shrink",
  none: "Actual size",
};

/** `pairs` are values with their words. The first is chosen. */
const menu = (pairs) => html("select", {}, pairs.map(([value, words]) => html("option", { value }, words)));
const worded = (values) => values.filter((value) => WORDS[value]).map((value) => [value, WORDS[value]]);
const number = (value, max) => html("input", { type: "number", min: 1, max, value, required: true });

/** `send(file, query)` prints one file. */
async function askToPrint(machine, files, send) {
  const { prints, choices } = await call("print");
  if (!prints) throw new Error(`${machine.name} has no mono or color faces to print on`);
  const stocks = [...machine.stocks].map(([name, { label }]) => [name, label]);
  const hasColour = choices["print-color-mode"].includes("color");
  const colour = hasColour ? [["auto", "Where a page has it"], ...worded(["force-color"])] : [];
  const scalings = Object.keys(WORDS).filter((word) => choices["print-scaling"].includes(word));
  const ranges = { placeholder: "all, or 1-4,7", pattern: "[0-9, \\-]*", title: "Such as 1-4,7" };
  const main = {
    copies: ["Copies", number(1, 1_000_000)],
    "page-ranges": ["Pages", html("input", ranges)],
    sides: ["Sides", menu(worded(choices.sides)), "wide"],
    "print-color-mode": ["Colour", menu([...colour, ...worded(["monochrome"])]), "double"],
    ...(stocks.length > 0 && { media: ["Paper", menu(stocks), "double"] }),
    ...(stocks.length > 1 && { cover: ["Paper of page 1", menu([["", "The same"], ...stocks]), "double"] }),
    ...(choices.finishings.length > 0 && {
      finishings: ["Finishing", menu([["", "None"], ...choices.finishings.map((name) => [name, name])]), "double"],
    }),
  };
  const folded = {
    "number-up": ["Pages on a face", menu(choices["number-up"].map((count) => [count, count]))],
    "print-scaling": ["Scaling", menu(worded(scalings)), "double"],
    "output-bin": ["Tray", menu([["", "Any"], ...machine.trays.map((name) => [name, name])]), "double"],
    "job-priority": ["Priority", number(50, 100)],
    "job-hold-until": ["Hold", menu([["", "No"], ["indefinite", "Yes"]])],
  };
  const user = html("input", { dir: "auto", maxlength: 255 });
  const fields = (rows) => Object.values(rows).map((row) => field(...row));
  const options = () =>
    Object.entries({ ...main, ...folded })
      .map(([name, [, control]]) => [name, control.value.trim()])
      .filter(([, value]) => value)
      .map(([name, value]) => (name === "cover" ? `overrides={pages=1 media=${value}}` : `${name}=${value}`))
      .join(" ");
  const progress = html("p", { class: "remark", role: "status" });
  // After a refusal the form stays open, and what was printed must not print again.
  const left = [...files];
  return ask({
    title: ["Print ", html("bdi", {}, files.length > 1 ? `${files.length} documents` : files[0].name)],
    content: [
      html("div", { class: "fields" }, fields(main)),
      html(
        "details",
        {},
        html("summary", {}, "Options"),
        html("div", { class: "fields" }, fields(folded), field("User", user)),
      ),
      progress,
    ],
    confirm: "Print",
    narrow: false,
    act: async () => {
      try {
        for (; left.length; left.shift()) {
          progress.textContent = `Sending ${left[0].name}…`;
          await send(left[0], new URLSearchParams({ options: options(), title: left[0].name, user: user.value.trim() }));
        }
      } finally {
        const done = files.length - left.length;
        progress.textContent = files.length > 1 && left.length ? `${done} sent; it stopped at ${left[0].name}.` : "";
      }
    },
  });
}

/** The button that asks for files. From now on the whole page also takes files that are dropped on it. */
export function printButton(machine, send) {
  const take = (files) => files.length && askToPrint(machine, files, send).catch((error) => toast(explain(error)));
  const chooser = html("input", { type: "file", accept: "application/pdf,.pdf", multiple: true, hidden: true });
  chooser.addEventListener("change", () => {
    take([...chooser.files]);
    chooser.value = "";
  });
  const drag = (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    // Otherwise the browser would leave the console, to show the file.
    event.preventDefault();
    const free = !document.querySelector("dialog");
    const inside = event.type === "dragover" || (event.type === "dragleave" && event.relatedTarget !== null);
    event.dataTransfer.dropEffect = free ? "copy" : "none";
    document.body.classList.toggle("dropping", free && inside);
    if (free && event.type === "drop") take([...event.dataTransfer.files]);
  };
  for (const type of ["dragover", "dragleave", "drop"]) document.addEventListener(type, drag);
  const title = "Or drop one on this page";
  return [html("button", { class: "primary", title, onclick: () => chooser.click() }, "Print a PDF"), chooser];
}
