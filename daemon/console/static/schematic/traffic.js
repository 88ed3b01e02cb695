// The layer over the blueprint that is drawn for each frame: sheets, detours, jams, changeovers and modules that are off.
import { Keyed, setAttribute, svg } from "../common/dom.js";
import { outline, xy } from "./geometry.js";
import { overlap } from "./labels.js";
import { flagSize, flagSymbol, jamSymbol, sheetSymbol } from "./symbols.js";

const outageKind = (outage, t) => (outage.since > t ? "soon" : outage.capability ? "partly" : "wholly");
const FLAGS = { soon: "OFF SOON", partly: "PARTLY OFF", wholly: "OFF" };

export class Traffic {
  /** The sheets of the last frame, each with its `point`. */
  drawn = [];
  #geometry;
  #outages;
  #changeovers;
  #timing;
  #halt;
  #sheets;
  #jams;
  #routes = Object.fromEntries(
    ["purging", "rerouted", "selected"].map((kind) => [kind, svg("path", { class: `route ${kind}` })]),
  );
  #chosen = svg("rect", { class: "chosen", rx: 5 });

  /** No flag covers the boxes that are `taken`. */
  constructor(geometry, taken) {
    this.#geometry = geometry;
    const { width, height, side } = geometry;
    const changeovers = svg("g");
    const timing = svg("g");
    const outages = svg("g");
    const halt = svg("g");
    const sheets = svg("g");
    const jams = svg("g");
    const layers = [timing, changeovers, outages, halt, this.#chosen, ...Object.values(this.#routes), sheets, jams];
    this.node = svg("svg", { class: "traffic", width, height, "aria-hidden": "true" }, layers);
    const size = Math.min(Math.max(side / 23, 0.72), geometry.small ? 0.8 : 1.15).toFixed(2);
    this.#sheets = new Keyed(sheets, ({ sheet }) => {
      const node = sheetSymbol(sheet.mark, { "data-plan": sheet.plan });
      const update = ({ point, kind }) => {
        setAttribute(node, "class", kind);
        setAttribute(node, "transform", `translate(${xy(point)}) scale(${size})`);
      };
      return { node, update };
    });
    this.#jams = new Keyed(jams, ({ sheet, t }) => ({
      node: jamSymbol({ transform: `translate(${xy(geometry.position(sheet.trips.last, t))})` }),
    }));
    const flagged = (module, outline, text, kind) => {
      const box = geometry.boxes.get(module);
      const flag = flagSymbol(text, ...flagPoint(box, flagSize(text), geometry, taken), kind);
      return { node: svg("g", {}, svg("rect", { rx: 4, ...box, ...outline }), flag) };
    };
    this.#outages = new Keyed(outages, ({ module, kind }) =>
      flagged(module, { class: `outage ${kind}`, "data-off": module }, FLAGS[kind], kind),
    );
    this.#changeovers = new Keyed(changeovers, ({ module, before, after }) =>
      flagged(module, { class: "changeover" }, `${before} → ${after}`, "changing"),
    );
    this.#halt = new Keyed(halt, (module) => ({
      node: svg("rect", { class: "halt", "data-halt": module, rx: 4, ...geometry.boxes.get(module) }),
    }));
    this.#timing = new Keyed(timing, ({ module, text }) => {
      const outline = { class: text ? "mistimed" : "mistimed perhaps", "data-mistimed": module };
      if (text) return flagged(module, outline, text, "mistimed");
      return { node: svg("rect", { rx: 4, ...geometry.boxes.get(module), ...outline }) };
    });
  }

  /** A module gets a flag if it is to blame, and only an outline if it is one of several that may be. */
  showTiming({ modules = [], among = [], late = true }) {
    const blamed = modules.map((module) => ({ module, text: late ? "SLOW" : "FAST" }));
    const marks = [...blamed, ...among.map((module) => ({ module }))];
    this.#timing.show(marks, ({ module, text }) => `${text} ${module}`);
  }

  /** The modules in which a halt has left sheets. They are often side by side, so they get no flags. */
  showHalt(modules) {
    this.#halt.show(modules, (module) => module);
  }

  showChangeovers(changes) {
    this.#changeovers.show(changes, ({ module, before, after }) => `${module} ${before} ${after}`);
  }

  draw(run, t, selection) {
    const geometry = this.#geometry;
    const routes = { purging: "", rerouted: "", selected: "" };
    this.drawn = run.moving(t).map(({ sheet, trip }) => {
      const kinds = [run.isWaste(trip) ? "purging" : trip.rerouted && "rerouted"];
      if (sheet.plan === selection?.plan) kinds.push("selected");
      // A sheet that is given up and could not be turned aside has no way worth showing.
      const stranded = run.isWaste(trip) && !run.machine.purge.includes(run.machine.destination(trip));
      // Drawn from the tray backward, so that the dashes stand still while the sheet moves.
      for (const kind of kinds.slice(stranded ? 1 : 0).filter(Boolean)) {
        routes[kind] += outline(geometry.ahead(trip, t).reverse());
      }
      return { sheet, point: geometry.position(trip, t), kind: ["sheet", ...kinds.filter(Boolean)].join(" ") };
    });
    this.#sheets.show(this.drawn, ({ sheet }) => sheet);
    for (const [kind, d] of Object.entries(routes)) setAttribute(this.#routes[kind], "d", d);

    const outages = run.outages(t);
    const marked = outages.map((outage) => ({ module: outage.module, kind: outageKind(outage, t) }));
    this.#outages.show(marked, ({ module, kind }) => `${kind} ${module}`);
    this.#jams.show(jamsToShow(run, t, outages), ({ sheet }) => sheet);
    const box = geometry.boxes.get(selection?.module) ?? { width: 0, height: 0 };
    for (const [name, value] of Object.entries(box)) setAttribute(this.#chosen, name, String(value));
  }
}

/** On the edge of a large box and next to a small one, or else farther out: off every name, and best off the tracks. */
function flagPoint({ x, y, width, height }, flag, geometry, taken) {
  const dots = geometry.tracks.flatMap((track) => [0, 0.25, 0.5, 0.75, 1].map((share) => track.locate(share)[0]));
  const middle = Math.min(Math.max(x + width / 2, flag.width / 2), geometry.width - flag.width / 2);
  const gaps = height > 36 ? [0, 11, 26, 41] : [geometry.side < 14 ? 9 : 17, 11, 26, 41];
  const spots = gaps.flatMap((gap, rank) => [y - gap, y + height + gap].map((v) => ({ u: middle, v, rank })));
  for (const u of [x - flag.width / 2 - 3, x + width + flag.width / 2 + 3])
    spots.push({ u, v: y + height / 2, rank: 1.5 });
  // In a column of modules that are full of names, only the corners are left.
  for (const u of [x - flag.width / 4, x + width + flag.width / 4])
    spots.push({ u, v: y, rank: 4 }, { u, v: y + height, rank: 4 });
  for (const spot of spots) {
    const box = { x: spot.u - flag.width / 2, y: spot.v - flag.height / 2, ...flag };
    const cut = box.x < 0 || box.y < 0 || box.x + box.width > geometry.width || box.y + box.height > geometry.height;
    spot.covers = cut || taken.some((other) => overlap(other, box));
    spot.room = dots.reduce((least, [u, v]) => Math.min(least, Math.hypot(u - spot.u, v - spot.v)), Infinity);
  }
  const [best] = spots.sort((a, b) => a.covers - b.covers || a.rank - b.rank || b.room - a.room);
  return [best.u, best.v];
}

/** The first jam in each module shows for a while, and for as long as the module that it stopped stays off. */
function jamsToShow(run, t, outages) {
  const shownFor = run.transit / 3;
  const marked = new Set();
  return run.ends.jammed.latest(50, t).filter((jam) => {
    const module = run.machine.moduleAt(jam.sheet.trips.last, jam.t);
    const stopped = outages.some((off) => off.module === module && Math.abs(off.since - jam.t) < shownFor);
    return (stopped || t - jam.t < shownFor) && !marked.has(module) && marked.add(module);
  });
}
