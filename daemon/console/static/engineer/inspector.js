// The details of what is chosen: a sheet's itinerary, or a module's state and next steps.
import { Keyed, byId, canvasOf, html, setAttribute, setText } from "../common/dom.js";
import { badge, brief, span } from "../common/format.js";
import { call } from "../controls/api.js";
import { signIn } from "../controls/dialogs.js";
import { stepAt } from "../run/machine.js";

const FATES = { purged: "Purged", spoiled: "Spoiled", jammed: "Jammed", lost: "Lost", revoked: "Withdrawn" };

function table(headings, body) {
  const head = html("thead", {}, html("tr", {}, headings.map((text) => html("th", {}, text))));
  return html("div", { class: "steps", tabindex: 0 }, html("table", {}, head, body));
}

export class Inspector {
  #operator;
  #shown = null;
  #panel = null;

  constructor(operator, dismiss) {
    this.#operator = operator;
    byId("dismiss").addEventListener("click", dismiss);
  }

  update(run, t, selection) {
    if (this.#shown !== (this.#shown = JSON.stringify(selection))) {
      const make = selection?.module === undefined ? sheetPanel : modulePanel;
      this.#panel = selection && make(run, selection, this.#operator);
      const hint = html("p", { class: "nothing" }, "Click on a sheet or a module.");
      byId("dismiss").hidden = !this.#panel;
      byId("subject").replaceChildren(...(this.#panel?.title ?? ["Details"]));
      byId("details").replaceChildren(...(this.#panel?.nodes ?? [hint]));
    }
    this.#panel?.update(run, t);
  }
}

/** `choice` has the `plan` of a sent sheet, or the `job` and `seq` of one that is still flexible. */
function sheetPanel(run, choice, operator) {
  const machine = run.machine;
  let sheet = run.sheets.get(choice.plan);
  const { job, seq } = sheet ?? choice;
  if (job === undefined) return null;
  const state = html("p");
  const facts = html("p", { class: "remark" });
  const body = html("tbody");
  const jam = html("button", { onclick: () => operator.jam(sheet.plan) }, "Jam this sheet");
  const steps = table(["Step", "Starts", "Lasts"], body);
  const rows = new Keyed(body, () => {
    const cells = [html("td"), html("td"), html("td")];
    const node = html("tr", {}, cells);
    const update = ({ texts, title, past, current }) => {
      texts.forEach((text, column) => setText(cells[column], text));
      setAttribute(node, "title", title);
      node.classList.toggle("past", past);
      if (!current) node.removeAttribute("aria-current");
      else if (!node.hasAttribute("aria-current")) {
        node.setAttribute("aria-current", "step");
        requestAnimationFrame(() => steps.matches(":hover, :focus") || steps.scrollTo(0, node.offsetTop - 90));
      }
    };
    return { node, update };
  });
  const same = (other) => other.job === job && other.seq === seq;
  const update = (run, t) => {
    sheet ??= run.underWay(t, Infinity).find(({ trip }) => same(trip) && !run.isWaste(trip))?.sheet;
    const trip = sheet ? (sheet.trips.at(t) ?? sheet.trips.items[0]) : run.flexible(t).find(same);
    jam.hidden = !operator?.simulated || !sheet || sheet.endedBy(t);
    setText(state, trip ? describe(run, sheet, trip, t) : "Waits to be planned anew.");
    const request = Object.entries(sheet?.request ?? {}).map(([name, value]) => `${name}=${value}`);
    setText(facts, sheet ? [`Plan ${sheet.plan}`, ...request].join(" · ") : "Not yet sent, so it may still change.");
    const reached = sheet?.endedBy(t) && sheet.end.fate !== "delivered" ? sheet.end.t : t;
    const lines = (trip?.steps ?? []).map((index, step) => {
      const action = machine.actions[index];
      const start = trip.times[step];
      const end = trip.times[step + 1];
      const texts = [`${action.module}.${action.capability}`, run.stamp(start, 2), brief(end - start)];
      const title = action.uses.length ? `Holds ${action.uses.map((use) => use.resource).join(", ")}` : "";
      return { step, texts, title, past: end <= reached, current: start <= reached && reached < end };
    });
    rows.show(lines, ({ step }) => step);
  };
  const mark = sheet?.mark ?? run.markOf(job);
  const title = [mark ? badge(mark) : "", `Sheet ${seq} of ${job}`];
  // A recording holds no documents.
  const faces = operator ? [facesOf(job, seq)] : [];
  return { title, nodes: [state, ...faces, facts, steps, jam], update };
}

/** Pictures of a sheet's front and back, if it is of a document that the daemon still has. */
function facesOf(job, seq) {
  const node = html("div", { class: "faces", hidden: true });

  async function figure(side) {
    const picture = await call(`face?${new URLSearchParams({ job, seq, side })}`);
    const face = picture ? canvasOf(picture, `The ${side} of this sheet`) : html("div", { class: "blank" }, "blank");
    return html("figure", {}, face, html("figcaption", {}, side));
  }

  async function show() {
    try {
      node.replaceChildren(await figure("front"), await figure("back"));
    } catch (error) {
      if (error.status === 404) return;
      const onclick = async () => (await signIn(true)) && show();
      const button = html("button", { onclick }, "Sign in to see its faces");
      node.replaceChildren(error.status === 401 ? button : html("p", { class: "remark" }, `No faces: ${error.message}`));
    }
    node.hidden = false;
  }

  show();
  return node;
}

function describe(run, sheet, trip, t) {
  const tray = run.machine.destination(trip);
  const machine = run.machine;
  if (sheet?.endedBy(t)) {
    const { fate, t: at } = sheet.end;
    const where = fate === "jammed" ? ` in ${machine.moduleAt(trip, at)}` : "";
    return `${FATES[fate] ?? `Delivered to ${tray}`}${where} at ${run.stamp(at)}.`;
  }
  if (t < trip.times[0]) return `Feeds in ${span(trip.times[0] - t)}, for ${tray}.`;
  const note = run.isWaste(trip) ? "Given up. " : trip.rerouted ? "Rerouted. " : "";
  const left = span(trip.times.at(-1) - t);
  return `${note}At step ${stepAt(trip, t) + 1} of ${trip.steps.length}; reaches ${tray} in ${left}.`;
}

function modulePanel(run, { module }, operator) {
  const machine = run.machine;
  const own = machine.actions.filter((action) => action.module === module);
  const list = (names) => [...new Set(names)].join(", ") || "none";
  const resources = list(own.flatMap((action) => action.uses.map((use) => use.resource)));
  const facts = `Capabilities: ${list(own.map((action) => action.capability))}. Resources: ${resources}.`;
  const state = html("p");
  const body = html("tbody");
  let off = false;
  const toggle = html("button", { onclick: () => operator.switchModule(module, off) });
  const rows = new Keyed(body, ({ texts }) => ({ node: html("tr", {}, texts.map((text) => html("td", {}, text))) }));
  const update = (run, t) => {
    const outages = run.outages(t).filter((outage) => outage.module === module);
    off = outages.some((outage) => !outage.capability);
    const parts = outages.map(({ capability, since }) => `${capability ?? "It"} ${since > t ? "goes" : "is"} off.`);
    setText(state, `Role: ${machine.modules.get(module).role}. ${parts.join(" ") || "It is on."}`);
    setText(toggle, off ? "Switch on" : "Switch off");
    toggle.hidden = !operator?.simulated;
    const visits = run.underWay(t, run.transit).flatMap(({ sheet, trip }) =>
      trip.steps.flatMap((index, step) => {
        const action = machine.actions[index];
        const start = trip.times[step];
        if (action.module !== module || trip.times[step + 1] <= t) return [];
        return { start, texts: [`${sheet.seq} of ${sheet.job}`, action.capability, run.stamp(start, 2)] };
      }),
    );
    rows.show(visits.sort((a, b) => a.start - b.start).slice(0, 8), ({ texts }) => texts.join("\n"));
  };
  const nodes = [state, html("p", { class: "remark" }, facts), table(["Next sheets", "Step", "Starts"], body), toggle];
  return { title: [module], nodes, update };
}
