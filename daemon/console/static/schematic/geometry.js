// The machine at one scale, in pixels, and where along its paths a sheet is.
import { countUpTo } from "../run/history.js";
import { stepAt } from "../run/machine.js";

/** A small drawing has no names outside its modules, and so needs no room for them. */
export const marginOf = (small) => (small ? 10 : 26);

const distance = (a, b) => Math.hypot(b[0] - a[0], b[1] - a[1]);
const mix = (a, b, share) => [a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share];
const toward = (a, b, length) => mix(a, b, length / (distance(a, b) || 1));

export const xy = ([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`;
export const outline = (points) => `M${points.map(xy).join("L")}`;

/** The side of a middling module, in the machine's units. */
export function typicalSide(machine) {
  const sides = [...machine.modules.values()].map(({ box }) => Math.min(box[2], box[3])).sort((a, b) => a - b);
  return sides[sides.length >> 1] || 1;
}

/** A path with rounded corners. Track and sheet use the same points, so a sheet never leaves its line. */
class Track {
  constructor(corners) {
    this.points = [corners[0]];
    for (let index = 1; index < corners.length - 1; index++) {
      const [before, corner, after] = corners.slice(index - 1, index + 2);
      const radius = Math.min(
        18,
        distance(before, corner) / (index === 1 ? 1 : 2),
        distance(corner, after) / (index === corners.length - 2 ? 1 : 2),
      );
      const [from, to] = [toward(corner, before, radius), toward(corner, after, radius)];
      for (let step = 0; step <= 6; step++) {
        this.points.push(mix(mix(from, corner, step / 6), mix(corner, to, step / 6), step / 6));
      }
    }
    this.points.push(corners.at(-1));
    this.length = 0;
    this.lengths = this.points.map((point, index) => (this.length += distance(this.points[index - 1] ?? point, point)));
  }

  /** The point at `share` of the length, and the index of the next corner. */
  locate(share) {
    const along = share * this.length;
    const next = Math.min(Math.max(countUpTo(this.lengths, along), 1), this.points.length - 1);
    const [from, to] = [this.lengths[next - 1], this.lengths[next]];
    return [mix(this.points[next - 1], this.points[next], (along - from) / (to - from || 1)), next];
  }
}

export class Geometry {
  constructor(machine, scale, small) {
    const margin = marginOf(small);
    this.small = small;
    const [left, top, across, down] = machine.bounds;
    this.pixel = ([x, y]) => [margin + (x - left) * scale, margin + (y - top) * scale];
    this.width = Math.floor(across * scale + 2 * margin);
    this.height = Math.floor(down * scale + 2 * margin);
    this.side = typicalSide(machine) * scale;
    this.tracks = machine.paths.map((path) => new Track(path.map(this.pixel)));
    this.boxes = new Map();
    for (const [name, { box }] of machine.modules) {
      const [x, y] = this.pixel(box);
      const [width, height] = [Math.max(box[2] * scale - 2, 2), Math.max(box[3] * scale - 2, 2)];
      this.boxes.set(name, { x: x + 1, y: y + 1, width, height });
    }
  }

  /** Within a step, a sheet moves at an even speed. */
  position(trip, t) {
    return this.#locate(trip, t).point;
  }

  /** The points of what is left of a trip. */
  ahead(trip, t) {
    const { step, point, next } = this.#locate(trip, t);
    const [here, ...later] = trip.steps.slice(step).map((action) => this.tracks[action].points);
    return [point, ...here.slice(next), ...later.flat()];
  }

  #locate(trip, t) {
    const step = stepAt(trip, t);
    const [start, end] = [trip.times[step], trip.times[step + 1]];
    const share = Math.min(Math.max((t - start) / (end - start || 1), 0), 1);
    const [point, next] = this.tracks[trip.steps[step]].locate(share);
    return { step, point, next };
  }
}
