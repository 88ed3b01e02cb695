// What has happened lately, and which modules are off now, in words.
import { Keyed, byId, html, setText } from "./dom.js";
import { clock, span } from "./format.js";
import { partName } from "./narration.js";

const SIGNS = { fault: "▲", warn: "◆", good: "✓", note: "•" };

export class Bulletin {
  #events;
  #outages;

  /** `seek` is null unless an event can be gone back to. */
  constructor(operator, seek) {
    this.#events = new Keyed(byId("events"), ({ t, level, text }) => {
      const words = seek ? html("button", { class: "link", onclick: () => seek(t) }, text) : html("span", {}, text);
      const sign = html("i", { "aria-hidden": "true" }, SIGNS[level]);
      return { node: html("li", { class: level }, html("time", {}, clock(t)), sign, words) };
    });
    this.#outages = new Keyed(byId("outages"), ({ outage: { module, capability } }) => {
      const words = html("span");
      const onclick = () => operator.switchModule(module, true);
      const button = html("button", { class: "small", "aria-label": `Switch on ${module}`, onclick }, "Switch on");
      const update = ({ outage, t }) => {
        const state = outage.since > t ? `goes off in ${span(outage.since - t)}` : "is off";
        setText(words, `${partName(outage)} ${state}${outage.until ? `, back in ${span(outage.until - t)}` : ""}`);
        button.hidden = !operator?.simulated || Boolean(capability);
      };
      return { node: html("li", {}, words, button), update };
    });
  }

  update(run, t) {
    this.#events.show(run.events.latest(60, t).reverse(), (event) => event);
    const outages = run.outages(t).map((outage) => ({ outage, t }));
    this.#outages.show(outages, ({ outage }) => partName(outage));
  }
}
