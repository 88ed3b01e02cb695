// The jobs that are ticked in the table, and the buttons that act on all of them.
import { button, byId, html, setAble, setText } from "../common/dom.js";
import { whole } from "../common/format.js";
import { isOver } from "../run/run.js";

/** Each button's label, the jobs that it applies to, and what it does with them. */
const ACTIONS = [
  ["Print next", (job) => !job.tray && !job.held, (actions, jobs) => actions.printNext(jobs)],
  ["Hold", (job) => !job.held, (actions, jobs) => actions.hold(jobs)],
  ["Release", (job) => job.held, (actions, jobs) => actions.release(jobs)],
  ["Cancel", () => true, (actions, jobs) => actions.cancel(jobs)],
];

/** It holds only jobs of the page that shows, so no action reaches a job that is not in the table. */
export class Selection {
  all = html("input", { type: "checkbox", "aria-label": "Select all jobs of this page" });
  #jobs = [];
  #names = new Set();
  #last = null;
  #changed;
  #count = html("span", { class: "remark", role: "status" });
  #buttons;

  /** `actions` are the `JobActions`. `changed` is called when a person has changed the selection. */
  constructor(actions, changed) {
    this.#changed = changed;
    this.#buttons = ACTIONS.map(([label, applies, act]) => {
      const chosen = () => this.#jobs.filter((job) => this.has(job.job) && !isOver(job) && applies(job));
      return { chosen, node: button(label, () => act(actions, chosen()), { class: "small" }) };
    });
    byId("job-actions").append(...this.#buttons.map(({ node }) => node), this.#count);
    this.all.addEventListener("click", () => this.#set(this.#jobs, this.all.checked));
  }

  has(name) {
    return this.#names.has(name);
  }

  /** With `range`, also those between this job and the one that was ticked before. */
  select(name, on, range = false) {
    const indexOf = (wanted) => this.#jobs.findIndex(({ job }) => job === wanted);
    const ends = [indexOf(name), indexOf(range && indexOf(this.#last) >= 0 ? this.#last : name)];
    this.#last = name;
    this.#set(this.#jobs.slice(Math.min(...ends), Math.max(...ends) + 1), on);
  }

  clear() {
    this.#set(this.#jobs, false);
  }

  offer(jobs) {
    this.#jobs = jobs;
    this.#names = new Set(jobs.map(({ job }) => job).filter((name) => this.has(name)));
    const { size } = this.#names;
    this.all.checked = size > 0 && size === jobs.length;
    this.all.indeterminate = size > 0 && size < jobs.length;
    setText(this.#count, size ? `${whole(size)} selected` : "");
    for (const { node, chosen } of this.#buttons) setAble(node, chosen().length > 0);
  }

  #set(jobs, on) {
    for (const { job } of jobs) this.#names[on ? "add" : "delete"](job);
    this.offer(this.#jobs);
    this.#changed();
  }
}
