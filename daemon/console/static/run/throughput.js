// The pace of a run.

/** Long enough to even out a machine that delivers in bursts. */
export const paceWindow = (run) => Math.max(2 * run.transit, 1e6);

/** Sheets a microsecond, over the landings in the window. A silence since the last one counts once it is unusual. */
export function pace(run, t) {
  const landings = run.ends.delivered.between(t - paceWindow(run), t);
  if (landings.length < 3) return 0;
  const [first, gaps] = [landings[0].t, landings.length - 1];
  const lasted = landings.at(-1).t - first;
  return gaps / Math.max(lasted, t - first - lasted / gaps, paceWindow(run) / 8);
}
