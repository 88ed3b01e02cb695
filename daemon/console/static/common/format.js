// How times, numbers and jobs are written. Times come in as microseconds.
import { html } from "./dom.js";

const DAY_MS = 86_400_000;

export function badge({ letter, colour }) {
  const node = html("span", { class: "badge" }, letter);
  node.style.background = colour;
  return node;
}

export const whole = (number) => Math.round(number).toLocaleString("en");

export const figure = (number) => (number >= 99.5 ? whole(number) : number.toFixed(number >= 0.995 || !number ? 1 : 2));

export const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

/** "14:05", with the day unless it is today. `ms` counts from 1970. */
export function timeOfDay(ms) {
  const date = new Date(ms);
  const time = date.toTimeString().slice(0, 5);
  if (date.toDateString() === new Date().toDateString()) return time;
  const near = Math.abs(ms - Date.now()) < 5 * DAY_MS;
  return `${date.toLocaleDateString("en-GB", near ? { weekday: "short" } : { day: "numeric", month: "short" })} ${time}`;
}

/** As a control for a date and time wants it, such as "2030-01-31T14:05". */
export const localStamp = (ms) => new Date(ms - new Date(ms).getTimezoneOffset() * 60_000).toISOString().slice(0, 16);

/** In the machine's unit, whatever that is. */
export const amount = (cost) => cost.toLocaleString("en", { maximumFractionDigits: 2 });

/** With a capital, unless it begins with a name such as drawer1. */
export const sentence = (text) => text.replace(/^[a-z]+([ ,:]|$)/, (word) => word[0].toUpperCase() + word.slice(1));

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
