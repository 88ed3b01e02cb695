// What tells one job's sheets from another's: a letter and a colour.

// None is red or amber, which are for faults. White letters can be read on each, and neighbours are far apart.
const COLOURS = ["#1668c7", "#13795b", "#8341c4", "#7a5a24", "#0b7285", "#b52a7d", "#33398f", "#5b7314", "#4a5668"];
const LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";

export const FIRST_MARK = { letter: LETTERS[0], colour: COLOURS[0] };

/** A job takes the colour that has been out of use for longest. So jobs that run together differ, up to nine of them. */
export class Marks {
  /** Each colour with the job that holds it, the one that was used last at the end. */
  #holders = new Map(COLOURS.map((colour) => [colour, null]));
  #given = new Map();

  of(job) {
    return this.#given.get(job) ?? null;
  }

  /** Call this for each sheet that is planned. The job's `number` chooses its letter, unless another holder has that. */
  use(job, number) {
    if (!this.#holds(job)) {
      const taken = new Set([...this.#holders.values()].map((holder) => this.of(holder)?.letter));
      const first = number % LETTERS.length;
      const letter = [...LETTERS.slice(first), ...LETTERS].find((free) => !taken.has(free));
      this.#given.set(job, { letter, colour: this.#holders.keys().next().value });
    }
    const { colour } = this.of(job);
    this.#holders.delete(colour);
    this.#holders.set(colour, job);
  }

  /** Forget the jobs that `jobs` does not have, unless they still hold a colour. */
  keep(jobs) {
    for (const job of this.#given.keys()) if (!jobs.has(job) && !this.#holds(job)) this.#given.delete(job);
  }

  #holds(job) {
    return this.#holders.get(this.of(job)?.colour) === job;
  }
}
