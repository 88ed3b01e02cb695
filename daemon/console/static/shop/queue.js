// The table of jobs, a page at a time. The daemon sorts and filters, so the page's work does not grow with the queue.
import { Keyed, button, byId, html, setAble, setAttribute, setText } from "../common/dom.js";
import { whole } from "../common/format.js";
import { Question } from "../controls/api.js";
import { COLUMNS, jobRow } from "./job_row.js";
import { Selection } from "./selection.js";

const PAGE = 100;
const REFRESH_MS = 1000;
const STATES = ["printing", "pending", "blocked", "held"];
const ROW_STEPS = { ArrowUp: -1, ArrowDown: 1, PageUp: -10, PageDown: 10, Home: -PAGE, End: PAGE };

const stateOf = (job) => (job.held && job.state === "pending" ? "held" : job.state);

/** A job that has a tray has begun, and keeps its place. Held jobs come after all others. */
const mayPass = (job, other) => Boolean(other) && !job.tray && !other.tray && !job.held === !other.held;

export class Queue {
  #operator;
  #question = new Question(REFRESH_MS);
  #query = { finished: "no", find: "", state: "", stock: "", sort: "", descending: "no", skip: 0 };
  #rows;
  #counts;
  #selection;
  #run;
  #jobs = [];
  #current = null;

