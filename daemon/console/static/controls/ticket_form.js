// The options of a document as a form. The daemon says which there are, and they are sent as after `lp -o`.
import { html, setText } from "../common/dom.js";
import { localStamp } from "../common/format.js";
import { field, menu } from "./dialogs.js";

const OPEN_GROUPS = ["Job", "Paper"];
const HOUR_MS = 3_600_000;
const RANGES = { placeholder: "all, or 1-4,7", pattern: "[0-9, \\-]*", title: "Such as 1-4,7" };
const HOLD = "job-hold-until";
const HOLD_TIME = "job-hold-until-time";

const choices = (pairs) => pairs.map(([value, label]) => ({ value, label }));
const quoted = (value) => `"${value.replace(/["\\]/g, "\\$&")}"`;
/** These take any text, so they stand in quotes. An account 007 is no number. */
const FREE_TEXT = ["preset", "job-account-id", "job-sheet-message"];

/** The options that are not of the layout, in the shape that the daemon gives those. */
function jobOptions(machine, holds) {
  const option = (group, name, label, kind, usual, more) => ({
    group,
    name,
    label,
    kind,
    default: usual,
    needs: [],
    ...more,
  });
  const choice = (group, name, label, pairs) =>
    option(group, name, label, "choice", pairs[0][0], { choices: choices(pairs) });
  const when = [
    ["no-hold", "In its turn"],
    ["indefinite", "Once it is released"],
    ["time", "Not before a time"],
  ];
  return [
    option("Job", "copies", "Copies", "number", "1", { min: 1, step: 1 }),
    option("Job", "job-account-id", "Account", "text", ""),
    holds && choice("Job", HOLD, "Print", when),
    holds &&
      choice("Job", "proof-copies", "Proof", [
        ["", "None"],
        ["1", "One copy, to approve"],
      ]),
    holds && option("Job", HOLD_TIME, "Not before", "time", ""),
    choice("Queue", "output-bin", "Tray", [["", "Any"], ...machine.trays.map((name) => [name, name])]),
    option("Queue", "job-priority", "Priority", "number", "50", { min: 1, max: 100, step: 1 }),
    choice("Queue", "job-retain-until", "The PDF", [
      ["", "Keep it for reprints"],
      ["none", "Delete it once printed"],
    ]),
  ].filter(Boolean);
}

function controlFor({ name, kind, choices: offered, min = 0, max, step = "any" }) {
  if (kind === "choice") return menu(offered.map(({ value, label }) => [value, label]));
  if (kind === "number") return html("input", { type: "number", min, max, step });
  if (kind === "time") return html("input", { type: "datetime-local", required: true, min: localStamp(Date.now()) });
  return html("input", { dir: "auto", maxlength: 255, ...(name === "page-ranges" && RANGES) });
}

export class TicketForm {
  node = html("div", { class: "ticket" });
  #options;
  #controls = new Map();
  #counts = new Map();
  #preset;
  #offer;
  #first;
  /** The values that the daemon would take if nothing were sent but the preset. */
  #base;

