// Everything that the live console and a replay have in common: the picture of one run at one time.
import { byId, setText } from "./common/dom.js";
import { Bulletin } from "./engineer/bulletin.js";
import { Figures } from "./engineer/figures.js";
import { Inspector } from "./engineer/inspector.js";
import { Timeline } from "./engineer/timeline.js";
import { Stage } from "./schematic/stage.js";
import { Forecast } from "./shop/forecast.js";
import { Headline } from "./shop/headline.js";
import { Levels } from "./shop/levels.js";
import { Queue } from "./shop/queue.js";
import { Todo } from "./shop/todo.js";
import { arrange } from "./views.js";

export class Dashboard {
  #selection = null;
  #view;
  #panels;

  /** `operator` acts on the machine, and `seek` moves in time. A page has one of them. Call `show` next. */
  constructor(machine, { operator = null, seek = null }) {
    setText(byId("machine"), machine.name);
    document.querySelector("main").hidden = false;
    this.stage = new Stage(machine, (choice, clicked) => {
      if (!(clicked && operator?.useTool(choice))) this.select(choice);
    });
    this.timeline = new Timeline(machine, (choice) => this.select(choice));
    this.headline = new Headline(machine, operator);
    const inspector = new Inspector(operator, () => {
      this.select(null);
      byId("stage").focus({ preventScroll: true });
    });
    const both = [this.headline, new Queue(machine, operator), new Levels(machine, operator), this.stage];
    // A recording holds no forecast, so it has only the engineer's view.
    const forecast = operator && new Forecast(machine, operator);
    this.#panels = {
      operator: operator && [...both, forecast, new Todo(machine, operator, forecast)],
      engineer: [...both, new Figures(), new Bulletin(operator, seek), inspector],
    };
  }

  show(view) {
    this.#view = view;
    this.#selection = null;
    arrange(view);
    this.stage.small = view === "operator";
  }

  select(choice) {
    this.#selection = choice;
  }

  /** The text. Call this no faster than it can be read. */
  write(run, t) {
    for (const panel of this.#panels[this.#view]) panel.update(run, t, this.#selection);
  }

  /** The pictures, for each frame. */
  draw(run, t) {
    if (this.#view === "engineer") this.timeline.draw(run, t, this.#selection);
    this.stage.draw(run, t, this.#selection);
  }
}
