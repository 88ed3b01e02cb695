// A control for each job option that the daemon declares.
import { html } from "../common/dom.js";
import { localStamp } from "../common/format.js";
import { field, menu } from "./dialogs.js";

export const select = (values, chosen) =>
  menu(
    values.map((value) => [value, value || "any"]),
    chosen,
  );

const input = (option, more) => html("input", { placeholder: option.unset || String(option.default ?? ""), ...more });

/** How to make and read each kind of control. An option that reads as undefined has its default. */
const CONTROLS = {
  text: {
    make: (option, value) => input(option, { dir: "auto", value }),
    read: (node) => node.value.trim() || undefined,
  },
  list: {
    make: (option, value) => input(option, { value: value?.join(", ") }),
    read: (node) => node.value.match(/[^,\s]+/g) ?? undefined,
    width: "wide",
  },
  number: {
    make: (option, value) => input(option, { type: "number", step: "any", value }),
    read: (node) => (node.value ? node.valueAsNumber : undefined),
  },
  time: {
    make: (option, value) => html("input", { type: "datetime-local", value: value && localStamp(1000 * value) }),
    read: (node) => (node.value ? new Date(node.value).getTime() / 1000 : undefined),
    width: "wide",
  },
  flag: {
    make: (option, value) => select(["no", "yes"], (value ?? option.default) ? "yes" : "no"),
    read: (node) => node.value === "yes",
  },
  choice: {
    make: ({ choices, default: usual }, value) => select(usual === null ? ["", ...choices] : choices, value ?? usual),
    read: (node) => node.value || undefined,
  },
};

/**
 * Each option gets the control for its type, except where the machine says more about it. `values` fill them.
 * A field has its option's `name`, a `node`, `read`, and `changed`.
 */
export function optionFields(machine, jobOptions, values = {}) {
  const special = {
    tray: { control: "choice", choices: machine.trays, width: "wide" },
    title: { width: "wide" },
    hold_until: { control: "time" },
    engines: { hidden: !machine.faces },
    max_delta_e: { hidden: !machine.faces },
  };
  const options = jobOptions.map((option) => ({ ...option, ...special[option.name] }));
  return options
    .filter(({ hidden }) => !hidden)
    .map((option) => {
      const { make, read, width } = CONTROLS[option.control];
      const control = make(option, values[option.name]);
      const first = control.value;
      control.title = option.help;
      const node = field(option.label, control, option.width ?? width);
      return { name: option.name, node, read: () => read(control), changed: () => control.value !== first };
    });
}
