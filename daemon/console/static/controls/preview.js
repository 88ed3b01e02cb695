// The sheets of a document as they will print. Pictures are fetched one at a time, and only those that are in sight.
import { button, canvasOf, html, setText } from "../common/dom.js";
import { counted, sentence, whole } from "../common/format.js";
import { call, explain } from "./api.js";
import { signIn } from "./dialogs.js";

/** Along a picture's longer edge. */
const PIXELS = 320;
const LARGE_PIXELS = 1000;
const SHEETS_AT_ONCE = 24;
/** A long document is read before the daemon answers. */
const PATIENCE = { patience: 120_000 };
const ROLES = { cover: "cover", insert: "insert", separator: "slip sheet", banner: "banner" };

export class Preview {
  #status = html("p", { class: "remark", role: "status" });
  #list = html("ol", { class: "thumbnails", "aria-label": "The sheets of one copy" });
  node = html("div", { class: "preview" }, this.#status, this.#list);
  #subject = null;
  #key = null;
  #onAnswer;
  /** One question at a time, so that the daemon does no work for what was asked and then given up. */
  #turn = Promise.resolve();
  #loaders = new WeakMap();
  #watcher = new IntersectionObserver((seen) => {
    for (const { target } of seen.filter(({ isIntersecting }) => isIntersecting)) {
      this.#watcher.unobserve(target);
      this.#loaders.get(target)();
    }
  });

  /** `onAnswer(answer, error)` is called when the sheets are known, and with neither while they are asked for. */
  constructor(onAnswer = () => {}) {
    this.#onAnswer = onAnswer;
  }

  /** `subject` has the keys that the daemon's route takes. A text is shown in place of any sheets. */
  show(subject) {
    if (this.#key === (this.#key = JSON.stringify(subject))) return;
    this.#subject = subject;
    this.#watcher.disconnect();
    this.#onAnswer();
    if (typeof subject === "string") return this.#say(subject);
    this.#list.classList.add("outdated");
    setText(this.#status, "Laying out the sheets…");
    this.#inTurn(() => this.#read());
  }

  /** The next `show` asks anew, even for the same subject. */
  forget() {
    this.#key = null;
  }

  close() {
    this.show("");
  }

  #inTurn(work) {
    const subject = this.#subject;
    this.#turn = this.#turn.then(() => subject === this.#subject && work()).catch(reportError);
  }

  #say(text, kind = "remark") {
    this.#list.replaceChildren();
    this.#status.className = kind;
    setText(this.#status, text);
  }

  async #read() {
    const subject = this.#subject;
    const [answer, error] = await call(`preview?${new URLSearchParams(subject)}`, null, PATIENCE).then(
      (found) => [found],
      (refusal) => [undefined, refusal],
    );
    if (subject !== this.#subject) return;
    this.#list.classList.remove("outdated");
    if (error) {
      this.#say(explain(error), "error");
      const again = async () => (error.status !== 401 || (await signIn(true))) && this.#inTurn(() => this.#read());
      const label = error.status === 401 ? "Sign in to see the sheets" : "Try again";
      if ([0, 401, 503].includes(error.status)) this.#list.append(html("li", {}, button(label, again)));
    } else {
      this.#say(answer.kinds > answer.views.length ? `The first ${whole(answer.views.length)} sheets` : "");
      this.#addSheets(answer.views, 0);
    }
    this.#onAnswer(answer, error);
  }

  #addSheets(views, first) {
    const end = first + SHEETS_AT_ONCE;
    this.#list.append(...views.slice(first, end).map((view, index) => this.#sheet(view, first + index + 1)));
    if (end >= views.length) return;
    const more = button(`${counted(views.length - end, "more sheet")}…`, () => {
      more.parentNode.remove();
      this.#addSheets(views, end);
      this.#list.children[end].querySelector("button")?.focus();
    });
    this.#list.append(html("li", { class: "more" }, more));
  }

  /** A blank back is left out, and a blank front is not. */
  #sheet(view, place) {
    const sides = view.inks[1] === "blank" ? ["front"] : ["front", "back"];
    const faces = sides.map((side, index) => this.#face(view, side, view.inks[index], `The ${side} of sheet ${place}`));
    const ink = view.inks.includes("color") && "colour";
    const caption = [`${place}`, ROLES[view.role], view.stock, ink].filter(Boolean).join(" · ");
    return html("li", {}, html("div", {}, faces), html("p", {}, caption));
  }

  /** A click makes the sheet large, and another makes it small again. */
  #face({ document, number }, side, ink, label) {
    if (ink === "blank") return html("div", { class: "face" }, html("span", { class: "blank" }, "blank"));
    const query = new URLSearchParams({ ...this.#subject, document, number, side });
    const load = (pixels) =>
      this.#inTurn(() =>
        call(`picture?${query}&pixels=${pixels}`, null, PATIENCE).then(
          (picture) => node.replaceChildren(canvasOf(picture, label)),
          (error) => node.replaceChildren(html("span", { class: "blank" }, sentence(error.message))),
        ),
      );
    const enlarge = () => {
      const sheet = node.closest("li");
      const large = sheet.classList.toggle("large");
      if (large) for (const face of sheet.querySelectorAll("button")) this.#loaders.get(face)(LARGE_PIXELS);
      sheet.scrollIntoView({ block: "nearest" });
    };
    const node = button("", enlarge, { class: "face", "aria-label": `${label}: change its size` });
    this.#loaders.set(node, (pixels = PIXELS) => load(pixels));
    this.#watcher.observe(node);
    return node;
  }
}
