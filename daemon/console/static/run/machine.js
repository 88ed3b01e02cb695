// What follows from a scene: the machine's actions and resources, and the way of one trip through them.
// A trip has `steps` and `times`: step i is action steps[i], and runs from times[i] to times[i + 1].
import { countUpTo } from "./history.js";

export class Machine {
  constructor(scene) {
    const { name, bounds, modules, places, paths, trays, purge } = scene.schematic;
    Object.assign(this, { name, bounds, places, paths, trays, purge });
    Object.assign(this, { feeders: scene.feeders, faces: scene.faces, attributes: scene.attributes });
    Object.assign(this, { setEnd: scene.set_end, finishings: scene.finishings });
    this.stocks = new Map(scene.stocks.map((stock) => [stock.name, stock]));
    this.actions = scene.actions.map((action) => ({ when: {}, set: {}, uses: [], ...action }));
    this.modules = new Map(Object.entries(modules));
    this.resources = new Map(Object.entries(scene.resources));
    const tables = [...this.resources.values()].flatMap(({ changeover = {} }) => Object.values(changeover));
    this.longestChangeover = Math.max(0, ...tables.flatMap(Object.values));
    /** For each resource, the modules that use it. */
    this.users = new Map([...this.resources.keys()].map((resource) => [resource, new Set()]));
    for (const action of this.actions) {
      for (const use of action.uses) this.users.get(use.resource).add(action.module);
    }
  }

  destination(trip) {
    return this.actions[trip.steps.at(-1)].to;
  }

  moduleAt(trip, t) {
    return this.actions[trip.steps[stepAt(trip, t)]].module;
  }

  /** What a trip holds, and when. */
  allocations(trip) {
    const time = (step, [anchor, offset]) => trip.times[step + (anchor === "end")] + offset;
    trip.allocations ??= trip.steps.flatMap((action, step) =>
      this.actions[action].uses.map((use) => ({
        resource: use.resource,
        begin: time(step, use.from),
        end: time(step, use.to),
        state: use.state,
        module: this.actions[action].module,
        step,
      })),
    );
    return trip.allocations;
  }

  /** Those of its allocations that may call for a changeover. */
  changingAllocations(trip) {
    trip.changing ??= this.allocations(trip).filter((use) => use.state && this.resources.get(use.resource).changeover);
    return trip.changing;
  }
}

/** The step under way at `t`: the first before the start, and the last after the end. */
export const stepAt = (trip, t) => Math.min(Math.max(countUpTo(trip.times, t) - 1, 0), trip.steps.length - 1);
