// Names on the schematic. Each goes where it covers the least. One that fits nowhere is left to the tooltip.
import { svg } from "../common/dom.js";

const FONT = 12;
const SMALL_FONT = 9;
const OUTSIDE_FONT = 11;
const NAMED_ROLES = ["engine", "feeder", "finisher", "purge"];
const ruler = document.createElement("canvas").getContext("2d");

const contains = (box, [x, y], pad = 0) =>
  x >= box.x - pad && x <= box.x + box.width + pad && y >= box.y - pad && y <= box.y + box.height + pad;
export const overlap = (a, b) =>
  a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
const inside = (a, box) => contains(box, [a.x, a.y]) && contains(box, [a.x + a.width, a.y + a.height]);
/** How many edges of boxes would run through the text. */
const straddles = (place, boxes) => boxes.filter((box) => overlap(box, place) && !inside(place, box)).length;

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

/** Above and below the box, and at a higher cost beside it. */
function spotsAround(text, { x, y, width, height }, picture) {
  if (picture.small) return [];
  const rows = [text];
  const half = (measure(rows) * OUTSIDE_FONT) / 2;
  const tall = OUTSIDE_FONT + 1;
  const middle = Math.max(Math.min(x + width / 2, picture.width - half), half);
  const level = y + (height - tall) / 2;
  const spots = [
    ...[y - tall - 3, y + height + 2].map((top) => spot(rows, OUTSIDE_FONT, middle, top, 1)),
    ...[x + width + 4 + half, x - 4 - half].map((centre) => spot(rows, OUTSIDE_FONT, centre, level, 1.5)),
  ];
  return spots.filter((place) => inside(place, { x: -1, y: 0, width: picture.width + 2, height: picture.height }));
}

/**
 * `trays` maps each name to the box of its symbol. `captions` has a text to go with the name of some `feeders` and
 * `trays`. Gives all the text `nodes`, the boxes that are `taken`, and the node of each caption that fits.
 */
export function labels(machine, geometry, trays, captions) {
  ruler.font = `100px ${getComputedStyle(document.body).fontFamily}`;
  const dots = geometry.tracks.flatMap((track) => {
    const count = Math.min(Math.ceil(track.length / 6), 200) || 1;
    return Array.from({ length: count + 1 }, (_, index) => track.locate(index / count)[0]);
  });
  const boxes = [...geometry.boxes.values()];
  const taken = [...trays.values()];
  const nodes = [];
  const levelRows = { feeders: new Map(), trays: new Map() };
  const picture = { x: 0, y: 0, width: geometry.width, height: geometry.height };
  const clear = (place) => !boxes.some((box) => overlap(box, place));

  /** The best spot that is free, with the `node` of its last row. Undefined if there is none. */
  function place(spots) {
    const free = spots.filter((place) => !taken.some((other) => overlap(other, place)));
    for (const place of free) place.cost += dots.filter((dot) => contains(place, dot, 5)).length / 2;
    const best = free.sort((a, b) => a.cost - b.cost)[0];
    if (!best) return undefined;
    taken.push(best);
    const attributes = { x: best.x + best.width / 2, "font-size": best.size.toFixed(1) };
    const y = (index) => best.y + (index + 0.5) * (best.size + 1);
    nodes.push(...best.rows.map((row, index) => svg("text", { ...attributes, y: y(index) }, row)));
    return { ...best, node: nodes.at(-1) };
  }

  /** A level goes within the box if its name did, and else below the name. It never covers another module. */
  function placeLevel(kind, name, named, box, spotsWithinBox) {
    const caption = named && captions[kind].get(name);
    if (!caption) return;
    const within = box && inside(named, box);
    const below = spot([caption], OUTSIDE_FONT, named.x + named.width / 2, named.y + named.height, 0);
    const spots = within ? spotsWithinBox(caption) : [below];
    const fits = (place) => place.rows.length === 1 && inside(place, within ? box : picture) && (within || clear(place));
    levelRows[kind].set(name, place(spots.filter(fits))?.node);
  }

  // Trays come first, since a job's reason and its piles name them.
  const namedByTray = new Set();
  const levels = [];
  for (const [name, symbol] of trays) {
    const [module, box] = [...geometry.boxes].find(([, box]) => overlap(box, symbol)) ?? [];
    const alone = box && [...trays.values()].filter((other) => overlap(box, other)).length === 1;
    const near = (text) => spotsAround(text, symbol, geometry);
    const named = place([
      ...near(name).map((spot) => ({ ...spot, cost: spot.cost + 3 * straddles(spot, boxes) })),
      ...(alone ? [{ ...box, y: symbol.y, height: symbol.height }, box] : []).flatMap((around) =>
        spotsAround(name, around, geometry).filter(clear),
      ),
    ]);
    if (named && alone && name.startsWith(module)) namedByTray.add(module);
    levels.push(["trays", name, named, box, near]);
  }
  for (const level of levels) placeLevel(...level);
  for (const [name, box] of [...geometry.boxes].filter(([name]) => !namedByTray.has(name))) {
    const wanted = (box.width >= 36 && box.height >= 26) || NAMED_ROLES.includes(machine.modules.get(name).role);
    const named = place([...spotsWithin(name, box), ...(wanted ? spotsAround(name, box, geometry).filter(clear) : [])]);
    placeLevel("feeders", name, named, box, (text) => [...spotsWithin(text, box)]);
  }
  return { nodes, taken, levelRows };
}
