// What an operator can do to the machine, and the buttons at the top of the page.
import { button, byId, html, setText } from "../common/dom.js";
import { counted, timeOfDay } from "../common/format.js";
import { levelsAt } from "../shop/levels.js";
import { showAccounts } from "./accounts.js";
import { hasToken, setToken } from "./api.js";
import { attempt, callAsOperator, toast } from "./dialogs.js";
import { JobActions } from "./job_actions.js";
import { askToClear, askToEmpty, askToLoad } from "./level_dialogs.js";
import { printButton } from "./print.js";
import { askForJob } from "./submit.js";

export class Operator {
  /** Whether the controller takes injected faults. */
  simulated = false;
  run = null;
  #clock = html("time", { class: "clock" });
  #pause = button("Pause", () => attempt(this.#paused ? "resume" : "pause", {}), { id: "pause" });
  #signOut = button("Sign out", signOut, { hidden: true });

  constructor(machine, jobOptions) {
    this.machine = machine;
    this.jobOptions = jobOptions;
    this.jobs = new JobActions(this);
    const submit = button("Submit a job", () => askForJob(machine, jobOptions, submitJob));
    const accounts = button("Accounts", showAccounts);
    byId("controls").append(this.#clock, this.#signOut, accounts, this.#pause, submit, ...printButton(this));
  }

  get tool() {
    return this.simulated ? byId("tools").querySelector(":checked").value : "inspect";
  }

  update(run, simulated) {
    this.run = run;
    this.simulated = simulated;
    setText(this.#clock, timeOfDay(Date.now()));
    setText(this.#pause, this.#paused ? "Resume" : "Pause");
    this.#signOut.hidden = !hasToken();
    byId("tools").hidden = !simulated;
    byId("stage").classList.toggle("armed", this.tool !== "inspect");
  }

  /** True if a click on this choice was for a fault, and not for looking. */
  useTool(choice) {
    if (this.tool === "jam" && choice?.plan !== undefined) this.jam(choice.plan);
    if (this.tool === "switch" && choice?.module !== undefined) {
      const outages = this.run.outages(this.run.last);
      this.switchModule(choice.module, outages.some((off) => off.module === choice.module && !off.capability));
    }
    return this.tool !== "inspect";
  }

  jam(plan) {
    attempt("jam", { plan });
  }

  switchModule(module, on) {
    attempt("switch", { module, on });
  }

  resume() {
    attempt("resume", {});
  }

  load(wish) {
    askToLoad(this.machine, levelsAt(this.run, Infinity).feeders, wish, (body) => callAsOperator("feeder", body));
  }

  empty(tray) {
    askToEmpty(this.#level(tray), (body) => callAsOperator("tray", body), () => this.clear(tray));
  }

  clear(tray) {
    askToClear(this.#level(tray), (body) => callAsOperator("finisher", body));
  }

  #level(name) {
    return levelsAt(this.run, Infinity).trays.find((tray) => tray.name === name) ?? { name };
  }

  get #paused() {
    return this.run?.status.last?.paused;
  }
}

async function submitJob(form) {
  const { job, sheets } = await callAsOperator("submit", form);
  toast(`Submitted ${job}: ${counted(sheets, "sheet")}.`);
}

function signOut() {
  setToken(null);
  location.reload();
}
