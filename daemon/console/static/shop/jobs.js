// The list of jobs: the queue in running order, or the history, a page at a time.
import { Keyed, byId, html, setText } from "../common/dom.js";
import { markOf, whole } from "../common/format.js";
import { call, passOver } from "../controls/api.js";
import { jobRow } from "./job_row.js";

/** The size of a page, as in daemon/recording/job_sampler.py. */
const PAGE = 50;
/** Finished jobs below the queue, so that a job does not vanish in the moment that it is done. */
const JUST_FINISHED = 3;
const TYPING_MS = 250;
const REFRESH_MS = 1000;
/** A search of a long list is repeated so much less often than it takes, which bounds the daemon's share of work. */
const REST_FACTOR = 30;
const NO_MARK = { letter: "·", colour: "#7a8799" };

const wordsOf = (job) => [job.job, job.title, job.user, job.state, job.held ? "held" : ""].join("\n");

export class Jobs {
  #operator;
  #forecast;
  #rows;
  #counts;
  #filter = byId("job-filter");
  #skip = 0;
  #fetched = { query: "", page: null, due: 0, busy: false, actions: 0 };

  /** Both are null in a replay, where nothing can be done and the page has every job that there is. */
  constructor(operator, forecast) {
    this.#operator = operator;
    this.#forecast = forecast;
    this.#rows = new Keyed(byId("jobs"), ({ job, mark }) => jobRow(job.job, mark, operator));
    this.#counts = new Keyed(byId("job-counts"), ([state]) => {
      const onclick = () => {
        byId("job-lists").querySelector("[value=queue]").checked = true;
        this.#filter.value = this.#filter.value === state ? "" : state;
        this.#turnTo(0);
      };
      const node = html("button", { class: `link ${state}`, title: "Show only these", onclick });
      return { node, update: ([, count]) => setText(node, `${whole(count)} ${state}`) };
    });
    for (const node of [this.#filter, byId("job-lists")]) node.addEventListener("input", () => this.#turnTo(0));
    byId("jobs-back").addEventListener("click", () => this.#turnTo(this.#skip - PAGE));
    byId("jobs-on").addEventListener("click", () => this.#turnTo(this.#skip + PAGE));
  }

  update(run, t) {
    const { open, over } = run.jobsAt(t);
    const status = run.status.at(t);
    const counts = Object.entries(status?.jobs ?? {});
    const total = counts.reduce((sum, [, count]) => sum + count, 0);
    const finished = byId("job-lists").querySelector(":checked").value === "history";
    const text = this.#filter.value.trim();
    const head = !finished && !text && !this.#skip;
    const page = this.#operator && !head ? this.#fetch(finished, text) : this.#pageOf(finished ? over : open, text);
    if (!page) return;
    if (!page.jobs.length && this.#skip) return this.#turnTo(this.#skip - PAGE);
    // Beyond the page, the head has the jobs with sheets in the machine.
    const shown = head && this.#operator ? open : page.jobs;
    const more = page.more || Boolean(head && this.#operator && total > Math.max(shown.length, PAGE));
    const rows = [...shown, ...(head ? over.slice(0, JUST_FINISHED) : [])].map((job) => {
      const number = run.jobs.get(job.job)?.last.number;
      return { job, number, mark: number === undefined ? NO_MARK : markOf(number), outlook: this.#forecast?.outlook(job) };
    });
    this.#rows.show(rows, ({ job, number }) => `${number} ${job.job}`);

    this.#counts.show(counts, ([state]) => state);
    const none = text ? "No job matches." : finished ? "No job has finished yet." : "The queue is empty.";
    const range = `${whole(this.#skip + 1)}–${whole(this.#skip + Math.min(shown.length, PAGE))}`;
    setText(byId("jobs-remark"), !shown.length ? none : more || this.#skip ? `Jobs ${range}` : "");
    byId("jobs-pages").hidden = !more && !this.#skip;
    byId("jobs-back").disabled = !this.#skip;
    byId("jobs-on").disabled = !more;
  }

  #turnTo(skip) {
    this.#skip = Math.max(skip, 0);
    this.#fetched.due = performance.now() + TYPING_MS;
    byId("jobs").scrollTo(0, 0);
  }

  #pageOf(jobs, text) {
    const matching = text ? jobs.filter((job) => wordsOf(job).toLowerCase().includes(text.toLowerCase())) : jobs;
    return { jobs: matching.slice(this.#skip, this.#skip + PAGE), more: matching.length > this.#skip + PAGE };
  }

  /** The daemon's last answer to this question, if there is one yet. It is asked again in time, and after an action. */
  #fetch(finished, find) {
    const query = String(new URLSearchParams({ finished: finished ? "yes" : "no", find, skip: this.#skip }));
    const fetched = this.#fetched;
    const { actions } = this.#operator;
    if (!fetched.busy && (performance.now() >= fetched.due || actions !== fetched.actions)) {
      const began = performance.now();
      Object.assign(fetched, { busy: true, actions, due: Infinity });
      call(`jobs?${query}`).catch(passOver).then((page) => {
        const rest = page ? Math.max(REFRESH_MS, REST_FACTOR * (performance.now() - began)) : REFRESH_MS;
        // A question that was typed meanwhile has set an earlier time.
        Object.assign(fetched, { busy: false, due: Math.min(fetched.due, performance.now() + rest) });
        if (page) Object.assign(fetched, { query, page });
      });
    }
    return fetched.query === query ? fetched.page : null;
  }
}
