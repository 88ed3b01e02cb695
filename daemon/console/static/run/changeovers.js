// When a resource is between two states, as a fuser is while it heats up. No entry says so: it follows from the plans.

/** Shorter ones would only flicker on the schematic, and explain no idle machine. */
const NOTICEABLE = 1e6;

/**
 * Those that touch the span, as `{ resource, module, before, after, begin, end }`, by what is known at `t`.
 * Each begins as soon as the last use in the old state is over. `module` makes the first use in the new state.
 */
export function changeovers(run, from, to, t) {
  const { machine } = run;
  if (!machine.longestChangeover) return [];
  const reach = machine.longestChangeover + run.transit;
  const uses = new Map();
  for (const { trip, stopped } of tripsBetween(run, from - reach, to + reach, t)) {
    for (const use of machine.changingAllocations(trip)) {
      if (trip.times[use.step] > stopped) continue;
      if (!uses.has(use.resource)) uses.set(use.resource, []);
      uses.get(use.resource).push(use);
    }
  }
  const found = [...uses].flatMap(([resource, list]) => [...between(list, machine.resources.get(resource).changeover)]);
  return found.filter(({ begin, end }) => begin <= to && end > from);
}

export const changeoversAt = (run, t) => changeovers(run, t, t, t).filter(({ begin, end }) => end - begin >= NOTICEABLE);

/** A recording has no unsent plans. It has the sheets that were sent later, which serve as well. */
function* tripsBetween(run, from, to, t) {
  for (const { sheet, trip } of run.sheetsBetween(from, to, run.outlooks.last ? t : Infinity)) {
    if (sheet.end?.fate === "revoked") continue;
    yield { trip, stopped: sheet.end && sheet.end.fate !== "delivered" ? sheet.end.t : Infinity };
  }
  for (const trip of run.flexible(t)) yield { trip, stopped: Infinity };
}

function* between(uses, gaps) {
  let last = null;
  for (const use of uses.sort((a, b) => a.begin - b.begin)) {
    const gap = last && last.state !== use.state ? gaps[last.state]?.[use.state] : 0;
    if (gap) {
      const { resource, module, state: after } = use;
      yield { resource, module, before: last.state, after, begin: last.end, end: Math.min(last.end + gap, use.begin) };
    }
    if (!last || use.end > last.end) last = use;
  }
}
