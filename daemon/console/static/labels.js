// Names on the schematic. Each goes where it covers the least. One that fits nowhere is left to the tooltip.
import { svg } from "./dom.js";

const [FONT, SMALL_FONT, OUTSIDE_FONT] = [12, 9, 11];
const NAMED_ROLES = ["engine", "feeder", "finisher", "purge"];
const ruler = document.createElement("canvas").getContext("2d");

const holds = (box, [x, y], pad = 0) =>
  x >= box.x - pad && x <= box.x + box.width + pad && y >= box.y - pad && y <= box.y + box.height + pad;
const overlap = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;

/** The width of the longest row, in letter heights. */
const measure = (rows) => Math.max(...rows.map((row) => ruler.measureText(row).width)) / 100;

/** Rows of text around `middle`, from `top` down. The lower its `cost`, the better it reads. */
function spot(rows, size, middle, top, cost) {
  const width = measure(rows) * size;
  return { rows, size, cost, x: middle - width / 2, y: top, width, height: rows.length * (size + 1) };
}

function wrap(name, width) {
  const rows = [""];
  for (const word of name.match(/[^_]*_|[^_]+/g) ?? []) {
    if (rows.at(-1) && measure([rows.at(-1) + word]) > width) rows.push("");
    rows[rows.length - 1] += word;
  }
  return rows;
}

function* spotsWithin(name, { x, y, width, height }) {
  if (width < 36 || height < 26) return;
  for (const rows of [[name], wrap(name, (width - 8) / FONT)]) {
    const size = Math.min(FONT, (width - 8) / measure(rows), (height - 6) / rows.length - 1);
    const spare = height - rows.length * (size + 1);
    if (size < SMALL_FONT) continue;
    for (const drop of [spare / 2, 4, spare - 4]) yield spot(rows, size, x + width / 2, y + drop, (FONT - size) / 4);
  }
}

function spotsAround(name, { x, y, width, height }, right) {
  const half = (measure([name]) * OUTSIDE_FONT) / 2;
  const middle = Math.max(Math.min(x + width / 2, right - half), half);
  return [y - OUTSIDE_FONT - 4, y + height + 2].map((top) => spot([name], OUTSIDE_FONT, middle, top, 1));
}

/** `trays` maps each name to the box of its symbol. */
export function* labels(machine, geometry, trays) {
  ruler.font = `100px ${getComputedStyle(document.body).fontFamily}`;
  const dots = geometry.tracks.flatMap((track) => {
    const count = Math.min(Math.ceil(track.length / 6), 200) || 1;
    return Array.from({ length: count + 1 }, (_, index) => track.locate(index / count)[0]);
  });
  const [boxes, taken] = [[...geometry.boxes.values()], [...trays.values()]];
  const clear = (place) => !boxes.some((box) => overlap(box, place));

  function place(spots) {
    const free = spots.filter((place) => !taken.some((other) => overlap(other, place)));
    for (const place of free) place.cost += dots.filter((dot) => holds(place, dot, 5)).length / 2;
    const best = free.sort((a, b) => a.cost - b.cost)[0];
    if (!best) return [];
    taken.push(best);
    const attributes = { x: best.x + best.width / 2, "font-size": best.size.toFixed(1) };
    const y = (index) => best.y + (index + 0.5) * (best.size + 1);
    return best.rows.map((row, index) => svg("text", { ...attributes, y: y(index) }, row));
  }

  for (const [name, box] of geometry.boxes) {
    const named = (box.width >= 36 && box.height >= 26) || NAMED_ROLES.includes(machine.modules.get(name).role);
    yield* place([...spotsWithin(name, box), ...(named ? spotsAround(name, box, geometry.width).filter(clear) : [])]);
  }
  for (const [name, tray] of trays) {
    if (!boxes.some((box) => overlap(box, tray))) yield* place(spotsAround(name, tray, geometry.width).filter(clear));
  }
}
