// The print form, for a new PDF and for a job's: its options beside the sheets, with the cost and the end time.
import { button, html, setText } from "../common/dom.js";
import { amount, counted, sentence, span, timeOfDay, whole } from "../common/format.js";
import { nameOf } from "../shop/job_words.js";
import { Refusal, call, explain } from "./api.js";
import { ask, callAsOperator, field, signIn, toast } from "./dialogs.js";
import { Preview } from "./preview.js";
import { TicketForm } from "./ticket_form.js";

const TYPING_MS = 300;

const label = (value) => html("input", { dir: "auto", maxlength: 255, value });

/** What the daemon expects of the job: its sheets, cost and end, and its notes. */
function quoteOf(operator) {
  const [sheets, cost, end] = [html("dd"), html("dd"), html("dd")];
  const rows = [
    ["Sheets", sheets],
    ["Cost", cost],
    ["Estimated end", end],
  ];
  const figures = html(
    "dl",
    { class: "quote" },
    rows.map(([name, value]) => html("div", {}, html("dt", {}, name), value)),
  );
  const notes = html("ul", { class: "job-notes", "aria-label": "Notes" });
  function show(answer) {
    const { run } = operator;
    setText(sheets, answer ? whole(answer.sheets) : "–");
    setText(cost, answer ? `${answer.exact ? "" : "about "}${amount(answer.cost)}` : "–");
    const length = answer && `prints for ${span(answer.takes / run.rate)}`;
    const ends = answer?.ends_in == null ? length : `${timeOfDay(run.after(answer.ends_in))} · ${length}`;
    setText(end, answer ? sentence(ends) : "–");
    if (answer) notes.replaceChildren(...answer.notes.map((note) => html("li", {}, html("bdi", {}, sentence(note)))));
  }
  show();
  return { figures, notes, show };
}

/**
 * `source(again)` resolves to the keys that name the document for the daemon; with `again`, the daemon has dropped it.
 * `send(options, labels)` carries the form out. `labels` are the controls for the title and the user.
 */
async function askWithPreview(operator, { title, confirm, offer, values, labels, purpose, remark, source, send }) {
  const fields = Object.entries(labels).map(([name, control]) =>
    name === "title" ? field("Title", control, "double") : field("User", control),
  );
  const form = new TicketForm(operator.machine, offer, values, fields, purpose);
  const named = Object.entries(labels).map(([name, control]) => [
    name,
    control,
    purpose === "print" ? null : control.value,
  ]);
  // A job's own labels are not sent back, so that its history tells only of what has changed.
  const given = () =>
    Object.fromEntries(named.map(([name, { value }, old]) => [name, value === old ? "" : value.trim()]));
  const quote = quoteOf(operator);
  let resent = false;
  let open = true;
  let timer;
  const preview = new Preview((answer, error) => {
    quote.show(answer);
    if (error) quote.notes.replaceChildren();
    if (error?.status === 404 && !resent) refresh(true);
    if (answer || error) resent = Boolean(error);
  });

  async function refresh(again = false) {
    try {
      const document = await source(again);
      if (open && form.valid)
        preview.show({ ...document, ...given(), options: form.text, quote: purpose === "change" ? "change" : "new" });
    } catch (error) {
      preview.show(explain(error));
    }
  }

  form.node.addEventListener("input", () => {
    quote.show();
    clearTimeout(timer);
    timer = setTimeout(() => (preview.forget(), refresh()), TYPING_MS);
  });
  preview.show("Reading the document…");
  refresh();
  const outcome = html("div", { class: "outcome" }, remark, quote.notes, preview.node);
  const content = html("div", { class: "columns" }, form.node, outcome);
  await ask({ title, content, aside: quote.figures, confirm, size: "wide", act: () => send(form.text, given()) });
  open = false;
  preview.close();
}

async function askToPrint(operator, files) {
  // The token is settled first, so that no file is sent in vain.
  if (!(await call("access")).operator && !(await signIn(true)))
    throw new Refusal(401, "this needs the operator's token");
  const offer = await call("print");
  if (!offer.prints) throw new Error(`${operator.machine.name} has no mono or color faces to print on`);
  const several = files.length > 1;
  const remark = html(
    "p",
    { class: "remark", role: "status" },
    several && `All print alike. This is ${files[0].name}.`,
  );
  let upload;
  // After a refusal the form stays open, and what was printed must not print again.
  const left = [...files];
  async function send(options, { title, user }) {
    try {
      for (; left.length; left.shift()) {
        const [file] = left;
        setText(remark, `Sending ${file.name}…`);
        const query = new URLSearchParams({ options, title: title || file.name, user });
        announce(file.name, await callAsOperator(`print?${query}`, file));
      }
    } finally {
      setText(
        remark,
        several && left.length ? `${files.length - left.length} sent; it stopped at ${left[0].name}.` : "",
      );
    }
  }
  return askWithPreview(operator, {
    title: ["Print ", html("bdi", {}, several ? `${files.length} documents` : files[0].name)],
    confirm: "Print",
    offer,
    values: offer.defaults,
    labels: several ? { user: label() } : { title: label(files[0].name), user: label() },
    purpose: "print",
    remark,
    source: (again) => (upload = (!again && upload) || call("upload", files[0])),
    send,
  });
}

function announce(what, { job, sheets, notes = [], review }) {
  const remark = review ? ` It is held: ${review}.` : notes.length ? ` It has ${counted(notes.length, "note")}.` : "";
  toast(`Submitted ${what} as ${job}: ${counted(sheets, "sheet")}.${remark}`);
}

async function askAboutJob(operator, { job, document }, verb, send) {
  const labels = { title: label(job.title), user: label(job.user) };
  const subject = {
    offer: await call("print"),
    values: document.values,
    labels,
    source: async () => ({ job: job.job }),
  };
  return askWithPreview(operator, {
    title: `${verb} ${nameOf(job)}`,
    confirm: verb,
    purpose: verb.toLowerCase(),
    ...subject,
    send,
  });
}

/** `details` are what the daemon tells of one job. */
export const askToChangeDocument = (operator, details) =>
  askAboutJob(operator, details, "Change", (options, labels) =>
    callAsOperator("print/change", { job: details.job.job, options, ...labels }),
  );

export const askToReprintDocument = (operator, details) =>
  askAboutJob(operator, details, "Reprint", async (options, labels) =>
    announce(nameOf(details.job), await callAsOperator("print/reprint", { job: details.job.job, options, ...labels })),
  );

/** The button that asks for files. From now on the whole page also takes files that are dropped on it. */
export function printButton(operator) {
  const take = (files) => files.length && askToPrint(operator, files).catch((error) => toast(explain(error)));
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
  return [button("Print a PDF", () => chooser.click(), { class: "primary", title }), chooser];
}
