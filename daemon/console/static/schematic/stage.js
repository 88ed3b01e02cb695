// The schematic on the page: its size, its zoom, and choosing in it by pointer or by keyboard.
// A choice is `{ plan }` for a sheet, `{ module }` for a module, or null.
import { byId, html } from "../common/dom.js";
import { changeoversAt } from "../run/changeovers.js";
import { levelsAt } from "../shop/levels.js";
import { captionsFor, drawBlueprint } from "./blueprint.js";
import { Geometry, marginOf, typicalSide } from "./geometry.js";
import { legend } from "./symbols.js";
import { Traffic } from "./traffic.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOM_STEP = 1.5;
const NO_LEVELS = { feeders: [], trays: [] };
const middle = (box) => [box.x + box.width / 2, box.y + box.height / 2];

function nearest(items, distanceOf, reach = Infinity) {
  let best;
  for (const item of items) {
    const distance = distanceOf(item);
    if (distance < reach) {
      best = item;
      reach = distance;
    }
  }
  return best;
}

export class Stage {
  /** Says what a click may hit. */
  targets = () => ({ sheets: true, modules: true });
  #node = byId("stage");
  #picture = html("div");
  #machine;
  #choose;
  #zoom = 1;
  #small = false;
  #fitted = "";
  #geometry;
  #traffic;
  #blueprint;
  #levels = NO_LEVELS;
  #selection = null;

  /** `choose(choice, clicked)`: keys move the selection without a click, until Enter is pressed. */
  constructor(machine, choose) {
    this.#machine = machine;
    this.#choose = choose;
    this.#node.append(this.#picture);
    byId("legend").append(...legend(machine));
    byId("stage-in").addEventListener("click", () => this.#zoomBy(ZOOM_STEP));
    byId("stage-out").addEventListener("click", () => this.#zoomBy(1 / ZOOM_STEP));
    // A sheet moves on between press and release, so the press decides.
    let pressed = null;
    this.#picture.addEventListener("pointerdown", (event) => (pressed = this.#hit(event)));
    this.#picture.addEventListener("click", () => this.#small || choose(pressed, true));
    this.#node.addEventListener("keydown", (event) => this.#key(event));
    addEventListener("resize", () => this.#fit());
    new ResizeObserver(() => requestAnimationFrame(() => this.#fit())).observe(this.#node.parentNode);
  }

  /** A small drawing fills the room that it is given, and is only to be looked at. */
  set small(small) {
    this.#small = small;
    Object.assign(this.#node, small ? { role: "img", tabIndex: -1 } : { role: "application", tabIndex: 0 });
    this.#node.style.height = "";
    this.#fitted = "";
    this.#fit();
  }

  draw(run, t, selection) {
    this.#selection = selection;
    this.#traffic.draw(run, t, selection);
  }

  /** What need not follow every frame. */
  update(run, t) {
    this.#levels = levelsAt(run, t);
    this.#fit();
    this.#blueprint.showLevels(this.#levels);
    this.#traffic.showChangeovers(changeoversAt(run, t));
    this.#traffic.showTiming(run.timing.at(t) ?? {});
    const status = run.status.at(t);
    this.#traffic.showHalt((status?.cause === "halted" && status.wait_modules) || []);
  }

  #fit() {
    const [, , across, down] = this.#machine.bounds;
    const side = typicalSide(this.#machine);
    const small = this.#small;
    const margin = marginOf(small);
    const width = Math.max(this.#node.offsetWidth - 1, 100);
    const large = Math.max(0.52 * innerHeight, Math.min((18 * down) / side, 0.85 * innerHeight), 320);
    const height = small ? Math.max(this.#node.offsetHeight, 60) : large;
    const whole = Math.min((width - 2 * margin) / across, (height - 2 * margin) / down, 150 / side);
    // A very large machine scrolls, since its modules would be too small to see.
    const scale = small ? whole : Math.max(whole, 5 / side) * this.#zoom;
    const captions = captionsFor(small ? NO_LEVELS : this.#levels);
    if (this.#fitted === (this.#fitted = JSON.stringify([scale, width, captions]))) return;
    const scrollbar = scale > whole ? 16 : 0;
    if (!small) this.#node.style.height = `${Math.ceil(Math.min(height, down * scale + 2 * margin)) + scrollbar}px`;
    this.#geometry = new Geometry(this.#machine, scale, small);
    this.#blueprint = drawBlueprint(this.#machine, this.#geometry, captions);
    this.#blueprint.showLevels(this.#levels);
    this.#traffic = new Traffic(this.#geometry, this.#blueprint.taken);
    this.#picture.replaceChildren(this.#blueprint.node, this.#traffic.node);
    byId("stage-out").disabled = scale <= whole * 1.01;
    byId("stage-in").disabled = this.#zoom > 1 && scale * side > 120;
  }

  #zoomBy(factor) {
    const node = this.#node;
    const x = (node.scrollLeft + node.clientWidth / 2) / node.scrollWidth;
    const y = (node.scrollTop + node.clientHeight / 2) / node.scrollHeight;
    this.#zoom *= factor;
    this.#fit();
    node.scrollTo(x * node.scrollWidth - node.clientWidth / 2, y * node.scrollHeight - node.clientHeight / 2);
  }

  #hit(event) {
    const { left, top } = this.#picture.getBoundingClientRect();
    const [x, y] = [event.clientX - left, event.clientY - top];
    const { sheets, modules } = this.targets();
    const reach = !modules ? 44 : event.pointerType === "touch" ? 26 : 16;
    const drawn = sheets && nearest(this.#traffic.drawn, ({ point }) => Math.hypot(point[0] - x, point[1] - y), reach);
    if (drawn) return { plan: drawn.sheet.plan };
    const outside = ([, box]) =>
      Math.hypot(Math.max(box.x - x, 0, x - box.x - box.width), Math.max(box.y - y, 0, y - box.y - box.height));
    const found = modules && nearest(this.#geometry.boxes, outside, 8);
    return found ? { module: found[0] } : null;
  }

  #key(event) {
    if (this.#small || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) this.#moveToModule(ARROWS[event.key]);
    else if (event.key.toLowerCase() === "s") this.#moveToSheet(event.shiftKey ? -1 : 1);
    else if (event.key === "Enter") this.#choose(this.#selection, true);
    else if (event.key === "Escape") this.#choose(null, false);
    else return;
    event.preventDefault();
  }

  #moveToModule([dx, dy]) {
    const boxes = this.#geometry.boxes;
    const from = boxes.get(this.#selection?.module);
    const effort = ([, box]) => {
      if (!from) return box.x;
      const [u, v] = middle(box).map((value, axis) => value - middle(from)[axis]);
      const along = u * dx + v * dy;
      const aside = Math.abs(u * dy + v * dx);
      return along > 1 ? along + 3 * aside : Infinity;
    };
    const found = nearest(boxes, effort);
    if (found) this.#reveal({ module: found[0] }, middle(found[1]));
  }

  #moveToSheet(step) {
    const drawn = this.#traffic.drawn;
    const index = drawn.findIndex(({ sheet }) => sheet.plan === this.#selection?.plan);
    const next = drawn.at(index < 0 ? -1 : (index + step) % drawn.length);
    if (next) this.#reveal({ plan: next.sheet.plan }, next.point);
  }

  #reveal(choice, [x, y]) {
    this.#selection = choice;
    this.#choose(choice, false);
    this.#node.scrollTo(x - this.#node.clientWidth / 2, y - this.#node.clientHeight / 2);
  }
}
