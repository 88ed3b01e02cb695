// Which panels each view has, and where. A panel is moved into its column, so that Tab follows what the eye sees.
import { byId } from "./common/dom.js";

const VIEWS = {
  operator: {
    narrow: ["todo-card", "levels-card", "machine-card"],
    wide: ["queue-card", "forecast-card"],
  },
  engineer: {
    wide: ["figures", "machine-card", "timeline-card", "events-card"],
    narrow: ["inspector", "queue-card", "levels-card"],
  },
};

/** The view that the page's address names, so that a bookmark keeps it. */
export const addressedView = () => (location.hash === "#engineer" ? "engineer" : "operator");

export function arrange(view) {
  document.body.dataset.view = view;
  byId("panels").append(...document.querySelectorAll("main > * > *"));
  for (const [column, panels] of Object.entries(VIEWS[view])) {
    document.querySelector("main").appendChild(byId(column)).append(...panels.map(byId));
  }
  for (const link of byId("views").children) link.ariaCurrent = link.hash === `#${view}` ? "page" : null;
}
