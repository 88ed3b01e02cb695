// The part of the picture that does not move: modules, tracks, trays, names and levels.
import { setAttribute, setText, svg } from "../common/dom.js";
import { whole } from "../common/format.js";
import { outline, xy } from "./geometry.js";
import { labels } from "./labels.js";

function feederCaption({ stock, sheets }) {
  const count = sheets === undefined ? "" : sheets ? whole(sheets) : "empty";
  return [stock, count].filter(Boolean).join(" · ");
}

/** The levels to make room for, each at its widest, so that the names seldom need new places. */
export function captionsFor({ feeders, trays }) {
  const widest = (text) => text.replace(/\d/g, "0");
  const fullest = (level) => ({ ...level, sheets: level.sheets === undefined ? undefined : Math.max(level.sheets, 1000) });
  return {
    feeders: feeders.map((level) => [level.name, widest(feederCaption(fullest(level)))]),
    trays: trays.map(({ name, capacity }) => [name, capacity && widest(`${whole(capacity)} of ${whole(capacity)}`)]),
  };
}

/** Gives the picture's `node`, the boxes that names and trays have `taken`, and `showLevels`. */
export function drawBlueprint(machine, geometry, captions) {
  const { width, height, boxes, tracks } = geometry;
  const ends = [...machine.trays, ...machine.purge];
  const trays = new Map(ends.map((name) => [name, geometry.pixel(machine.places[name])]));
  const rx = Math.min(5, geometry.side / 5);
  const modules = [...machine.modules].map(([name, { role }]) =>
    svg("rect", { class: `module ${role}`, "data-module": name, rx, ...boxes.get(name) }, svg("title", {}, name)),
  );
  const size = Math.min(geometry.small ? 0.7 : 1, Math.max(geometry.side / 24, 0.6));
  const around = ([x, y]) => ({ x: x - 13 * size, y: y - 9 * size, width: 26 * size, height: 18 * size });
  const symbols = new Map([...trays].map(([name, point]) => [name, traySymbol(name, point, size)]));
  const { nodes, taken, levelRows } = labels(
    machine,
    geometry,
    new Map([...trays].map(([name, point]) => [name, around(point)])),
    { feeders: new Map(captions.feeders), trays: new Map(captions.trays) },
  );
  const ink = svg(
    "g",
    { class: "ink" },
    svg("path", { class: "track", d: [...new Set(tracks.map((track) => outline(track.points)))].join("") }),
    svg("path", { class: "arrows", d: arrows(tracks, 3.2 * size) }),
    nodes,
  );
  const node = svg("svg", { width, height, "aria-hidden": "true" }, modules, ink, [...symbols.values()]);

  function showCount(row, text, alarm) {
    if (!row) return;
    setText(row, text);
    setAttribute(row, "class", `count ${alarm}`);
  }

  function showLevels(levels) {
    for (const level of levels.feeders) {
      showCount(levelRows.feeders.get(level.name), feederCaption(level), level.alarm);
      modules.find((box) => box.dataset.module === level.name)?.classList.toggle("empty", level.sheets === 0);
    }
    for (const { name, count, share, alarm } of levels.trays.filter(({ name }) => symbols.has(name))) {
      showCount(levelRows.trays.get(name), count, alarm);
      setAttribute(symbols.get(name), "class", `tray ${alarm}`);
      setAttribute(symbols.get(name).querySelector(".pile"), "d", `M-13 9h26v${(-18 * share).toFixed(1)}h-26z`);
    }
  }

  return { node, taken, showLevels };
}

const traySymbol = (name, point, size) =>
  svg(
    "g",
    { class: "tray", "data-tray": name, transform: `translate(${xy(point)}) scale(${size})` },
    svg("title", {}, name),
    svg("path", { class: "ground", d: "M-13 -9h26v18h-26z" }),
    svg("path", { class: "pile" }),
    svg("path", { class: "frame", d: "M-13 -9h26v18h-26zM-8 -4h16M-8 0h16M-8 4h16" }),
  );

/** One at the end of each track, unless another is near. */
function arrows(tracks, size) {
  const tips = [];
  let d = "";
  for (const track of tracks.filter(({ length }) => length > 2)) {
    const [x, y] = track.points.at(-1);
    const [before] = track.locate(1 - 2 / track.length);
    if (tips.some((tip) => Math.hypot(tip[0] - x, tip[1] - y) < 30)) continue;
    tips.push([x, y]);
    const [u, v] = [((x - before[0]) * size) / 2, ((y - before[1]) * size) / 2];
    d += `${outline([[x + u, y + v], [x - u - v, y - v + u], [x - u + v, y - v - u]])}Z`;
  }
  return d;
}
