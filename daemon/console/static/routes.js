// Every way to make one kind of sheet, as a graph whose nodes are a place and the sheet's attributes.

const MAX_NODES = 50_000;

export class Routes {
  #edges = [];
  #goals = new Set();

  constructor(machine, request) {
    const attributes = Object.entries(machine.attributes);
    const named = new Map(Object.entries(request));
    const goal = attributes.map(([name, attribute]) => named.get(name) ?? attribute.default);
    const leaving = new Map();
    machine.actions.forEach((action, index) => {
      if (!leaving.has(action.from)) leaving.set(action.from, []);
      const [when, set] = [action.when, action.set].map((table) => new Map(Object.entries(table)));
      leaving.get(action.from).push({ index, to: action.to, when, set });
    });
    const [nodes, numbers] = [[], new Map()];
    const numberOf = (node) => {
      const key = JSON.stringify(node);
      if (!numbers.has(key)) numbers.set(key, nodes.push(node) - 1);
      return numbers.get(key);
    };
    numberOf([machine.source, attributes.map(([, attribute], slot) => attribute.start ?? goal[slot])]);
    for (const [place, values] of nodes) {
      if (nodes.length > MAX_NODES) {
        this.#goals.clear();
        return;
      }
      const finished = values.every((value, slot) => goal[slot] === "*" || goal[slot] === value);
      if (finished && machine.trays.includes(place)) this.#goals.add(this.#edges.length);
      const possible = (leaving.get(place) ?? []).filter(({ when }) =>
        attributes.every(([name], slot) => when.get(name)?.includes(values[slot]) ?? true),
      );
      const after = (set) => attributes.map(([name], slot) => set.get(name) ?? values[slot]);
      this.#edges.push(possible.map(({ index, to, set }) => [index, numberOf([to, after(set)])]));
    }
  }

  /** The cheapest route at these prices of the actions, none negative, as `{ cost, steps }`. Null if there is none. */
  cheapest(prices) {
    if (!this.#goals.size) return null;
    const costs = new Float64Array(this.#edges.length).fill(Infinity);
    const [cameFrom, queue, queued] = [[], [0], new Set([0])];
    costs[0] = 0;
    for (const node of queue) {
      queued.delete(node);
      for (const [action, next] of this.#edges[node]) {
        if (costs[node] + prices[action] >= costs[next]) continue;
        costs[next] = costs[node] + prices[action];
        cameFrom[next] = [node, action];
        if (!queued.has(next)) queue.push(next);
        queued.add(next);
      }
    }
    const goal = [...this.#goals].reduce((best, other) => (costs[other] < costs[best] ? other : best));
    const steps = [];
    for (let node = goal; node; node = cameFrom[node][0]) steps.push(cameFrom[node][1]);
    return { cost: costs[goal], steps };
  }
}
