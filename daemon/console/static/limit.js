// The most sheets a second that the machine could make of a given mix, with every module on.
//
// It is a linear program: send flow along routes, in the mix's proportions, until resources are full. The simplex
// method solves it, and finds each route that it needs as the cheapest at the resources' present prices. Changeovers,
// state resources and the order on a tray are left out, so a real schedule can only be slower in the long run.
import { Routes } from "./routes.js";
import { Simplex, TINY } from "./simplex.js";

const MAX_PIVOTS = 4000;
const MAX_ROWS = 2500;

/** The seconds of the whole resource that one use takes at least. */
function load(resource, use, action) {
  const length = (duration) => {
    const time = ([anchor, offset]) => offset + (anchor === "end" ? duration : 0);
    return Math.max(time(use.to) - time(use.from), 0);
  };
  const seconds = Math.min(...action.duration.map(length)) / 1e6;
  if (resource.kind === "state") return 0;
  return seconds / (resource.kind === "multi" ? resource.capacity : shareUp(resource));
}

function shareUp({ period, down = [] }) {
  if (!down.length) return 1;
  const phase = (time) => ((time % period) + period) % period;
  const spans = down.map(([a, b]) => [phase(a), phase(a) + b - a]).sort((a, b) => a[0] - b[0]);
  let [up, clear] = [0, Math.max(...spans.map(([, b]) => b)) - period];
  for (const [a, b] of spans) [up, clear] = [up + Math.max(a - clear, 0), Math.max(clear, b)];
  return Math.max(up / period, TINY);
}

export class Limit {
  #machine;
  #names;
  #loads;
  #routes = new Map();

  constructor(machine) {
    this.#machine = machine;
    this.#names = [...machine.resources.keys()];
    const rows = new Map(this.#names.map((name, row) => [name, row]));
    this.#loads = machine.actions.map((action) =>
      action.uses.map((use) => [rows.get(use.resource), load(machine.resources.get(use.resource), use, action)]),
    );
  }

  /**
   * `mix` maps each request, as JSON, to its share. This yields often, so that the page can go on drawing.
   * Returns `{ rate, resources }` with the resources that set the limit, or null if there is no limit to give.
   */
  *solve(mix) {
    const [count, kinds] = [this.#names.length, []];
    if (count + mix.size > MAX_ROWS) return null;
    if (this.#routes.size > 100) this.#routes.clear();
    for (const [request, share] of mix) {
      if (!this.#routes.has(request)) this.#routes.set(request, new Routes(this.#machine, JSON.parse(request)));
      kinds.push({ routes: this.#routes.get(request), share, row: count + kinds.length });
      yield;
    }
    const simplex = new Simplex([...this.#names.map(() => 1), ...kinds.map(() => 0)]);
    const total = kinds.map(({ row, share }) => [row, share]);
    for (let pivots = 0; pivots < MAX_PIVOTS; pivots++) {
      const prices = simplex.prices;
      const slack = prices.findIndex((price) => price < -TINY);
      const gain = 1 - total.reduce((sum, [row, share]) => sum + share * prices[row], 0);
      const column = slack >= 0 ? [[slack, 1]] : gain > TINY ? total : this.#betterRoute(kinds, prices);
      if (!column) {
        const rate = this.#names.reduce((sum, _, row) => sum + prices[row], 0);
        return rate > TINY ? { rate, resources: this.#names.filter((_, row) => prices[row] > 1e-6 * rate) } : null;
      }
      if (!simplex.enter(column, column === total ? 1 : 0)) return null;
      yield;
    }
    return null;
  }

  #betterRoute(kinds, prices) {
    // The small toll makes the shortest of equally cheap routes win.
    const tolls = this.#loads.map((loads) =>
      loads.reduce((sum, [row, seconds]) => sum + Math.max(prices[row], 0) * seconds, TINY / 100),
    );
    let [best, most] = [null, 100 * TINY];
    for (const { routes, row } of kinds) {
      const route = routes.cheapest(tolls);
      if (!route || prices[row] - route.cost <= most) continue;
      [best, most] = [[[row, -1], ...route.steps.flatMap((action) => this.#loads[action])], prices[row] - route.cost];
    }
    return best;
  }
}
