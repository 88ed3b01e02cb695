// The buttons that go with a reason: what a person can do about it from the page.
import { Keyed, html } from "../common/dom.js";

/** A reason is for people, so the names in it serve only to fill in a form that the operator then confirms. */
function named(reason, names) {
  const known = new Set(names);
  return [...new Set(reason.split(/[\s,;()]+/))].filter((word) => known.has(word));
}

const forTrays = (label, method) => ({ reason }, { machine }) => {
  const trays = named(reason, [...machine.trays, ...machine.purge]);
  return trays.map((tray) => ({ label: `${label} ${tray}`, act: (operator) => operator[method](tray) }));
};

function loading({ reason }, { machine }) {
  const [stock, feeders] = [named(reason, machine.stocks.keys()).at(-1), named(reason, machine.feeders)];
  return [{ label: "Load paper", subject: reason, act: (operator) => operator.load({ stock, feeders }) }];
}

const forJob = (label, method) => ({ job }) =>
  job ? [{ label, subject: job, spoken: `${label} ${job}`, act: (operator) => operator[method](job) }] : [];

const BY_CAUSE = {
  paper: loading,
  tray_full: forTrays("Empty", "empty"),
  finisher: forTrays("Clear the finisher of", "clear"),
  lost: forJob("Unblock", "unblock"),
  paused: ({ job }) => (job ? [] : [{ label: "Resume feeding", act: (operator) => operator.resume() }]),
};

/** Its `update` takes a job, or anything else with a `cause` and a `reason`. */
export function remedies(operator) {
  const node = html("span", { class: "group" });
  const buttons = new Keyed(node, ({ label, spoken, act }) => ({
    node: html("button", { class: "small", "aria-label": spoken, onclick: () => act(operator) }, label),
  }));
  const update = (trouble) => {
    const offers = (operator && trouble.reason && BY_CAUSE[trouble.cause]?.(trouble, operator)) || [];
    buttons.show(offers, ({ label, subject }) => `${label} ${subject}`);
    node.hidden = !offers.length;
  };
  return { node, update };
}
