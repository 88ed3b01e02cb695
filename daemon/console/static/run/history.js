// Things in order of their time `t`.

/** How many of the sorted `items` have a key of at most `limit`. */
export function countUpTo(items, limit, keyOf = (item) => item) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (keyOf(items[middle]) <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

const timeOf = (item) => item.t;

export class History {
  items = [];
  #dropped = 0;

  add(item) {
    this.items.splice(countUpTo(this.items, item.t, timeOf), 0, item);
  }

  get last() {
    return this.items.at(-1);
  }

  /** The one that holds at `t`. */
  at(t) {
    return this.items[countUpTo(this.items, t, timeOf) - 1];
  }

  /** How many there have been by `t`, the dropped ones included. */
  count(t) {
    return this.#dropped + countUpTo(this.items, t, timeOf);
  }

  between(after, t) {
    return this.items.slice(countUpTo(this.items, after, timeOf), countUpTo(this.items, t, timeOf));
  }

  latest(count, t) {
    const end = countUpTo(this.items, t, timeOf);
    return this.items.slice(Math.max(0, end - count), end);
  }

  /** Keep `count` of those up to `t`, and all that are later. */
  trim(count, t) {
    this.#dropped += this.items.splice(0, countUpTo(this.items, t, timeOf) - count).length;
  }
}
