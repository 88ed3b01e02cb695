// Build elements. Text only ever goes in as text, so no name can become markup.

export const byId = (id) => document.getElementById(id);

/** Without the invisible signs that force a direction, so that no title reads backward or turns the words after it. */
export const plain = (text) => text.replace(/[\u202a-\u202e\u2066-\u2069]/g, "");

const cleaned = (value) => (typeof value === "string" ? plain(value) : value);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : cleaned(value));
  }
  node.append(...children.flat(2).filter((child) => child || child === 0).map(cleaned));
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Writing the same text again would end a selection, and make a screen reader repeat it. */
export function setText(node, text) {
  if (node.textContent !== plain(text)) node.textContent = plain(text);
}

export function setAttribute(node, name, value) {
  if (node.getAttribute(name) !== plain(value)) node.setAttribute(name, plain(value));
}

/** A button that cannot act keeps the focus, which a disabled one would drop. */
export const setAble = (button, able) => setAttribute(button, "aria-disabled", String(!able));

export const button = (label, act, attributes = {}) =>
  html(
    "button",
    { type: "button", ...attributes, onclick: (event) => event.currentTarget.ariaDisabled === "true" || act(event) },
    label,
  );

/** The page's policy lets no picture come from a blob, and only a script can send the token. So pictures are painted. */
export function canvasOf(picture, label) {
  const canvas = html("canvas", { width: picture.width, height: picture.height, role: "img", "aria-label": label });
  canvas.getContext("2d").drawImage(picture, 0, 0);
  return canvas;
}

/** The children of one element, each kept for as long as its key is, so that it keeps the focus. */
export class Keyed {
  #parent;
  #make;
  #rows = new Map();

  /** `make(item)` gives `{ node, update }`, where `update` may be missing. */
  constructor(parent, make) {
    this.#parent = parent;
    this.#make = make;
  }

  show(items, keyOf) {
    const wanted = new Map(items.map((item) => [keyOf(item), item]));
    for (const [key, row] of this.#rows) {
      if (!wanted.has(key)) {
        row.node.remove();
        this.#rows.delete(key);
      }
    }
    const focused = document.activeElement;
    let next = this.#parent.firstChild;
    for (const [key, item] of wanted) {
      if (!this.#rows.has(key)) this.#rows.set(key, this.#make(item));
      const row = this.#rows.get(key);
      row.update?.(item);
      if (row.node === next) next = next.nextSibling;
      else this.#parent.insertBefore(row.node, next);
    }
    // An element that is moved loses the focus.
    if (focused !== document.activeElement && focused?.isConnected) focused.focus({ preventScroll: true });
  }
}
