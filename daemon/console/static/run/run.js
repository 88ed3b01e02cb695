// The entries of a run, kept so that the page can ask how things stood at any time.
import { clock } from "../common/format.js";
import { History, countUpTo } from "./history.js";
import { Marks } from "./marks.js";
import { narrate } from "./narration.js";

const FATES = ["delivered", "purged", "spoiled", "jammed", "lost", "revoked"];
const SAMPLED = ["clock", "modules", "status", "queue", "levels", "searches", "timing"];
const ORDER = { blocked: 0, printing: 1, pending: 2 };
const KEPT_SHEETS = 600;
const KEPT_ENDS = 5000;
const KEPT_JOBS = 30;

export const isOver = (job) => job.state === "completed" || job.state === "canceled";

/** One physical sheet. Each of its `trips` is its whole itinerary, as it stood from some time on. */
class Sheet {
  trips = new History();
  end = null;
  start = Infinity;
  stop = -Infinity;

  constructor({ plan, job, seq, request }, mark) {
    Object.assign(this, { plan, job, seq, request, mark });
  }

  endedBy(t) {
    return this.end !== null && this.end.t <= t;
  }
}

export class Run {
  sheets = new Map();
  jobs = new Map();
  ends = Object.fromEntries(FATES.map((fate) => [fate, new History()]));
  clock = new History();
  modules = new History();
  status = new History();
  queue = new History();
  levels = new History();
  searches = new History();
  timing = new History();
  outlooks = new History();
  events = new History();
  last = 0;
  /** How much faster than real time the machine runs. */
  rate = 1;
  /** The time of day at run time 0, in milliseconds since 1970. A recording has none. */
  #origin = null;
  #marks = new Marks();
  #transit = 0;
  /** Deliveries that were spoiled later, with their set. */
  #undone = new History();
  #byStart = [];
  #sorted = true;
  #longest = 0;

  /** `earlier` counts the sheets that ended before the first entry. */
  constructor(machine, earlier) {
    Object.assign(this, { machine, earlier });
  }

  /** About how long a sheet is in the machine. Every span of time on the page is scaled by it. */
  get transit() {
    return this.#transit || 10e6;
  }

  add(entry) {
    this.last = Math.max(this.last, entry.t);
    for (const event of narrate(entry, this)) this.events.add({ t: entry.t, ...event });
    if (entry.kind === "sheet") this.#addTrip(entry);
    else if (entry.kind === "end") this.#addEnd(entry);
    else if (entry.kind === "job") this.#addJob(entry);
    else if (SAMPLED.includes(entry.kind)) this[entry.kind].add(entry);
  }

  addOutlook(outlook) {
    this.outlooks.add(outlook);
    for (const job of new Set(outlook.sheets.map(({ job }) => job))) this.#mark(job);
  }

