// The buttons that go with a reason: what a person can do about it from the page.
import { Keyed, html } from "../common/dom.js";

const forTrays = (label, method) => ({ wait_trays: trays = [] }) =>
  trays.map((tray) => ({ label: `${label} ${tray}`, act: (operator) => operator[method](tray) }));

const loading = ({ wait_stock: stock, wait_feeders: feeders = [] }) => [
  { label: "Load paper", subject: `${stock} ${feeders}`, act: (operator) => operator.load({ stock, feeders }) },
];

const forJob = (label, method) => ({ job }) =>
  job ? [{ label, subject: job, spoken: `${label} ${job}`, act: (operator) => operator[method](job) }] : [];

const BY_CAUSE = {
  paper: loading,
  tray_full: forTrays("Empty", "empty"),
  finisher: forTrays("Clear the finisher of", "clear"),
  lost: forJob("Unblock", "unblock"),
  paused: ({ job }) => (job ? [] : [{ label: "Resume feeding", act: (operator) => operator.resume() }]),
};

/** Its `update` takes a job or a status, with its `cause` and what that concerns. */
export function remedies(operator) {
  const node = html("span", { class: "group" });
  const buttons = new Keyed(node, ({ label, spoken, act }) => ({
    node: html("button", { class: "small", "aria-label": spoken, onclick: () => act(operator) }, label),
  }));
  const update = (trouble) => {
    const offers = (operator && BY_CAUSE[trouble.cause]?.(trouble)) || [];
    buttons.show(offers, ({ label, subject }) => `${label} ${subject}`);
    node.hidden = !offers.length;
  };
  return { node, update };
}
