// The accounts: what finished jobs have used and cost between two days, on the page and as CSV.
import { button, html, setText } from "../common/dom.js";
import { amount, localStamp, whole } from "../common/format.js";
import { explain } from "./api.js";
import { callAsOperator, field, menu, openDialog } from "./dialogs.js";

const GROUPINGS = [
  ["user", "User"],
  ["account", "Account"],
  ["stock", "Paper"],
  ["day", "Day"],
];
const FIGURES = ["Jobs", "Sheets", "Waste", "Mono faces", "Colour faces", "Cost"];
const PATIENCE = { patience: 120_000 };

const today = () => localStamp(Date.now()).slice(0, 10);

/** The start of a day, in seconds since 1970. */
function midnight(day, daysLater = 0) {
  const date = new Date(`${day}T00:00`);
  date.setDate(date.getDate() + daysLater);
  return Math.max(date.getTime() / 1000, 0);
}

export function showAccounts() {
  const by = menu(GROUPINGS);
  const from = html("input", { type: "date", value: today().replace(/\d\d$/, "01") });
  const to = html("input", { type: "date", value: today() });
  const table = html("table", { class: "sums", "aria-label": "Sums" });
  const status = html("p", { class: "remark", role: "status" });
  const error = html("p", { class: "error", role: "alert" });
  let asked = 0;

  function ask(more) {
    const days = {
      ...(from.value && { since: midnight(from.value) }),
      ...(to.value && { until: midnight(to.value, 1) }),
    };
    setText(error, "");
    const reply = callAsOperator(`accounts?${new URLSearchParams({ ...days, ...more })}`, null, PATIENCE);
    return reply.catch((refusal) => setText(error, explain(refusal)));
  }

  async function refresh() {
    const turn = ++asked;
    const heading = by.selectedOptions[0].text;
    const answer = await ask({ by: by.value });
    if (turn !== asked) return;
    const { rows = [], total, groups } = answer ?? {};
    const line = ([label, ...figures]) =>
      html(
        "tr",
        {},
        html("th", { scope: "row" }, html("bdi", {}, label || "(none)")),
        figures.map((n) => html("td", {}, amount(n))),
      );
    table.replaceChildren(
      html(
        "thead",
        {},
        html(
          "tr",
          {},
          [heading, ...FIGURES].map((label) => html("th", { scope: "col" }, label)),
        ),
      ),
      html("tbody", {}, rows.map(line)),
      html("tfoot", {}, total && line(["In all", ...total])),
    );
    const cut = groups > rows.length && `The first ${whole(rows.length)} of ${whole(groups)}. The CSV has all.`;
    setText(status, !answer ? "" : rows.length ? cut || "" : "No job finished on these days.");
  }

  async function save(grouping) {
    const file = await ask({ by: grouping, format: "csv" });
    if (!file) return;
    const href = URL.createObjectURL(file);
    html("a", {
      href,
      download: `${["sheetpath", grouping, from.value, to.value].filter(Boolean).join("_")}.csv`,
    }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  const heading = html("h2", {}, "Accounts");
  const fields = html(
    "div",
    { class: "fields", onchange: refresh },
    field("Sum by", by),
    field("From", from),
    field("To", to),
  );
  const sums = html("div", { class: "ledger", tabindex: 0, role: "group", "aria-label": "Sums" }, table, status);
  const advice = html(
    "p",
    { class: "remark" },
    "A job counts on the day on which it finished. Costs are in the machine's unit.",
  );
  const files = html(
    "div",
    { class: "group" },
    button("Sums as CSV", () => save(by.value)),
    button("Each job as CSV", () => save("job")),
  );
  const buttons = html(
    "div",
    { class: "buttons" },
    files,
    button("Close", () => dialog.close()),
  );
  const frame = html(
    "div",
    { class: "frame" },
    heading,
    html("div", { class: "content" }, fields, sums, advice),
    error,
    buttons,
  );
  const { dialog } = openDialog("middling", heading, frame);
  refresh();
}
