// What an operator can do to jobs, with the questions that go before it.
import { html } from "../common/dom.js";
import { counted, localStamp, whole } from "../common/format.js";
import { USUAL_PRIORITY, nameOf } from "../shop/job_words.js";
import { explain } from "./api.js";
import { ask, attempt, callAsOperator, field, menu, toast } from "./dialogs.js";
import { showJob } from "./job_dialog.js";
import { optionFields } from "./option_fields.js";
import { askToChangeDocument, askToReprintDocument } from "./print.js";

const HOUR_MS = 3_600_000;
/** The options that a job still takes once it has begun. */
const ALWAYS_OPEN = ["title", "user", "account", "copies", "priority"];
/** These have buttons of their own. */
const HOLDS = ["hold", "hold_until", "proof"];

const remark = (text) => html("p", { class: "remark" }, text);
const priorityOf = ({ priority = USUAL_PRIORITY }) => priority;
const inWords = (jobs) => (jobs.length === 1 ? nameOf(jobs[0]) : counted(jobs.length, "job"));

export class JobActions {
  #operator;

  constructor(operator) {
    this.#operator = operator;
  }

  open(name) {
    showJob(name, this.#operator);
  }

  hold(jobs) {
    this.#each(jobs, ({ job }) => callAsOperator("change", { job, hold: true }));
  }

  release(jobs) {
    this.#each(jobs, ({ job }) => callAsOperator("change", { job, hold: false }));
  }

  holdUntil(job) {
    const nextHour = localStamp(Date.now() + HOUR_MS).replace(/\d\d$/, "00");
    const value = job.hold_until ? localStamp(1000 * job.hold_until) : nextHour;
    const input = html("input", { type: "datetime-local", value, min: localStamp(Date.now()), required: true });
    ask({
      title: `Hold ${nameOf(job)}`,
      content: [field("Until", input), remark("Then it takes its place in the queue by itself.")],
      confirm: "Hold",
      act: () => callAsOperator("change", { job: job.job, hold_until: new Date(input.value).getTime() / 1000 }),
    });
  }

  async proof({ job }) {
    if (await attempt("change", { job, proof: true, hold: false }))
      toast("One copy prints. The rest wait for your approval.");
  }

  approve({ job }) {
    attempt("change", { job, proof: false });
  }

  async unblock(job) {
    if (await attempt("unblock", { job })) toast(`Job ${job} tries again.`);
  }

  /** Ahead of all other jobs that have not begun. */
  printNext(jobs) {
    const names = new Set(jobs.map(({ job }) => job));
    const waiting = this.#operator.run
      .jobsAt(Infinity)
      .open.filter(({ job, tray, held }) => !tray && !held && !names.has(job));
    // To pass a job that is blocked anyway is not worth a higher priority.
    const first =
      waiting.find((other) => other.state !== "blocked" || priorityOf(other) <= priorityOf(jobs[0])) ?? waiting[0];
    if (first) this.moveBefore(jobs, first);
  }

  /** Priority goes before the place in the queue, so a job takes the priority of the one that it passes. */
  moveBefore(jobs, other) {
    const priority = priorityOf(other);
    this.#each(
      jobs.filter((job) => priorityOf(job) <= priority),
      async (job) => {
        if (priorityOf(job) < priority) {
          await callAsOperator("change", { job: job.job, priority });
          toast(`To pass ${nameOf(other)}, ${inWords(jobs)} got priority ${priority}.`);
        }
        await callAsOperator("move", { job: job.job, before: other.job });
      },
    );
  }

