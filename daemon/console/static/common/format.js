// How times, numbers and jobs are written. Times come in as microseconds.
import { html } from "./dom.js";

// None is red or amber, which are for faults. White letters can be read on each.
const COLOURS = ["#1668c7", "#13845a", "#8341c4", "#0b7285", "#b52a7d", "#7a5a24", "#3b4696"];

/** There are 26 letters and 7 colours, so a pair of them comes again only after 182 jobs. */
export const markOf = (number) => ({
  letter: String.fromCharCode(65 + (number % 26)),
  colour: COLOURS[number % COLOURS.length],
});

export function badge({ letter, colour }) {
  const node = html("span", { class: "badge" }, letter);
  node.style.background = colour;
  return node;
}

export const whole = (number) => Math.round(number).toLocaleString("en");

export const figure = (number) => (number >= 99.5 ? whole(number) : number.toFixed(number >= 0.995 || !number ? 1 : 2));

export const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

/** A run time, as 1:05.3 or 2:01:05.3. */
export function clock(micros, decimals = 1) {
  const parts = 10 ** decimals;
  const ticks = Math.floor((Math.max(micros, 0) * parts) / 1e6);
  const minutes = Math.floor(ticks / parts / 60);
  const seconds = ((ticks % (60 * parts)) / parts).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  if (minutes < 60) return `${minutes}:${seconds}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${seconds}`;
}

/** A length of time, to the precision that a person wants of a forecast. */
export function span(micros) {
  const seconds = Math.ceil(Math.max(micros, 0) / 1e6);
  if (seconds < 100) return `${seconds}\u00a0s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 100 ? `${minutes}\u00a0min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export const brief = (micros) => (micros < 1e6 ? `${figure(micros / 1e3)} ms` : `${figure(micros / 1e6)} s`);

/** The least of 1, 2, 5, 10, 20... that is at least `number`. */
export function roundUp(number) {
  const power = 10 ** Math.floor(Math.log10(number));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= number);
}
