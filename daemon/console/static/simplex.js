// The revised simplex method, from the basis in which every row is slack.

export const TINY = 1e-9;

/** Maximises over columns that come one at a time, each a list of `[row, amount]`, with every row's sum bounded. */
export class Simplex {
  #inverse;
  #values;

  constructor(bounds) {
    this.prices = new Float64Array(bounds.length);
    // Bounds that differ a little keep the method from going round in circles.
    this.#values = bounds.map((bound, row) => bound + 1e-7 * (1 + ((row * 0.618034) % 1)));
    this.#inverse = bounds.map((_, row) => new Float64Array(bounds.length).fill(1, row, row + 1));
  }

  /** False if nothing bounds the column. */
  enter(column, worth) {
    const [inverse, values] = [this.#inverse, this.#values];
    const times = (vector) => column.reduce((sum, [row, amount]) => sum + vector[row] * amount, 0);
    const rates = inverse.map(times);
    let leaving = -1;
    rates.forEach((rate, row) => {
      if (rate > TINY && (leaving < 0 || values[row] / rate < values[leaving] / rates[leaving])) leaving = row;
    });
    if (leaving < 0) return false;
    const pivot = inverse[leaving].map((value) => value / rates[leaving]);
    const level = values[leaving] / rates[leaving];
    const subtract = (vector, factor) => {
      for (let index = 0; index < pivot.length; index++) vector[index] -= factor * pivot[index];
    };
    subtract(this.prices, times(this.prices) - worth);
    rates.forEach((rate, row) => {
      if (rate) subtract(inverse[row], rate);
      values[row] -= rate * level;
    });
    [inverse[leaving], values[leaving]] = [pivot, level];
    return true;
  }
}
