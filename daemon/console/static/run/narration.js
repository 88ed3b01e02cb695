// Put into words what an entry changes. A sheet that goes as planned is no event.
import { brief, counted, sentence, span } from "../common/format.js";

export const partName = (outage) => outage.module + (outage.capability ? `.${outage.capability}` : "");

export function outageWords(outage, t) {
  const state = outage.since > t ? `goes off in ${span(outage.since - t)}` : "is off";
  return `${partName(outage)} ${state}${outage.until ? `, back in ${span(outage.until - t)}` : ""}`;
}

/** Call this before the run has taken the entry. Each event has a `level` and a `text`. */
export function* narrate(entry, run) {
  const tell = { end, job, levels, modules, replan, status, timing }[entry.kind];
  for (const [level, text] of tell?.(entry, run) ?? []) yield { level, text };
}

function* end({ t, plan, fate }, run) {
  const sheet = run.sheets.get(plan);
  if (!sheet) return;
  const name = `Sheet ${sheet.seq} of ${sheet.job}`;
  const trip = sheet.trips.last;
  if (fate === "jammed") yield ["fault", `${name} jammed in ${run.machine.moduleAt(trip, t)}`];
  if (fate === "lost") yield ["fault", `${name} is lost, and may still lie in the machine`];
  if (fate === "spoiled") yield ["fault", `${name} is spoiled: take it out of ${run.machine.destination(trip)}`];
  if (fate === "purged") yield ["warn", `${name} was purged`];
}

function* job({ job: name, state, reason, cause, done, held }, run) {
  const before = run.jobs.get(name)?.last;
  if (before && !before.held !== !held) yield ["note", `Job ${name} is ${held ? "held" : "released"}`];
  if (!before || before.state === state) return;
  if (state === "blocked" && cause === "paper" && !done) yield ["note", `Job ${name} will need paper: ${reason}`];
  else if (state === "blocked") yield ["fault", `Job ${name} is blocked: ${reason}`];
  else if (state === "completed") yield ["good", `Job ${name} is complete: ${counted(done, "sheet")}`];
  else if (state === "canceled") yield ["note", `Job ${name} was canceled`];
  else if (before.state === "blocked") yield ["good", `Job ${name} goes on`];
}

/** Counts go down in a feeder and up on a tray by themselves. The other way, someone was at work. */
function* levels({ feeders, trays }, run) {
  const before = run.levels.last;
  for (const { feeder, stock, sheets } of before ? feeders : []) {
    const old = before.feeders.find((level) => level.feeder === feeder) ?? {};
    if (sheets === 0 && old.sheets !== 0) yield ["warn", `${feeder} is empty`];
    else if (stock !== old.stock || sheets > (old.sheets ?? 0)) {
      yield ["good", `${feeder} holds ${[sheets && counted(sheets, "sheet"), stock].filter(Boolean).join(" of ")}`];
    }
  }
  for (const { tray, sheets, capacity, uncleared, loose = 0 } of before ? trays : []) {
    const old = before.trays.find((level) => level.tray === tray) ?? {};
    if (uncleared && !old.uncleared) yield ["fault", `Loose sheets may lie in the finisher of ${tray}`];
    if (!uncleared && old.uncleared) yield ["good", `The finisher of ${tray} is clear`];
    if (sheets >= capacity && old.sheets < capacity) yield ["warn", `${tray} is full`];
    if (sheets - loose < old.sheets - (old.loose ?? 0)) yield ["good", `${tray} was emptied`];
  }
}

function* modules({ t, off }, run) {
  const named = (outages) => new Map(outages.map((outage) => [partName(outage), outage]));
  const before = named(run.outages(t));
  const after = named(off.filter((outage) => !(outage.until <= t)));
  for (const [name, { since, until }] of after) {
    if (!before.has(name)) yield ["fault", since > t ? `${name} goes off in ${span(since - t)}` : `${name} is off`];
    else if (until !== undefined && until !== before.get(name).until) {
      yield ["good", `${name} returns in ${span(until - t)}`];
    }
  }
  for (const name of before.keys()) if (!after.has(name)) yield ["good", `${name} is on again`];
}

function* replan({ micros, rerouted, purged, revoked, stranded }) {
  const counts = { rerouted, "sent to purge": purged, withdrawn: revoked, "beyond help": stranded };
  const parts = Object.entries(counts).filter(([, count]) => count);
  if (!parts.length) return;
  yield ["warn", `Replanned in ${brief(micros)}: ${parts.map(([what, count]) => `${count} ${what}`).join(", ")}`];
}

function* timing({ words }, run) {
  if (words && !run.timing.last?.words) yield ["warn", `The machine does not keep time: ${words}`];
  if (!words && run.timing.last?.words) yield ["good", "The machine keeps time again"];
}

function* status({ controller, paused, cause, reason }, run) {
  const before = run.status.last;
  if (!before) return;
  if (controller !== before.controller) {
    yield controller ? ["good", "The controller is connected"] : ["fault", "The controller is gone"];
  }
  if (cause === "halted" && before.cause !== "halted") yield ["fault", sentence(reason)];
  if (paused !== before.paused) yield paused ? ["warn", "Feeding is paused"] : ["good", "Feeding goes on"];
}
