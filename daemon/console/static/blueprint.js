// The part of the picture that never moves: modules, tracks, trays and names.
import { svg } from "./dom.js";
import { outline, xy } from "./geometry.js";
import { labels } from "./labels.js";

export function drawBlueprint(machine, geometry) {
  const { width, height, boxes, tracks } = geometry;
  const ends = [...machine.trays, ...machine.purge];
  const trays = new Map(ends.map((name) => [name, geometry.pixel(machine.places[name])]));
  const rx = Math.min(5, geometry.side / 5);
  const modules = [...machine.modules].map(([name, { role }]) =>
    svg("rect", { class: `module ${role}`, "data-module": name, rx, ...boxes.get(name) }, svg("title", {}, name)),
  );
  const size = Math.min(1, Math.max(geometry.side / 24, 0.6));
  const around = ([x, y]) => ({ x: x - 13 * size, y: y - 9 * size, width: 26 * size, height: 18 * size });
  const ink = svg(
    "g",
    { class: "ink" },
    svg("path", { class: "track", d: [...new Set(tracks.map((track) => outline(track.points)))].join("") }),
    svg("path", { class: "arrows", d: arrows(tracks, 3.2 * size) }),
    [...trays.values()].map((point) =>
      svg("path", {
        class: "tray",
        d: "M-13 -9h26v18h-26zM-8 -4h16M-8 0h16M-8 4h16",
        transform: `translate(${xy(point)}) scale(${size})`,
      }),
    ),
    [...labels(machine, geometry, new Map([...trays].map(([name, point]) => [name, around(point)])))],
  );
  return svg("svg", { width, height, "aria-hidden": "true" }, modules, ink);
}

/** One at the end of each track, unless another is near. */
function arrows(tracks, size) {
  const tips = [];
  let d = "";
  for (const track of tracks.filter(({ length }) => length > 2)) {
    const [[x, y], [before]] = [track.points.at(-1), track.locate(1 - 2 / track.length)];
    if (tips.some((tip) => Math.hypot(tip[0] - x, tip[1] - y) < 30)) continue;
    tips.push([x, y]);
    const [u, v] = [((x - before[0]) * size) / 2, ((y - before[1]) * size) / 2];
    d += `${outline([[x + u, y + v], [x - u - v, y - v + u], [x - u + v, y - v - u]])}Z`;
  }
  return d;
}
