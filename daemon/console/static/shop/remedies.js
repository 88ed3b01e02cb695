// The buttons that go with a reason: what a person can do about it from the page.
import { Keyed, button, html } from "../common/dom.js";

const MOST_TRAYS = 2;

const forTrays = (label, method) => ({ wait_trays: trays = [] }) =>
  trays.slice(0, MOST_TRAYS).map((tray) => ({ label: `${label} ${tray}`, act: (operator) => operator[method](tray) }));

const loading = ({ wait_stock: stock, wait_feeders: feeders = [] }) => [
  { label: "Load paper", subject: `${stock} ${feeders}`, act: (operator) => operator.load({ stock, feeders }) },
];

const BY_CAUSE = {
  paper: loading,
  tray_full: forTrays("Empty", "empty"),
  finisher: forTrays("Clear the finisher of", "clear"),
  lost: ({ job }) => (job ? [{ label: "Unblock", subject: job, act: (operator) => operator.jobs.unblock(job) }] : []),
  paused: () => [{ label: "Resume feeding", act: (operator) => operator.resume() }],
};

/** Its `update` takes a job or a status, with its `cause` and what that concerns. */
export function remedies(operator) {
  const node = html("span", { class: "group" });
  const buttons = new Keyed(node, ({ label, act }) => ({ node: button(label, () => act(operator)) }));
  const update = (trouble) => {
    const offers = (operator && BY_CAUSE[trouble.cause]?.(trouble)) || [];
    buttons.show(offers, ({ label, subject }) => `${label} ${subject}`);
    node.hidden = !offers.length;
  };
  return { node, update };
}