  /**
   * `offer` is the daemon's, and `values` are those of the job that is changed, or the printer's defaults.
   * `labels` are further fields for the first group. `purpose` is "print", "reprint" or "change".
   */
  constructor(machine, offer, values, labels, purpose) {
    this.#offer = offer;
    this.#first = values;
    const own = jobOptions(machine, purpose !== "change");
    const options = [
      ...own.filter(({ group }) => group === "Job"),
      ...offer.options,
      ...own.filter(({ group }) => group !== "Job"),
    ];
    this.#options = new Map(options.map((option) => [option.name, option]));
    const presets = purpose === "print" ? Object.keys(offer.presets) : [];
    this.#preset = menu([["", "None"], ...presets.map((name) => [name, name])]);
    this.#preset.addEventListener("input", () => this.#fill());
    for (const group of new Set(options.map(({ group }) => group))) {
      const fields = options
        .filter((option) => option.group === group)
        .map((option) => {
          this.#controls.set(option.name, controlFor(option));
          return field(option.label, this.#controls.get(option.name));
        });
      if (group === "Job") {
        this.node.append(
          html("div", { class: "fields" }, labels, presets.length > 0 && field("Preset", this.#preset), fields),
        );
      } else {
        const summary = html("summary", {}, group, this.#counts.set(group, html("span")).get(group));
        this.node.append(
          html("details", { open: OPEN_GROUPS.includes(group) }, summary, html("div", { class: "fields" }, fields)),
        );
      }
    }
    this.node.addEventListener("input", () => this.#refresh());
    // A browser cannot point at a wrong value that is folded away.
    this.node.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);
    // On a phone, a number field would bring up the keyboard over the form.
    const first = matchMedia("(pointer: fine)").matches
      ? this.#controls.get("copies")
      : this.node.querySelector("select");
    first.autofocus = true;
    this.#fill();
  }

  get valid() {
    return [...this.#controls.values()].every((control) => control.disabled || control.validity.valid);
  }

  /** What differs from the preset or the job. An option that is left with no value is taken back. */
  get text() {
    const changed = [...this.#options.keys()].filter((name) => this.#changed(name));
    const pairs = [
      ["preset", this.#preset.value],
      ...changed.map((name) => [name, this.#value(name)]),
      ["sheetpath-unset", changed.filter((name) => !this.#value(name)).join(",")],
    ];
    const spelt = (name, value) => (FREE_TEXT.includes(name) || /[^\w.,-]/.test(value) ? quoted(value) : value);
    return pairs
      .filter(([, value]) => value)
      .map(([name, value]) => `${name}=${spelt(name, value)}`)
      .join(" ");
  }

  /** An option that has only just come to matter is no change while it has its default. */
  #changed(name) {
    const value = this.#value(name);
    return value !== this.#base[name] && (this.#base[name] !== "" || value !== this.#options.get(name).default);
  }

  #inWords({ name, label, group }) {
    const control = this.#controls.get(name);
    const value = control.selectedOptions?.[0].text ?? control.value;
    return label === group ? value : `${label}: ${value}`;
  }

  /** Empty for an option that does not matter, given the others. */
  #value(name) {
    const control = this.#controls.get(name);
    if (control.disabled || (name === HOLD && control.value === "time")) return "";
    if (name === HOLD_TIME) return control.value && String(new Date(control.value).getTime() / 1000);
    return name === "page-ranges" ? control.value.replace(/\s/g, "") : control.value.trim();
  }

  /** What the operator has chosen stays, unless the new preset has a word to say on it. */
  #fill() {
    const values = this.#offer.presets[this.#preset.value] ?? this.#first;
    const own = [...this.#controls].filter(([name]) => this.#base && this.#changed(name));
    const kept = own.filter(([name, control]) => !control.disabled && values[name] === this.#first[name]);
    const keptValues = kept.map(([, control]) => control.value);
    for (const [name, control] of this.#controls) {
      const value = values[name] ?? this.#options.get(name).default;
      // A job from elsewhere may have a value that the form does not offer.
      if (control.options && ![...control.options].some((option) => option.value === value))
        control.append(html("option", {}, value));
      control.value = name === HOLD_TIME ? localStamp(Date.now() + HOUR_MS).replace(/\d\d$/, "00") : value;
    }
    this.#refresh();
    this.#base = Object.fromEntries([...this.#controls.keys()].map((name) => [name, this.#value(name)]));
    kept.forEach(([, control], index) => (control.value = keptValues[index]));
    this.#refresh();
  }

  /** Hide what does not matter, and say of each group how much is set in it. */
  #refresh() {
    const isSet = (need) => {
      const [name, wanted] = need.split("=");
      const value = this.#controls.get(name)?.value;
      return wanted ? value === wanted : value !== this.#options.get(name)?.default;
    };
    for (const [name, { needs }] of this.#options) {
      const control = this.#controls.get(name);
      const matters =
        name === HOLD_TIME ? this.#controls.get(HOLD).value === "time" : !needs.length || needs.some(isSet);
      control.disabled = control.parentNode.hidden = !matters;
    }
    for (const [group, node] of this.#counts) {
      const set = [...this.#options.values()].filter(
        (option) => option.group === group && !option.needs.length && isSet(option.name),
      );
      setText(node, OPEN_GROUPS.includes(group) ? "" : set.map((option) => this.#inWords(option)).join(" · "));
    }
  }
}