  /** `details` are what the daemon tells of one job. */
  change(details) {
    const { job, options, document } = details;
    if (document?.stored && !job.begun) return askToChangeDocument(this.#operator, details).catch(complain);
    const offered = (name) => (job.begun ? ALWAYS_OPEN.includes(name) : !HOLDS.includes(name));
    const fields = this.#fields(offered, options);
    ask({
      title: `Change ${nameOf(job)}`,
      content: [fields.node, job.begun && remark("It has begun, so its other options are fixed.")],
      confirm: "Change",
      size: "middling",
      act: async () => {
        const changes = fields.changes();
        if (Object.keys(changes).length) await callAsOperator("change", { job: job.job, ...changes });
      },
    });
  }

  reprint(details) {
    const { job, options, document, reprint_name: name } = details;
    if (document?.stored) return askToReprintDocument(this.#operator, details).catch(complain);
    const fields = this.#fields((option) => !HOLDS.includes(option), options);
    ask({
      title: `Reprint ${nameOf(job)}`,
      content: fields.node,
      confirm: "Reprint",
      size: "middling",
      act: () => reprint({ job: job.job, name, ...fields.changes() }),
    });
  }

  reprintPart({ job, reprint_name: name }) {
    const units = [
      ["sets", `Sets, from 1 to ${whole(job.sets)}`],
      ["sheets", `Sheets, from 1 to ${whole(job.sheets)}`],
    ];
    const unit = menu(job.sets > 1 ? units : units.slice(1));
    const ranges = html("input", { required: true, autofocus: true, placeholder: "such as 3, 7-9" });
    ask({
      title: `Reprint part of ${nameOf(job)}`,
      content: [field("What", unit), field("Which", ranges), remark("They print as a job of their own.")],
      confirm: "Reprint",
      act: () => reprint({ job: job.job, name, [unit.value]: readRanges(ranges.value) }),
    });
  }

  end(job) {
    ask({
      title: `End ${nameOf(job)}?`,
      content: html("p", {}, "The sheets that it has are printed, and its tray is freed. It takes no more sheets."),
      confirm: "End the job",
      decline: "Leave it open",
      act: () => callAsOperator("end", { job: job.job }),
    });
  }

  cancel(jobs) {
    const one = jobs.length === 1;
    const names =
      !one &&
      html(
        "ul",
        { class: "names" },
        jobs.map((job) => html("li", {}, nameOf(job))),
      );
    ask({
      title: `Cancel ${inWords(jobs)}?`,
      content: [
        html("p", {}, `No more of ${one ? "its" : "their"} sheets will be printed. This cannot be undone.`),
        names,
      ],
      confirm: one ? "Cancel the job" : "Cancel the jobs",
      decline: one ? "Keep it" : "Keep them",
      kind: "danger",
      act: () => this.#each(jobs, ({ job }) => callAsOperator("cancel", { job })),
    });
  }

  #fields(offered, values) {
    const { machine, jobOptions } = this.#operator;
    const fields = optionFields(
      machine,
      jobOptions.filter(({ name }) => offered(name)),
      values,
    );
    const rank = ({ name }) => (ALWAYS_OPEN.includes(name) ? ALWAYS_OPEN.indexOf(name) : ALWAYS_OPEN.length);
    const changes = () => {
      const changed = fields.filter(({ changed }) => changed()).map(({ name, read }) => [name, read()]);
      const unset = changed.filter(([, value]) => value === undefined).map(([name]) => name);
      return { ...Object.fromEntries(changed), ...(unset.length > 0 && { unset }) };
    };
    return {
      node: html(
        "div",
        { class: "fields" },
        fields.toSorted((a, b) => rank(a) - rank(b)).map(({ node }) => node),
      ),
      changes,
    };
  }

  /** One job that refuses does not keep the others from their turn. A missing token or connection ends it all. */
  async #each(jobs, act) {
    const failures = [];
    for (const [index, job] of jobs.entries()) {
      try {
        await act(job);
      } catch (error) {
        const hopeless = [0, 401].includes(error.status);
        failures.push(...(hopeless ? jobs.slice(index) : [job]).map((failed) => [failed, error]));
        if (hopeless) break;
      }
    }
    if (failures.length) toast(`Not done for ${inWords(failures.map(([job]) => job))}: ${failures[0][1].message}.`);
  }
}

const complain = (error) => toast(explain(error));

async function reprint(request) {
  await callAsOperator("reprint", request);
  toast(`Submitted ${request.name}.`);
}

/** "3, 7-9" as pairs of a first and a last. */
function readRanges(text) {
  return text.split(",").map((part) => {
    const [, first, last = first] = part.match(/^\s*(\d+)\s*(?:[-–]\s*(\d+)\s*)?$/) ?? [];
    if (!(Number(first) >= 1 && Number(first) <= Number(last)))
      throw new Error("write numbers or ranges, such as 3, 7-9");
    return [Number(first), Number(last)];
  });
}
