// What an operator can do, and the controls for it.
import { byId, html, setText } from "../common/dom.js";
import { clock, counted } from "../common/format.js";
import { levelsAt } from "../shop/levels.js";
import { Refusal, call, explain, hasToken, setToken } from "./api.js";
import { ask, field, signIn, toast } from "./dialogs.js";
import { askToClear, askToEmpty, askToLoad } from "./level_dialogs.js";
import { printButton } from "./print.js";
import { askForJob } from "./submit.js";

export class Operator {
  /** Whether the controller takes injected faults. */
  simulated = false;
  /** How many actions have succeeded, which tells when a list is out of date. */
  actions = 0;
  #run;
  #clock = html("span", { class: "clock", title: "Machine time since the daemon started" });
  #pause = html("button", { onclick: () => this.#do(this.#paused ? "resume" : "pause", {}) }, "Pause");
  #signOut = html("button", { onclick: signOut }, "Sign out");

  constructor(machine, jobOptions) {
    this.machine = machine;
    const onclick = () => askForJob(machine, jobOptions, (form) => this.#submit(form));
    const submit = html("button", { onclick }, "Submit a job");
    const print = printButton(machine, (file, query) => this.#print(file, query));
    byId("controls").append(this.#clock, this.#pause, submit, ...print, this.#signOut);
  }

  get tool() {
    return this.simulated ? byId("tools").querySelector(":checked").value : "inspect";
  }

  update(run, t, simulated) {
    this.#run = run;
    this.simulated = simulated;
    setText(this.#clock, clock(t, 0));
    setText(this.#pause, this.#paused ? "Resume" : "Pause");
    this.#signOut.hidden = !hasToken();
    byId("tools").hidden = !simulated;
    byId("stage").classList.toggle("armed", this.tool !== "inspect");
  }

  /** True if a click on this choice was for a fault, and not for looking. */
  useTool(choice) {
    if (this.tool === "jam" && choice?.plan !== undefined) this.jam(choice.plan);
    if (this.tool === "switch" && choice?.module !== undefined) {
      const outages = this.#run.outages(this.#run.last);
      this.switchModule(choice.module, outages.some((off) => off.module === choice.module && !off.capability));
    }
    return this.tool !== "inspect";
  }

  jam(plan) {
    this.#do("jam", { plan });
  }

  switchModule(module, on) {
    this.#do("switch", { module, on });
  }

  async unblock(job) {
    if (await this.#do("unblock", { job })) toast(`Job ${job} tries again.`);
  }

  resume() {
    this.#do("resume", {});
  }

  hold(job, hold) {
    this.#do("change", { job, hold });
  }

  prioritise({ job, title, priority = 50 }) {
    const input = html("input", { type: "number", min: 1, max: 100, value: priority, required: true });
    const advice = "A higher one goes first, and may take the machine from a running job. The usual one is 50.";
    ask({
      title: ["Priority of ", html("bdi", {}, title || job)],
      content: [field("From 1 to 100", input), html("p", { class: "remark" }, advice)],
      confirm: "Change",
      act: () => this.#post("change", { job, priority: input.valueAsNumber }),
    });
    input.select();
  }

  remake({ job, title, sets_done: done }) {
    const input = html("input", { type: "number", min: 1, max: done, value: done, required: true });
    const advice = "Take the bad set off its tray. It is printed again as a job of its own.";
    ask({
      title: ["Remake a set of ", html("bdi", {}, title || job)],
      content: [field(`Which set, from 1 to ${done}`, input), html("p", { class: "remark" }, advice)],
      confirm: "Remake",
      act: () => this.#post("remake", { job, set: input.valueAsNumber }),
    });
    input.select();
  }

  end({ job, title }) {
    ask({
      title: ["End ", html("bdi", {}, title || job), "?"],
      content: html("p", {}, "The sheets that it has are printed, and its tray is freed. It takes no more sheets."),
      confirm: "End the job",
      decline: "Leave it open",
      act: () => this.#post("end", { job }),
    });
  }

  cancel({ job, title }) {
    ask({
      title: ["Cancel ", html("bdi", {}, title || job), "?"],
      content: html("p", {}, "No more of its sheets will be printed. This cannot be undone."),
      confirm: "Cancel the job",
      decline: "Keep it",
      kind: "danger",
      act: () => this.#post("cancel", { job }),
    });
  }

  load(wish) {
    askToLoad(this.machine, levelsAt(this.#run, Infinity).feeders, wish, (body) => this.#post("feeder", body));
  }

  empty(tray) {
    askToEmpty(this.#level(tray), (body) => this.#post("tray", body));
  }

  clear(tray) {
    askToClear(this.#level(tray), (body) => this.#post("finisher", body));
  }

  #level(name) {
    return levelsAt(this.#run, Infinity).trays.find((tray) => tray.name === name) ?? { name };
  }

  get #paused() {
    return this.#run?.status.last?.paused;
  }

  async #submit(form) {
    const { job, sheets } = await this.#post("submit", form);
    toast(`Submitted ${job}: ${counted(sheets, "sheet")}.`);
  }

  /** The token is settled first, so that no file is sent in vain. */
  async #print(file, query) {
    if (!(await call("access")).operator && !(await signIn(true))) {
      throw new Refusal(401, "this needs the operator's token");
    }
    const { job, sheets, notes = [], review } = await this.#post(`print?${query}`, file);
    const remark = review ? ` It is held: ${review}.` : notes.length ? ` It has ${counted(notes.length, "note")}.` : "";
    toast(`Submitted ${file.name} as ${job}: ${counted(sheets, "sheet")}.${remark}`);
  }

  async #do(action, body) {
    try {
      return await this.#post(action, body);
    } catch (error) {
      toast(explain(error));
      return null;
    }
  }

  /** Asks for the token if the daemon wants one, and then tries again. */
  async #post(action, body) {
    const reply = await call(action, body).catch(async (error) => {
      if (error.status !== 401 || !(await signIn(true))) throw error;
      return call(action, body);
    });
    this.actions++;
    return reply;
  }
}

function signOut() {
  setToken(null);
  location.reload();
}
