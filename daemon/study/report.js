// The table of variations. It draws one page at a time, because a study can have a million rows.
"use strict";

const PAGE = 25;
const [names, ...values] = JSON.parse(document.getElementById("data").textContent);
const rows = values.map((cells) => Object.fromEntries(names.map((name, index) => [name, cells[index]])));
const percent = (share) => `${Math.round(share * 100)}%`;
const varies = (key) => rows.some((row) => row[key] !== rows[0][key]);
const choices = names
  .slice(names.indexOf("machine"), names.indexOf("status"))
  .filter((key) => key === "workload" || varies(key))
  .map((key) => ({ key, title: key.replace(/^set\./, "") }));
const figures = [
  { key: "sheets_per_minute", title: "sheets a minute", show: (rate) => rate.toFixed(1) },
  { key: "sheets_per_minute", bar: true },
  ...(varies("loss") ? [{ key: "loss", title: "loss", show: percent }] : []),
  { key: "bottleneck", title: "bottleneck" },
  { key: "bottleneck_load", title: "load", show: percent },
];
const columns = [{ key: "variation", title: "no.", show: String }, ...choices, ...figures];
const fastest = rows.reduce((most, row) => Math.max(most, row.sheets_per_minute ?? 0), 0);
const [table, filter, count, more] = ["variations", "filter", "count", "more"].map((id) => document.getElementById(id));
const head = table.createTHead().insertRow();
const body = table.createTBody();
let shown = PAGE;

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function matches(row, word) {
  const [name, wanted] = word.split("=");
  if (wanted === undefined) return Object.values(row).join(" ").toLowerCase().includes(word);
  const key = names.find((each) => each.replace(/^set\./, "").toLowerCase() === name);
  return key !== undefined && String(row[key] ?? "").toLowerCase() === wanted;
}

function drawRow(row) {
  const line = body.insertRow();
  for (const column of columns) {
    const value = row[column.key];
    if (row.reason && column === figures[0]) {
      add(line, "td", { className: "reason", colSpan: figures.length, textContent: `Cannot print: ${row.reason}` });
      return;
    }
    const cell = add(line, "td", { className: column.show ? "number" : "" });
    if (column.bar) add(add(cell, "div", { className: "bar" }), "i").style.width = percent(value / fastest);
    else if (value !== null) cell.textContent = column.show ? column.show(value) : value;
  }
}

function draw() {
  const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
  const found = rows.filter((row) => words.every((word) => matches(row, word)));
  body.replaceChildren();
  found.slice(0, shown).forEach(drawRow);
  count.textContent = `${body.rows.length.toLocaleString("en")} of ${found.length.toLocaleString("en")} shown`;
  more.hidden = found.length <= shown;
}

function sortBy(column, cell, sign) {
  for (const other of head.cells) other.removeAttribute("aria-sort");
  cell.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const rank = (row) => row[column.key] ?? -Infinity;
  rows.sort((a, b) => sign * ((rank(a) > rank(b)) - (rank(a) < rank(b))) || a.variation - b.variation);
  draw();
}

for (const column of columns) {
  const cell = add(head, "th", { className: column.show ? "number" : "" });
  if (column.bar) continue;
  add(cell, "button", { type: "button", textContent: column.title }).onclick = () =>
    sortBy(column, cell, cell.getAttribute("aria-sort") === "descending" ? 1 : -1);
}
filter.oninput = () => {
  shown = PAGE;
  draw();
};
more.onclick = () => {
  shown += 4 * PAGE;
  draw();
};
sortBy(figures[0], head.cells[columns.indexOf(figures[0])], -1);
