// At the top of the page: why the machine stands, each finisher that must be cleared, and sheets that run off their plans.
import { explain } from "../controls/api.js";
import { changeoversAt } from "../run/changeovers.js";
import { Keyed, byId, html, setAttribute, setText } from "../common/dom.js";
import { remedies } from "./remedies.js";

/** A machine also stands for a moment before each first sheet. That is news only if it lasts. */
const TURN_PATIENCE_MS = 3000;

export class Attention {
  #rows;
  #calmAt = performance.now();

  constructor(operator) {
    this.#rows = new Keyed(byId("attention"), () => {
      const [lead, words, offers] = [html("b"), html("span"), remedies(operator)];
      const node = html("li", {}, html("p", {}, lead, " ", words), offers.node);
      const update = (trouble) => {
        setAttribute(node, "class", ["paused", "turn", "upkeep", "timing"].includes(trouble.cause) ? "warn" : "fault");
        setText(lead, trouble.lead);
        setText(words, trouble.reason ? explain({ message: trouble.reason }) : "");
        offers.update(trouble);
      };
      return { node, update };
    });
  }

  update(run, t) {
    const status = run.status.at(t) ?? {};
    const { reason, cause } = status;
    if (cause !== "turn" || changeoversAt(run, t).length) this.#calmAt = performance.now();
    const stands = reason && (cause !== "turn" || performance.now() - this.#calmAt > TURN_PATIENCE_MS);
    const standstill = stands ? [{ ...status, key: "", lead: "The machine stands." }] : [];
    const trays = cause === "finisher" ? [] : (run.levels.at(t)?.trays ?? []);
    const finishers = trays
      .filter(({ uncleared }) => uncleared)
      .map(({ tray }) => ({
        key: tray,
        lead: `The finisher of ${tray} must be cleared.`,
        wait_trays: [tray],
        cause: "finisher",
      }));
    const words = run.timing.at(t)?.words;
    const timing = words ? [{ key: " timing", cause: "timing", lead: "The machine does not keep time.", reason: words }] : [];
    this.#rows.show([...standstill, ...finishers, ...timing], ({ key }) => key);
  }
}
