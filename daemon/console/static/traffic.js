// The layer over the blueprint that is drawn for each frame: sheets, detours, jams and modules that are off.
import { Keyed, setAttribute, svg } from "./dom.js";
import { outline, xy } from "./geometry.js";
import { flagSymbol, jamSymbol, sheetSymbol } from "./symbols.js";

const outageKind = (outage, t) => (outage.since > t ? "soon" : outage.capability ? "partly" : "wholly");
const FLAGS = { soon: "OFF SOON", partly: "PARTLY OFF", wholly: "OFF" };

export class Traffic {
  /** The sheets of the last frame, each with its `point`. */
  drawn = [];
  #geometry;
  #outages;
  #sheets;
  #jams;
  #routes = Object.fromEntries(
    ["purging", "rerouted", "selected"].map((kind) => [kind, svg("path", { class: `route ${kind}` })]),
  );
  #chosen = svg("rect", { class: "chosen", rx: 5 });

  constructor(geometry) {
    this.#geometry = geometry;
    const { width, height, side } = geometry;
    const [outages, sheets, jams] = [svg("g"), svg("g"), svg("g")];
    const layers = [outages, this.#chosen, ...Object.values(this.#routes), sheets, jams];
    this.node = svg("svg", { class: "traffic", width, height, "aria-hidden": "true" }, layers);
    const size = Math.min(Math.max(side / 23, 0.72), 1.15).toFixed(2);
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
    this.#outages = new Keyed(outages, ({ module, kind }) => {
      const box = geometry.boxes.get(module);
      const shapes = [
        svg("rect", { class: `outage ${kind}`, "data-off": module, rx: 4, ...box }),
        flagSymbol(FLAGS[kind], ...flagPoint(box, geometry), kind),
      ];
      return { node: svg("g", {}, shapes) };
    });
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

/** On the edge of a large box and beside a small one, on the side that is farther from any track. */
function flagPoint({ x, y, width, height }, geometry) {
  const [middle, gap] = [x + width / 2, height > 36 ? 0 : 17];
  const dots = geometry.tracks.flatMap((track) => [0, 0.25, 0.5, 0.75, 1].map((share) => track.locate(share)[0]));
  const room = (top) => dots.reduce((least, [u, v]) => Math.min(least, Math.hypot(u - middle, v - top)), Infinity);
  const [above, below] = [y - gap, y + height + gap];
  return [middle, room(above) >= room(below) ? above : below];
}

/** The first jam in each module shows for a while, and for as long as the module that it stopped stays off. */
function jamsToShow(run, t, outages) {
  const [hold, marked] = [run.transit / 3, new Set()];
  return run.ends.jammed.latest(50, t).filter((jam) => {
    const module = run.machine.moduleAt(jam.sheet.trips.last, jam.t);
    const stopped = outages.some((off) => off.module === module && Math.abs(off.since - jam.t) < hold);
    return (stopped || t - jam.t < hold) && !marked.has(module) && marked.add(module);
  });
}
