// The signs on the schematic, and the legend that explains them.
import { html, svg } from "../common/dom.js";
import { FIRST_MARK } from "../run/marks.js";
import { outline } from "./geometry.js";

const STAR = Array.from({ length: 20 }, (_, index) => {
  const radius = index % 2 ? 10.5 : 17;
  const angle = (index * Math.PI) / 10;
  return [radius * Math.sin(angle), radius * Math.cos(angle)];
});

export const sheetSymbol = ({ letter, colour }, attributes) =>
  svg(
    "g",
    { color: colour, ...attributes },
    svg("circle", { class: "halo", r: 18 }),
    svg("circle", { class: "ring", r: 13.5 }),
    svg("rect", { class: "paper", x: -10, y: -7.5, width: 20, height: 15, rx: 3 }),
    svg("path", { class: "cross", d: "M-4.5 -4l9 8M4.5 -4l-9 8" }),
    svg("text", { y: 0.5 }, letter),
  );

export const jamSymbol = (attributes) =>
  svg("g", { class: "jam", ...attributes }, svg("path", { d: `${outline(STAR)}Z` }), svg("text", { y: 0.5 }, "!"));

export const flagSize = (text) => ({ width: 10 + 7 * text.length, height: 16 });

export function flagSymbol(text, x, y, kind) {
  const { width, height } = flagSize(text);
  return svg(
    "g",
    { class: `flag ${kind}`, transform: `translate(${x} ${y})` },
    svg("rect", { x: -width / 2, y: -height / 2, width, height, rx: 4 }),
    svg("text", { y: 0.5 }, text),
  );
}

export function legend(machine) {
  const frame = { width: 22, height: 22, viewBox: "-14 -14 28 28", "aria-hidden": "true" };
  const item = (text, ...shapes) => html("li", {}, svg("svg", frame, shapes), text);
  const box = (kind) => svg("rect", { class: kind, x: -10, y: -9, width: 20, height: 18, rx: 4 });
  const hatch = svg(
    "pattern",
    { id: "hatch", width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
    svg("rect", { width: 7, height: 7 }),
    svg("path", { d: "M3 0v7" }),
  );
  const dots = svg(
    "pattern",
    { id: "dots", width: 7, height: 7, patternUnits: "userSpaceOnUse" },
    svg("circle", { cx: 3, cy: 3, r: 1.6 }),
  );
  const roles = new Set([...machine.modules.values()].map(({ role }) => role));
  return [
    item("sheet of job A", sheetSymbol(FIRST_MARK, { class: "sheet" })),
    item("rerouted", sheetSymbol(FIRST_MARK, { class: "sheet rerouted" })),
    item("to be purged", sheetSymbol(FIRST_MARK, { class: "sheet purging" })),
    item("jam", jamSymbol({ transform: "scale(.85)" })),
    item("off", hatch, box("outage")),
    item("sheets to take out", box("halt")),
    ...(machine.longestChangeover ? [item("changing over", dots, box("changeover"))] : []),
    ...["feeder", "engine", "processor", "finisher", "purge"]
      .filter((role) => roles.has(role))
      .map((role) => item(role, box(`module ${role}`))),
  ];
}
