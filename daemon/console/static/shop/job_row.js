// One job as a row of the queue's table.
import { button, html, setAble, setAttribute, setText } from "../common/dom.js";
import { whole } from "../common/format.js";
import { isOver } from "../run/run.js";
import { USUAL_PRIORITY, endTime, sharesTitle, sidesWords, standing, waste } from "./job_words.js";

/** Each column's heading. Its key is the daemon's word for sorting by it, and the class of its cells. */
export const COLUMNS = {
  title: "Job",
  user: "User",
  state: "State",
  stock: "Paper",
  sides: "Sides",
  finishing: "Finishing",
  sheets: "Sheets",
  end: "Ends",
};

/** `table` has `select(name, on, range)`, `open(name)` and `moveUp(name)`. It is null where nothing can be done. */
export function jobRow(name, table) {
  const cells = Object.fromEntries(Object.keys(COLUMNS).map((column) => [column, html("td", { class: column })]));
  const box = html("input", { type: "checkbox", onclick: (event) => table.select(name, box.checked, event.shiftKey) });
  const mark = html("span", { class: "badge", "aria-hidden": "true" });
  // A <bdi> keeps a name that reads from right to left from turning the words around it.
  const title = html("bdi", { class: "name" });
  const user = cells.user.appendChild(html("bdi"));
  const sign = html("span", { class: "sign" });
  const tag = cells.state.appendChild(html("span"));
  const count = html("span");
  const filled = html("i");
  const meter = html("div", { class: "meter" }, filled);
  const up = button("↑", () => table.moveUp(name), { class: "quiet small" });
  cells.title.append(html("div", {}, mark, table ? html("button", { class: "link" }, title) : title, sign));
  cells.sheets.append(count, meter);
  const node = html(
    "tr",
    { "data-job": name, onclick: ({ target }) => target.closest(".pick, .move") || table?.open(name) },
    table && html("td", { class: "pick" }, html("label", {}, box)),
    Object.values(cells),
    table && html("td", { class: "move" }, up),
  );

  function write(column, text) {
    setText(cells[column], text);
    setAttribute(cells[column], "title", text);
  }

  /** Only the `current` row is reached by Tab. The arrow keys lead to the others. */
  function update({ job, run, selected, current, mayRise }) {
    const label = job.title || name;
    const { letter = "", colour = "" } = run.markOf(name) ?? {};
    setText(mark, letter);
    mark.style.background = filled.style.background = colour;
    setText(title, label);
    setAttribute(title, "title", job.title ? `${job.title} (${name})` : name);
    setText(sign, signs(job).map(([short]) => short).join(" · "));
    setAttribute(sign, "title", signs(job).map(([, full]) => full).join("\n"));
    setText(user, job.user ?? "");
    const { word, tone } = standing(job);
    setText(tag, word);
    setAttribute(tag, "class", `tag ${tone}`);
    setAttribute(tag, "title", job.reason ?? word);
    write("stock", job.stocks?.join(", ") ?? "");
    write("sides", sidesWords(job.sides));
    write("finishing", job.finishings?.join(", ") ?? "");
    write("end", endTime(job, run));
    const partly = job.done > 0 && job.done < job.sheets;
    setText(count, partly || job.state === "canceled" ? `${whole(job.done)} / ${whole(job.sheets)}` : whole(job.sheets));
    meter.hidden = !partly || isOver(job);
    filled.style.width = `${(100 * job.done) / (job.sheets || 1)}%`;
    box.checked = selected;
    node.classList.toggle("selected", selected);
    setAttribute(box, "aria-label", `Select ${label}`);
    setAttribute(up, "aria-label", `Move ${label} up`);
    setAble(up, mayRise);
    for (const control of node.querySelectorAll("input, button")) setAttribute(control, "tabindex", current ? "0" : "-1");
  }

  return { node, update };
}

/** What is worth opening the job for, each in short and in full. */
function signs(job) {
  const { priority = USUAL_PRIORITY, notes = [] } = job;
  const ranked = priority !== USUAL_PRIORITY && !isOver(job);
  return [
    ranked && [`${priority > USUAL_PRIORITY ? "▲" : "▼"}${priority}`, `Priority ${priority}`],
    sharesTitle(job) && ["copy", `${job.job}, a proof or reprint of ${job.remakes}`],
    notes.length > 0 && ["note", notes.join("\n")],
    waste(job) && ["check", waste(job)],
  ].filter(Boolean);
}