  /** `operator` is null in a replay, where nothing can be done and the page has every job that there is. */
  constructor(machine, operator) {
    this.#operator = operator;
    this.#selection = operator && new Selection(operator.jobs, () => this.#showRows());
    const table = operator && {
      select: (...choice) => this.#selection.select(...choice),
      open: (name) => operator.jobs.open(name),
      moveUp: (name) => {
        const index = this.#jobs.findIndex(({ job }) => job === name);
        operator.jobs.moveBefore([this.#jobs[index]], this.#jobs[index - 1]);
      },
    };
    this.#rows = new Keyed(byId("jobs"), ({ job }) => jobRow(job.job, table));
    this.#counts = new Keyed(byId("job-counts"), ([state]) => {
      const choose = () => this.#ask({ finished: "no", state: this.#query.state === state ? "" : state });
      const node = button("", choose, { class: "chip", title: "Show only these" });
      const update = ([, count]) => {
        setText(node, `${whole(count)} ${state}`);
        setAttribute(node, "aria-pressed", String(this.#query.state === state));
      };
      return { node, update };
    });
    this.#addHeadings();
    const paper = byId("paper-filter");
    paper.append(...[...machine.stocks].map(([value, { label }]) => html("option", { value }, label)));
    paper.hidden = !operator || !machine.stocks.size;
    paper.addEventListener("input", () => this.#ask({ stock: paper.value }));
    byId("job-filter").addEventListener("input", ({ target }) => this.#ask({ find: target.value.trim() }));
    byId("job-lists").addEventListener("input", ({ target }) => {
      this.#ask({ finished: target.value === "finished" ? "yes" : "no", state: "", sort: "", descending: "no" });
    });
    for (const [id, step] of [
      ["jobs-back", -PAGE],
      ["jobs-on", PAGE],
    ]) {
      const turn = () => byId(id).ariaDisabled === "true" || this.#ask({ skip: Math.max(this.#query.skip + step, 0) });
      byId(id).addEventListener("click", turn);
    }
    byId("jobs").addEventListener("keydown", (event) => this.#key(event));
    byId("jobs").addEventListener("focusin", ({ target }) => (this.#current = target.closest("tr").dataset.job));
    if (operator) byId("queue").removeAttribute("tabindex");
  }

  update(run, t) {
    this.#run = run;
    const counts = run.status.at(t)?.jobs;
    this.#counts.show(run.status.last ? STATES.map((state) => [state, counts?.[state] ?? 0]) : [], ([state]) => state);
    const page = this.#operator ? this.#fetched() : this.#recorded(run, t);
    // The daemon's answer stays the same for a second, and so do its rows.
    if (!page || page.jobs === this.#jobs) return;
    const { skip, finished, find, state, stock } = this.#query;
    if (!page.jobs.length && skip) return this.#ask({ skip: Math.max(skip - PAGE, 0) });
    this.#jobs = page.jobs;
    this.#selection?.offer(page.jobs);
    this.#showRows();
    const empty = finished === "yes" ? "No job has finished yet." : "The queue is empty.";
    setText(byId("jobs-none"), page.jobs.length ? "" : find || state || stock ? "No job matches." : empty);
    const range = `${whole(skip + 1)}–${whole(skip + page.jobs.length)}`;
    setText(
      byId("jobs-range"),
      !page.jobs.length ? "" : page.total == null ? range : `${range} of ${whole(page.total)}`,
    );
    setAble(byId("jobs-back"), skip > 0);
    setAble(byId("jobs-on"), page.more);
  }

  #addHeadings() {
    const headings = Object.entries(COLUMNS).map(([column, label]) => {
      const sorter = this.#operator && button(label, () => this.#sortBy(column), { class: "link" });
      return html("th", { class: column, scope: "col", "data-column": column }, sorter || label);
    });
    byId("job-columns").append(...headings);
    if (!this.#operator) return;
    byId("job-columns").prepend(html("th", { class: "pick" }, html("label", {}, this.#selection.all)));
    byId("job-columns").append(html("th", { class: "move" }, html("span", { class: "unseen" }, "Move up")));
  }

  /** Upward, then downward, and then the running order again. */
  #sortBy(column) {
    const { sort, descending } = this.#query;
    if (sort !== column) this.#ask({ sort: column, descending: "no" });
    else this.#ask(descending === "no" ? { descending: "yes" } : { sort: "", descending: "no" });
  }

  #ask(changes) {
    const { finished, sort, descending } = Object.assign(this.#query, { skip: 0 }, changes);
    byId("job-lists").querySelector(`[value=${finished === "yes" ? "finished" : "queue"}]`).checked = true;
    for (const heading of byId("job-columns").children) {
      heading.ariaSort = heading.dataset.column !== sort ? null : descending === "yes" ? "descending" : "ascending";
    }
    const end = byId("job-columns").querySelector(".end");
    setText(end.firstElementChild ?? end, finished === "yes" ? "Ended" : COLUMNS.end);
    this.#selection?.clear();
    byId("queue").scrollTo(0, 0);
    if (this.#operator) this.#fetched();
  }

  /** Null until the daemon has answered the present question. */
  #fetched() {
    const path = `jobs?${new URLSearchParams({ ...this.#query, limit: PAGE })}`;
    this.#question.ask(path);
    return this.#question.answered === path ? this.#question.answer : null;
  }

  /** Below the queue come the jobs that are over, since a recording is looked at for what happened to them. */
  #recorded(run, t) {
    const { finished, find, state, skip } = this.#query;
    const { open, over } = run.jobsAt(t);
    const found = (finished === "yes" ? over : [...open, ...over])
      .filter((job) => !state || stateOf(job) === state)
      .filter((job) =>
        [job.job, job.title, job.user, job.account].join("\n").toLowerCase().includes(find.toLowerCase()),
      );
    return { jobs: found.slice(skip, skip + PAGE), more: found.length > skip + PAGE, total: found.length };
  }

  #showRows() {
    const jobs = this.#jobs;
    const body = byId("jobs");
    const focused = body.contains(document.activeElement) ? document.activeElement.closest("td") : null;
    const place = focused && [focused.parentNode.sectionRowIndex, focused.cellIndex];
    if (!jobs.some(({ job }) => job === this.#current)) this.#current = jobs[0]?.job;
    const inOrder = this.#query.finished === "no" && !this.#query.sort;
    const rows = jobs.map((job, index) => ({
      job,
      run: this.#run,
      selected: this.#selection?.has(job.job) ?? false,
      current: job.job === this.#current,
      mayRise: inOrder && mayPass(job, jobs[index - 1]),
    }));
    this.#rows.show(rows, ({ job }) => job.job);
    // The job that had the focus has left the list, and the one in its place takes over.
    if (focused && !focused.isConnected) this.#focus(...place);
  }

  #key(event) {
    if (!(event.key in ROW_STEPS) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    const cell = event.target.closest("td");
    this.#focus(cell.parentNode.sectionRowIndex + ROW_STEPS[event.key], cell.cellIndex);
    if (event.shiftKey)
      for (const name of [cell.parentNode.dataset.job, this.#current]) this.#selection.select(name, true);
    this.#showRows();
  }

  #focus(index, column) {
    const { rows } = byId("jobs");
    rows[Math.min(Math.max(index, 0), rows.length - 1)]?.cells[column].querySelector("input, button").focus();
  }
}