  /** It is run time `t` now. The network's jitter does not move the times that are on the page. */
  setClock(t, rate) {
    const origin = Date.now() - t / rate / 1000;
    if (this.#origin === null || Math.abs(origin - this.#origin) > 1000) this.#origin = origin;
    this.rate = rate;
  }

  /** The time of day at run time `t`, with seconds. In a recording, the run time itself. */
  stamp(t, decimals = 0) {
    if (this.#origin === null) return clock(t, decimals || 1);
    const date = new Date(this.#origin + t / this.rate / 1000);
    const fraction = String(date.getMilliseconds()).padStart(3, "0").slice(0, decimals);
    return date.toTimeString().slice(0, 8) + (fraction && `.${fraction}`);
  }

  /** The time of day in milliseconds, so many of the machine's microseconds from now. */
  after(micros) {
    return Date.now() + micros / this.rate / 1000;
  }

  /** Its letter and its colour. Null until a sheet of it is planned. */
  markOf(job) {
    return this.#marks.of(job);
  }

  /** The sheets known at `t` whose itinerary touches the span, as `{ sheet, trip }`. */
  sheetsBetween(from, to, t) {
    if (!this.#sorted) this.#byStart.sort((a, b) => a.start - b.start);
    this.#sorted = true;
    const upTo = (time) => countUpTo(this.#byStart, time, (sheet) => sheet.start);
    return this.#byStart
      .slice(upTo(from - this.#longest - 1), upTo(to))
      .map((sheet) => ({ sheet, trip: sheet.trips.at(t) }))
      .filter(({ trip }) => trip && trip.times[0] <= to && trip.times.at(-1) >= from);
  }

  moving(t) {
    return this.underWay(t, 0);
  }

  /** Sent, and neither landed nor lost. */
  underWay(t, ahead) {
    return this.sheetsBetween(t, t + ahead, t).filter(({ sheet }) => !sheet.endedBy(t));
  }

  /** The plans that are not yet sent. An outlook is a little old, so it may list some that now are. */
  flexible(t) {
    const unsent = this.outlooks.at(t)?.sheets ?? [];
    if (!unsent.length) return [];
    const sent = this.underWay(t, Infinity).filter(({ trip }) => !this.isWaste(trip));
    const names = new Set(sent.map(({ sheet }) => `${sheet.seq} ${sheet.job}`));
    return unsent.filter((trip) => trip.times.at(-1) > t && !names.has(`${trip.seq} ${trip.job}`));
  }

  isWaste(trip) {
    return trip.wanted === false || this.machine.purge.includes(this.machine.destination(trip));
  }

  /** Those that hold at `t`, and those announced for later. */
  outages(t) {
    return (this.modules.at(t)?.off ?? []).filter((outage) => !(outage.until <= t));
  }

  /** Whether a sheet jammed in that module at about the time when it went off. */
  isJam({ module, since }, t) {
    const isThere = (jam) => this.machine.moduleAt(jam.sheet.trips.last, jam.t) === module;
    return this.ends.jammed.latest(50, t).some((jam) => Math.abs(jam.t - since) < this.transit / 3 && isThere(jam));
  }

  /** The `open` jobs in running order, and those that are `over`, newest first. Not every recording tells the order. */
  jobsAt(t) {
    const jobs = [...this.jobs.values()].map((job) => job.at(t)).filter(Boolean);
    const listed = this.queue.at(t)?.jobs.flatMap((name) => this.jobs.get(name)?.at(t) ?? []);
    const open = (listed ?? jobs).filter((job) => !isOver(job));
    if (!listed) open.sort((a, b) => ORDER[a.state] - ORDER[b.state] || a.number - b.number);
    return { open, over: jobs.filter(isOver).sort((a, b) => b.t - a.t || b.number - a.number) };
  }

  total(fate, t) {
    return (this.earlier[fate] ?? 0) + this.ends[fate].count(t) - (fate === "delivered" ? this.#undone.count(t) : 0);
  }

  /** Let go of the distant past, so that a page can stay open for good. */
  prune(t) {
    const past = this.#byStart.filter((sheet) => sheet.endedBy(t));
    for (const sheet of past.slice(0, -KEPT_SHEETS)) this.sheets.delete(sheet.plan);
    this.#byStart = this.#byStart.filter((sheet) => this.sheets.has(sheet.plan));
    for (const history of [this.modules, this.status, this.queue, this.levels, this.timing, this.outlooks]) {
      history.trim(1, t);
    }
    const finished = this.jobsAt(t).over.slice(0, KEPT_JOBS);
    const kept = new Set([...finished.map(({ job }) => job), ...this.queue.items.flatMap(({ jobs }) => jobs)]);
    for (const [name, history] of this.jobs) {
      history.trim(1, t);
      if (!kept.has(name) && history.last.t <= t) this.jobs.delete(name);
    }
    this.#marks.keep(this.jobs);
    for (const history of [this.searches, this.events, this.#undone]) history.trim(200, t);
    for (const [fate, history] of Object.entries(this.ends)) history.trim(fate === "delivered" ? KEPT_ENDS : 100, t);
  }

  #mark(job) {
    this.#marks.use(job, this.jobs.get(job)?.last.number ?? 0);
  }

  #addTrip(trip) {
    let sheet = this.sheets.get(trip.plan);
    if (!sheet) {
      this.#mark(trip.job);
      sheet = new Sheet(trip, this.markOf(trip.job));
      this.sheets.set(trip.plan, sheet);
      this.#byStart.push(sheet);
    }
    sheet.trips.add(trip);
    sheet.start = Math.min(sheet.start, trip.times[0]);
    sheet.stop = Math.max(sheet.stop, trip.times.at(-1));
    this.#sorted = false;
    this.#longest = Math.max(this.#longest, sheet.stop - sheet.start);
    this.#transit ||= sheet.stop - sheet.start;
  }

  #addEnd({ t, plan, fate }) {
    const sheet = this.sheets.get(plan);
    if (!sheet) return;
    if (sheet.end?.fate === "delivered") this.#undone.add({ t });
    sheet.end = { t, fate };
    // Landings are kept for longer than their sheets. A mishap needs its sheet, for the place where it happened.
    const { job, request } = sheet;
    this.ends[fate].add(fate === "delivered" ? { t, job, request } : { t, sheet });
  }

  #addJob(job) {
    if (!this.jobs.has(job.job)) this.jobs.set(job.job, new History());
    this.jobs.get(job.job).add(job);
  }
}
