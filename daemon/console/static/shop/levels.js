// How much paper lies in each feeder and on each tray: in words, and as a list in which each leads to its form.
import { Keyed, byId, html, setAttribute, setText } from "../common/dom.js";
import { counted, whole } from "../common/format.js";

/** The share of its capacity from which a tray is marked, so that there is time to empty it. */
const NEARLY_FULL = 0.9;

/** Each has a `name`, a `count` in words, and an `alarm`: "fault" if it stops work, "warn" if it may. */
export function levelsAt(run, t) {
  const { feeders = [], trays = [] } = run.levels.at(t) ?? {};
  return { feeders: feeders.map(feederLevel), trays: trays.map(trayLevel) };
}

function feederLevel({ feeder: name, stock, sheets }) {
  const count = sheets === undefined ? "" : sheets ? counted(sheets, "sheet") : "empty";
  return { name, stock, sheets, count, alarm: sheets === 0 ? "warn" : "" };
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
      const stock = html("span", { class: "words" });
      const { node, show } = row(name, stock, "Load", operator && (() => operator.load({ feeder: name })));
      const update = (level) => {
        setText(stock, level.stock ?? "any");
        const paper = machine.stocks.get(level.stock)?.label ?? level.stock ?? "any paper";
        show(
          level,
          level.sheets ? whole(level.sheets) : level.count || "–",
          `${paper}, ${level.count || "not counted"}`,
        );
      };
      return { node, update };
    });
    this.#trays = new Keyed(byId("trays"), ({ name }) => {
      const filled = html("i");
      const meter = html("span", { class: "meter" }, filled);
      const { node, show } = row(name, meter, "Empty", operator && (() => operator.empty(name)));
      const update = (level) => {
        meter.hidden = !level.capacity;
        filled.style.width = `${100 * level.share}%`;
        const loose = level.uncleared ? "loose sheets to take out" : level.loose && counted(level.loose, "loose sheet");
        const count = level.uncleared ? "clear it" : level.share === 1 ? "full" : whole(level.sheets);
        show(level, count, [level.count, loose].filter(Boolean).join(", "));
      };
      return { node, update };
    });
  }

  update(run, t) {
    const { feeders, trays } = levelsAt(run, t);
    this.#feeders.show(feeders, ({ name }) => name);
    this.#trays.show(trays, ({ name }) => name);
  }
}

/** Its `show` takes the level, its count in short, and all of it in words. */
function row(name, middle, verb, onclick) {
  const count = html("span", { class: "count" });
  const tile = html(onclick ? "button" : "div", onclick ? { onclick } : {}, html("b", {}, name), middle, count);
  const show = ({ alarm }, short, words) => {
    setAttribute(tile, "class", `level ${alarm}`);
    setText(count, short);
    setAttribute(tile, "title", `${name}: ${words}`);
    if (onclick) setAttribute(tile, "aria-label", `${verb} ${name}: ${words}`);
  };
  return { node: html("li", {}, tile), show };
}
