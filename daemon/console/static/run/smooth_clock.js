// The daemon's run time, as a clock that is smooth enough to draw by.

/** The page shows the machine as it was this long ago, so that news of a sheet comes before the sheet moves. */
const LAG_MS = 300;
const COAST_MS = 1500;
const SETTLE_MS = 800;

export class SmoothClock {
  #reading = { t: 0, rate: 1, at: 0 };
  #t = null;
  #at = 0;

  hear(t, rate) {
    this.#reading = { t, rate, at: performance.now() };
  }

  /** Runs a little fast or slow until it agrees with the readings, and stops soon after they do. */
  now(at) {
    const { t, rate, at: heard } = this.#reading;
    const perMs = 1000 * rate;
    const silence = at - heard;
    const target = t + (Math.min(silence, COAST_MS) - LAG_MS) * perMs;
    const passed = Math.max(at - this.#at, 0);
    this.#at = at;
    if (this.#t === null || Math.abs(target - this.#t) > COAST_MS * perMs) this.#t = target;
    else if (silence < COAST_MS) {
      const drift = (target - this.#t - passed * perMs) * Math.min(passed / SETTLE_MS, 1);
      this.#t += Math.max(passed * perMs + drift, 0);
    }
    return this.#t;
  }
}
