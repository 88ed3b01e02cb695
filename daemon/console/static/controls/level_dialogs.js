// The forms with which an operator says what lies in a feeder, on a tray or in a finisher.
import { button, html } from "../common/dom.js";
import { whole } from "../common/format.js";
import { ask, field } from "./dialogs.js";

const option = (value, label, chosen) => html("option", { value, selected: value === chosen }, label);

/**
 * `levels` are the feeders' now. The wish names the `feeder`, or the `stock` that is missing and the `feeders` that
 * could take it. `send(body)` reports it.
 */
export function askToLoad(machine, levels, wish, send) {
  const levelOf = (name) => levels.find((level) => level.name === name) ?? {};
  // The feeder that costs least to give up: one that has this stock, or else an empty one.
  const bother = (name) => (levelOf(name).stock === wish.stock ? 0 : levelOf(name).sheets === 0 ? 1 : 2);
  const chosen = wish.feeder ?? wish.feeders.toSorted((a, b) => bother(a) - bother(b))[0];
  const feeder = html(
    "select",
    { onchange: offerStocks },
    machine.feeders.map((name) => option(name, name, chosen)),
  );
  const stock = html("select");
  const now = html("p", { class: "remark" });
  const sheets = html("input", { type: "number", min: 0, required: true, autofocus: true, inputmode: "numeric" });

  function offerStocks() {
    const level = levelOf(feeder.value);
    const able = [...machine.stocks.values()].filter(({ feeders }) => feeders.includes(feeder.value));
    const wanted = able.some(({ name }) => name === wish.stock) ? wish.stock : level.stock;
    const unnamed = level.stock ? [] : [option("", "any paper")];
    stock.replaceChildren(...unnamed, ...able.map(({ name, label }) => option(name, label, wanted)));
    now.textContent = `Until now: ${level.stock ?? "any paper"}, ${level.count || "not counted"}.`;
  }

  offerStocks();
  const fields = [field("Feeder", feeder), machine.stocks.size > 0 && field("Stock", stock, "wide")];
  return ask({
    title: "Load paper",
    content: [html("div", { class: "fields" }, fields), field("Sheets in it now, old and new together", sheets), now],
    confirm: "Load",
    act: () => send({ name: feeder.value, stock: stock.value || undefined, sheets: sheets.valueAsNumber }),
  });
}

/** The planner takes the operator's word, so the form says what must be true first. `clear` leads to the next form. */
export function askToEmpty({ name, sheets: lying = 0, loose }, send, clear) {
  const sheets = html("input", { type: "number", min: 0, value: 0, required: true, inputmode: "numeric" });
  const stacked = Math.max(0, lying - (loose ?? 0));
  const advice = `First take the sheets off ${name}. By the count, there are ${whole(stacked)}.`;
  return ask({
    title: `Empty ${name}`,
    content: [
      html("p", {}, advice, loose ? " Leave the loose sheets in its finisher." : ""),
      field("Sheets left on it", sheets),
    ],
    aside: loose !== undefined && button("Clear the finisher", clear),
    confirm: "It is emptied",
    act: () => send({ name, sheets: sheets.valueAsNumber, finisher: false }),
  });
}

export function askToClear({ name, uncleared }, send) {
  const advice = `First take every loose sheet out of the finisher of ${name}, and throw it away.`;
  const warning = "A set that is being gathered there is then made again. Pause before you reach in.";
  return ask({
    title: `Clear the finisher of ${name}`,
    content: [html("p", {}, advice), !uncleared && html("p", { class: "remark" }, warning)],
    confirm: "It is clear",
    act: () => send({ tray: name, sheets: 0 }),
  });
}
