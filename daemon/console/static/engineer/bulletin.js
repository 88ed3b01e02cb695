// What has happened lately, which modules are off now and what is changing over, in words.
import { Keyed, byId, html, setText } from "../common/dom.js";
import { span } from "../common/format.js";
import { changeoversAt } from "../run/changeovers.js";
import { outageWords, partName } from "../run/narration.js";

const SIGNS = { fault: "▲", warn: "◆", good: "✓", note: "•" };

export class Bulletin {
  #run;
  #events;
  #outages;
  #changeovers;

  /** `seek` is null unless an event can be gone back to. */
  constructor(operator, seek) {
    this.#events = new Keyed(byId("events"), ({ t, level, text }) => {
      const words = seek ? html("button", { class: "link", onclick: () => seek(t) }, text) : html("span", {}, text);
      const sign = html("i", { "aria-hidden": "true" }, SIGNS[level]);
      return { node: html("li", { class: level }, html("time", {}, this.#run.stamp(t)), sign, words) };
    });
    this.#outages = new Keyed(byId("outages"), ({ outage: { module, capability } }) => {
      const words = html("span");
      const onclick = () => operator.switchModule(module, true);
      const button = html("button", { class: "small", "aria-label": `Switch on ${module}`, onclick }, "Switch on");
      const update = ({ outage, t }) => {
        setText(words, outageWords(outage, t));
        button.hidden = !operator?.simulated || Boolean(capability);
      };
      return { node: html("li", {}, words, button), update };
    });
    this.#changeovers = new Keyed(byId("changeovers"), () => {
      const node = html("li");
      const update = ({ resource, before, after, end, t }) =>
        setText(node, `${resource} changes from ${before} to ${after}: ${span(end - t)} to go`);
      return { node, update };
    });
  }

  update(run, t) {
    this.#run = run;
    this.#events.show(run.events.latest(60, t).reverse(), (event) => event);
    const outages = run.outages(t).map((outage) => ({ outage, t }));
    this.#outages.show(outages, ({ outage }) => partName(outage));
    const changes = changeoversAt(run, t).map((change) => ({ ...change, t }));
    this.#changeovers.show(changes, ({ resource }) => resource);
  }
}
