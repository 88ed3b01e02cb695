// Each resource's allocations over time: solid once sent, and hollow while the planner may still move them.
import { byId } from "../common/dom.js";
import { roundUp } from "../common/format.js";
import { changeovers } from "../run/changeovers.js";
import { FIRST_MARK } from "../run/marks.js";

const AXIS = 22;
const ROW = 20;
const TALL_ROW = 66;
const HEIGHT = 280;
const ROLES = ["engine", "feeder", "finisher", "purge", "processor", "junction", "transport"];
const UNSEEN_EVERY_MS = 1000;
const FONT = "Inter, system-ui, sans-serif";

export class Timeline {
  #node = byId("timeline");
  #canvas = this.#node.querySelector("canvas");
  #pen = this.#canvas.getContext("2d");
  #machine;
  #rows;
  #height;
  #zoom = 1;
  #bars = [];
  #visible = true;
  #drawn = "";
  #drawnAt = 0;

  constructor(machine, choose) {
    this.#machine = machine;
    const filter = byId("resource-filter");
    filter.addEventListener("input", () => this.#list(filter.value.trim().toLowerCase()));
    byId("timeline-in").addEventListener("click", () => (this.#zoom = Math.max(this.#zoom / 2, 1 / 64)));
    byId("timeline-out").addEventListener("click", () => (this.#zoom = Math.min(this.#zoom * 2, 16)));
    this.#canvas.addEventListener("click", ({ offsetX: x, offsetY: y }) => {
      const bar = this.#bars.findLast((b) => x >= b.x - 2 && x <= b.x + b.w + 2 && y >= b.y - 2 && y <= b.y + b.h + 2);
      if (bar) choose(bar.choice);
    });
    new IntersectionObserver((seen) => (this.#visible = seen.at(-1).isIntersecting)).observe(this.#node);
    byId("changing").hidden = !machine.longestChangeover;
    this.#list("");
  }

  draw(run, t, selection) {
    const width = this.#canvas.clientWidth;
    const height = Math.min(this.#height, HEIGHT);
    const scroll = this.#node.scrollTop;
    const picture = JSON.stringify([t, width, scroll, selection, this.#zoom, devicePixelRatio]);
    const resting = !this.#visible && performance.now() - this.#drawnAt < UNSEEN_EVERY_MS;
    if (resting || picture === this.#drawn) return;
    this.#drawn = picture;
    this.#drawnAt = performance.now();
    const pen = this.#clear(width, height);
    const left = Math.min(190, width / 3);
    const span = Math.max(2.5 * run.transit * this.#zoom, 1000);
    const [from, to] = [t - span / 4, t + (3 * span) / 4];
    const x = (time) => left + ((time - from) / span) * (width - left);
    const rows = new Map();
    for (const row of this.#rows) {
      const y = row.top - scroll;
      if (y + row.height > AXIS && y < height) rows.set(row.name, { ...row, y });
    }
    for (const row of rows.values()) this.#drawGround(row, from, to, x, width, run.clock.at(t)?.offset ?? 0);
    const changes = changeovers(run, from, to, t);
    for (const change of changes) this.#drawChangeover(change, rows.get(change.resource), x, left, width);
    this.#bars = [];
    // A use may lie outside its step, so sheets just beyond the edges count too.
    for (const { sheet, trip } of run.sheetsBetween(from - span / 8, to + span / 8, t)) {
      const early = sheet.endedBy(t) && sheet.end.fate !== "delivered";
      const look = { ...sheet.mark, waste: run.isWaste(trip), chosen: sheet.plan === selection?.plan };
      this.#drawTrip(trip, early ? sheet.end.t : Infinity, look, { plan: sheet.plan }, rows, x);
    }
    const flexible = run.flexible(t);
    for (const trip of flexible) {
      const { job, seq } = trip;
      const chosen = job === selection?.job && seq === selection.seq;
      const look = { ...(run.markOf(job) ?? FIRST_MARK), flexible: true, chosen };
      this.#drawTrip(trip, Infinity, look, { job, seq }, rows, x);
    }
    pen.fillStyle = "#ffffff73";
    pen.fillRect(left, 0, x(t) - left, height);
    this.#drawNames(rows, left, height);
    this.#drawAxis(from, to, t, x, width, height);
    Object.assign(this.#canvas.dataset, {
      flexible: flexible.length,
      changeovers: changes.length,
      rows: this.#rows.length,
    });
  }

  /** First what may stop the whole machine to change over, then the engines, since they set the rate. */
  #list(filter) {
    const { resources, users, modules } = this.#machine;
    const rank = (name) =>
      resources.get(name).changeover
        ? -1
        : Math.min(ROLES.length, ...[...users.get(name)].map((m) => ROLES.indexOf(modules.get(m).role)));
    const names = [...resources.keys()].filter((name) =>
      [name, ...users.get(name)].some((word) => word.toLowerCase().includes(filter)),
    );
    this.#height = AXIS;
    this.#rows = names
      .sort((a, b) => rank(a) - rank(b))
      .map((name, index) => {
        const resource = resources.get(name);
        const lanes = { multi: Math.min(resource.capacity, TALL_ROW - 5), state: 4 }[resource.kind] ?? 1;
        const top = this.#height;
        const height = Math.min(Math.max(ROW, 6 + 6 * lanes), TALL_ROW);
        this.#height += height;
        return { name, resource, index, lanes, top, height };
      });
    this.#canvas.parentNode.style.height = `${this.#height}px`;
    this.#drawn = "";
  }

  #clear(width, height) {
    const canvas = this.#canvas;
    const pen = this.#pen;
    const [across, down] = [Math.round(width * devicePixelRatio), Math.round(height * devicePixelRatio)];
    if (canvas.width !== across || canvas.height !== down) {
      Object.assign(canvas, { width: across, height: down });
      canvas.style.height = `${height}px`;
    }
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    Object.assign(pen, { textBaseline: "middle", textAlign: "center", font: `700 10px ${FONT}` });
    return pen;
  }

  /** Down times are on the controller's clock, which is `offset` ahead of run time. */
  #drawGround({ resource, index, y, height }, from, to, x, width, offset) {
    const pen = this.#pen;
    pen.fillStyle = index % 2 ? "#fff" : "#f4f6f9";
    pen.fillRect(0, y, width, height);
    const { period, down = [] } = resource;
    if (!period || (to - from) / period > width / 2) return;
    pen.fillStyle = "#c9d0da";
    for (const [a, b] of down) {
      for (let k = Math.floor((from + offset - b) / period); a + k * period < to + offset; k++) {
        const begin = x(a + k * period - offset);
        pen.fillRect(begin, y, x(b + k * period - offset) - begin, height);
      }
    }
  }

  #drawChangeover({ before, after, begin, end }, row, x, left, right) {
    if (!row) return;
    const pen = this.#pen;
    const [from, to] = [Math.max(x(begin), left), Math.min(x(end), right)];
    Object.assign(pen, { fillStyle: "#ffe3ad", strokeStyle: "#b45f00", lineWidth: 1 });
    pen.setLineDash([]);
    pen.fillRect(from, row.y + 3, to - from, row.height - 6);
    pen.strokeRect(from + 0.5, row.y + 3.5, to - from - 1, row.height - 7);
    const text = `${before} → ${after}`;
    pen.fillStyle = "#5c3100";
    if (pen.measureText(text).width < to - from - 6) pen.fillText(text, (from + to) / 2, row.y + row.height / 2 + 0.5);
  }

  /** The steps that had begun by `stopped`. */
  #drawTrip(trip, stopped, { letter, colour, waste, flexible, chosen }, choice, rows, x) {
    const pen = this.#pen;
    const ink = waste ? "#d1242f" : colour;
    for (const { resource, begin, end, step } of this.#machine.allocations(trip)) {
      const row = rows.get(resource);
      if (!row || trip.times[step] > stopped) continue;
      const lane = (row.height - 5) / row.lanes;
      const y = row.y + 3 + Math.floor(lane * (trip.seq % row.lanes));
      const bar = { x: x(begin), y, w: Math.max(x(end) - x(begin) - 1, 1), h: Math.max(lane - 1, 1), choice };
      if (bar.x + bar.w < 0 || bar.x > this.#canvas.width) continue;
      this.#bars.push(bar);
      const hollow = flexible || waste;
      pen.fillStyle = hollow ? `${ink}${bar.h < 4 || bar.w < 3 ? "55" : "18"}` : ink;
      pen.fillRect(bar.x, bar.y, bar.w, bar.h);
      if (chosen || (hollow && bar.h >= 4 && bar.w >= 3)) {
        Object.assign(pen, { strokeStyle: chosen ? "#16202e" : ink, lineWidth: chosen ? 3 : 1 });
        pen.setLineDash(flexible && !chosen ? [3, 2] : []);
        pen.strokeRect(bar.x + 0.5, bar.y + 0.5, bar.w - 1, bar.h - 1);
      }
      if (bar.w >= 8 && bar.h >= 10) {
        pen.fillStyle = hollow ? ink : "#fff";
        const text = waste ? "×" : bar.w > 11 + 6 * String(trip.seq).length ? letter + trip.seq : letter;
        pen.fillText(text, bar.x + bar.w / 2, bar.y + bar.h / 2 + 0.5);
      }
    }
  }

  #drawNames(rows, left, height) {
    const pen = this.#pen;
    pen.fillStyle = "#fff";
    pen.fillRect(0, 0, left, height);
    Object.assign(pen, { fillStyle: "#364254", textAlign: "left", font: `12px ${FONT}` });
    for (const row of rows.values()) pen.fillText(row.name, 0, row.y + row.height / 2, left - 8);
  }

  #drawAxis(from, to, t, x, width, height) {
    const pen = this.#pen;
    pen.fillStyle = "#fff";
    pen.fillRect(0, 0, width, AXIS);
    Object.assign(pen, { textAlign: "center", font: `11px ${FONT}` });
    const wanted = ((to - from) * 80) / (width - x(from));
    const [unit, word] = wanted > 1200e6 ? [3600e6, "h"] : wanted > 20e6 ? [60e6, "min"] : [1e6, "s"];
    const step = unit * roundUp(wanted / unit);
    for (let ahead = Math.ceil((from - t) / step) * step; t + ahead < to; ahead += step) {
      const at = x(t + ahead);
      pen.fillStyle = "#16202e14";
      pen.fillRect(at, AXIS - 4, 1, height);
      pen.fillStyle = "#5b6675";
      const label = `${ahead > 0 ? "+" : "−"}${Number(Math.abs(ahead / unit).toPrecision(4))} ${word}`;
      if (Math.abs(at - x(t)) > 36 && at < width - 16) pen.fillText(label, at, 9);
    }
    pen.fillStyle = "#16202e";
    pen.fillRect(x(t) - 1, AXIS - 5, 2, height);
    pen.font = `700 11px ${FONT}`;
    pen.fillText("now", x(t), 9);
  }
}
