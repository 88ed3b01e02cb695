// Everything that the live console and a replay have in common: the picture of one run at one time.
import { byId, setAttribute, setText } from "./common/dom.js";
import { Bulletin } from "./engineer/bulletin.js";
import { Figures } from "./engineer/figures.js";
import { Inspector } from "./engineer/inspector.js";
import { Timeline } from "./engineer/timeline.js";
import { Stage } from "./schematic/stage.js";
import { Attention } from "./shop/attention.js";
import { Forecast } from "./shop/forecast.js";
import { Jobs } from "./shop/jobs.js";
import { Levels } from "./shop/levels.js";

const TEXT_EVERY_MS = 200;

export function showState(text, level = "") {
  setText(byId("state"), text);
  setAttribute(byId("state"), "class", `pill ${level}`);
}

export class Dashboard {
  #selection = null;
  #writtenAt = -Infinity;

  /** `operator` acts on the machine, and `seek` moves in time. A page has one of them. */
  constructor(machine, { operator = null, seek = null }) {
    document.title = `${machine.name} · Sheetpath`;
    setText(byId("machine"), machine.name);
    document.querySelector("main").hidden = false;
    this.stage = new Stage(machine, (choice, clicked) => {
      if (!(clicked && operator?.useTool(choice))) this.select(choice);
    });
    this.timeline = new Timeline(machine, (choice) => this.select(choice));
    this.inspector = new Inspector(operator, () => {
      this.select(null);
      byId("stage").focus({ preventScroll: true });
    });
    // A recording holds no forecast.
    const forecast = operator && new Forecast(machine, operator);
    this.panels = [
      new Attention(operator),
      new Figures(),
      forecast,
      new Jobs(operator, forecast),
      new Levels(machine, operator),
      new Bulletin(machine, operator, seek),
      this.inspector,
      this.stage,
    ].filter(Boolean);
  }

  select(choice) {
    this.#selection = choice;
    this.#writtenAt = -Infinity;
  }

  /** Pictures follow every frame. Text changes only as fast as it can be read. */
  draw(run, t) {
    if (performance.now() - this.#writtenAt >= TEXT_EVERY_MS) {
      this.#writtenAt = performance.now();
      for (const panel of this.panels) panel.update(run, t, this.#selection);
    }
    this.timeline.draw(run, t, this.#selection);
    this.stage.draw(run, t, this.#selection);
  }
}
