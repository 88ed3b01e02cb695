// The list of jobs: progress, expected finish, and why a job is blocked.
import { Keyed, byId, html, setAttribute, setText } from "./dom.js";
import { finishes } from "./forecast.js";
import { badge, markOf, span, whole } from "./format.js";
import { isOver } from "./run.js";

const [SHOWN, SHOWN_OVER] = [50, 5];
const ORDER = { blocked: 0, printing: 1, pending: 2, completed: 3, canceled: 3 };

export class Jobs {
  #rows;
  #filter = byId("job-filter");

  /** `operator` is null where nothing can be done. */
  constructor(operator) {
    this.#rows = new Keyed(byId("jobs"), ({ job }) => row(job, operator));
  }

  update(run, t) {
    const jobs = run.jobsAt(t).sort((a, b) => a.number - b.number);
    const [status, forecasts] = [run.status.at(t), finishes(run, jobs, t)];
    const wanted = this.#filter.value.toLowerCase();
    const matching = jobs.filter((job) => job.job.toLowerCase().includes(wanted));
    const open = matching.filter((job) => !isOver(job)).sort((a, b) => ORDER[a.state] - ORDER[b.state]);
    const over = matching.filter(isOver).sort((a, b) => b.t - a.t);
    const shown = [...open.slice(0, SHOWN), ...over.slice(0, SHOWN_OVER)];
    const rows = shown.map((job) => ({ job, outlook: outlook(job, forecasts.get(job.job), status, t) }));
    this.#rows.show(rows, ({ job }) => `${job.number} ${job.job}`);
    this.#filter.hidden = jobs.length <= 8 && !wanted;
    const more = open.length > SHOWN ? `and ${whole(open.length - SHOWN)} more` : "";
    setText(byId("jobs-remark"), shown.length ? more : wanted ? "No job has such a name." : "No jobs yet.");
  }
}

function outlook(job, forecast, status, t) {
  if (isOver(job) || job.state === "blocked") return job.done && job.tray ? `on ${job.tray}` : "";
  if (job.done === job.sheets) return "waits for more sheets";
  if (status?.controller === false) return "waits for the controller";
  if (status?.paused && !forecast?.exact) return "paused";
  if (!forecast) return job.tray ? "" : "waits its turn";
  return `done in ${forecast.exact ? "" : "about "}${span(forecast.at - t)}`;
}

function row({ job: name, number }, operator) {
  const mark = markOf(number);
  const [tag, remark, reason] = [html("span"), html("span", { class: "remark" }), html("p", { class: "reason" })];
  const filled = html("i");
  filled.style.background = mark.colour;
  const meter = html("div", { class: "meter", role: "progressbar", "aria-label": name }, filled);
  const button = (label, onclick) =>
    html("button", { class: "small", "aria-label": `${label} ${name}`, onclick }, label);
  const unblock = button("Unblock", () => operator.unblock(name));
  const cancel = button("Cancel", () => operator.cancel(name));
  const title = html("span", { class: "name" }, name);
  const [head, foot] = [html("div", {}, badge(mark), title, tag), html("div", {}, remark, unblock, cancel)];
  const node = html("li", {}, head, meter, reason, foot);
  const update = ({ job, outlook }) => {
    setAttribute(title, "title", job.tray ? `${name}, on ${job.tray}` : name);
    setAttribute(tag, "class", `tag ${job.state}`);
    setText(tag, job.state);
    setAttribute(meter, "aria-valuemax", String(job.sheets));
    setAttribute(meter, "aria-valuenow", String(job.done));
    filled.style.width = `${(100 * job.done) / (job.sheets || 1)}%`;
    setText(remark, [`${whole(job.done)} of ${whole(job.sheets)}`, outlook].filter(Boolean).join(" · "));
    setText(reason, job.reason ?? "");
    reason.hidden = !job.reason;
    unblock.hidden = !operator || job.state !== "blocked";
    cancel.hidden = !operator || isOver(job);
  };
  return { node, update };
}
