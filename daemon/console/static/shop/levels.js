// How much paper lies in each feeder and on each tray: in words, and as a list with Load, Empty and Clear.
import { Keyed, byId, html, setAttribute, setText } from "../common/dom.js";
import { counted, whole } from "../common/format.js";

/** The share of its capacity from which a tray is marked, so that there is time to empty it. */
const NEARLY_FULL = 0.9;

/** Each has a `name`, a `count` in words, and an `alarm`: "fault" if it stops work, "warn" if it soon will. */
export function levelsAt(run, t) {
  const { feeders = [], trays = [] } = run.levels.at(t) ?? {};
  return { feeders: feeders.map(feederLevel), trays: trays.map(trayLevel) };
}

function feederLevel({ feeder: name, stock, sheets }) {
  const count = sheets === undefined ? "" : sheets ? counted(sheets, "sheet") : "empty";
  return { name, stock, sheets, count, alarm: sheets === 0 ? "fault" : "" };
}

function trayLevel({ tray: name, sheets, capacity, uncleared, loose }) {
  const share = capacity ? Math.min(sheets / capacity, 1) : 0;
  const count = capacity ? `${whole(sheets)} of ${whole(capacity)}` : counted(sheets, "sheet");
  const alarm = uncleared || share === 1 ? "fault" : share >= NEARLY_FULL ? "warn" : "";
  return { name, sheets, capacity, uncleared, loose, share, count, alarm };
}

export class Levels {
  #feeders;
  #trays;

  /** `operator` is null where nothing can be done. */
  constructor(machine, operator) {
    this.#feeders = new Keyed(byId("feeders"), ({ name }) => {
      const { node, words, count } = row(name, "Load", operator && (() => operator.load({ feeder: name })));
      const update = (level) => {
        setAttribute(node, "class", level.alarm);
        setText(words, level.stock ? (machine.stocks.get(level.stock)?.label ?? level.stock) : "any paper");
        setText(count, level.count || "not counted");
      };
      return { node, update };
    });
    this.#trays = new Keyed(byId("trays"), ({ name }) => {
      const { node, words, count } = row(name, "Empty", operator && (() => operator.empty(name)));
      const clear = html("button", { class: "small", onclick: () => operator.clear(name) }, "Clear the finisher");
      setAttribute(clear, "aria-label", `Clear the finisher of ${name}`);
      const loose = html("span", { class: "remark" });
      const finisher = html("div", { class: "finisher" }, loose, operator && clear);
      node.append(finisher);
      const filled = html("i");
      const meter = html("div", { class: "meter" }, filled);
      words.after(meter);
      const update = (level) => {
        setAttribute(node, "class", level.alarm);
        setText(loose, level.uncleared ? "loose sheets to take out" : `${counted(level.loose ?? 0, "loose sheet")}`);
        finisher.hidden = level.loose === undefined && !level.uncleared;
        setText(count, `${level.share === 1 ? "full: " : ""}${level.count}`);
        words.hidden = true;
        meter.hidden = !level.capacity;
        filled.style.width = `${100 * level.share}%`;
      };
      return { node, update };
    });
  }

  update(run, t) {
    const { feeders, trays } = levelsAt(run, t);
    byId("levels-card").hidden = !feeders.length;
    this.#feeders.show(feeders, ({ name }) => name);
    this.#trays.show(trays, ({ name }) => name);
  }
}

function row(name, verb, onclick) {
  const words = html("span", { class: "words" });
  const count = html("span", { class: "count" });
  const button = onclick && html("button", { class: "small", "aria-label": `${verb} ${name}`, onclick }, verb);
  return { node: html("li", {}, html("b", {}, name), words, count, button), words, count };
}
