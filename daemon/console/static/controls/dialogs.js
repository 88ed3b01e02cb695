// Questions to the operator, and short answers.
import { button, byId, html, setText } from "../common/dom.js";
import { Refusal, call, explain, setToken } from "./api.js";

let toastTimer;

export function toast(text) {
  const node = byId("toast");
  // Shown anew, it comes to lie above any dialog.
  node.hidePopover();
  node.showPopover();
  setText(node, text);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => node.hidePopover(), 6000);
}

export const field = (label, control, kind = "") => html("label", { class: `field ${kind}` }, label, control);

export const tick = (label, box) => html("label", { class: "tick" }, box, label);

/** `pairs` are values with their words. */
export const menu = (pairs, chosen) =>
  html("select", {}, pairs.map(([value, words]) => html("option", { value, selected: value === chosen }, words)));

let dialogs = 0;

/** Shows a modal dialog. `size` is "narrow", "middling" or "wide". Its `closed` resolves once it is gone. */
export function openDialog(size, heading, ...content) {
  heading.id = `dialog-${++dialogs}`;
  const dialog = html("dialog", { class: size, "aria-labelledby": heading.id }, content);
  document.body.append(dialog);
  dialog.showModal();
  const closed = new Promise((resolve) => dialog.addEventListener("close", resolve)).then(() => dialog.remove());
  return { dialog, closed };
}

/**
 * A modal form. `act` runs when it is sent; if that fails, the form stays open and says why.
 * `aside` stands beside the buttons. Resolves to whether it succeeded.
 */
export async function ask({ title, content, aside, confirm, decline = "Close", kind = "primary", size = "narrow", act }) {
  const error = html("p", { class: "error", role: "alert" });
  const close = decline && button(decline, () => dialog.close());
  const buttons = html("div", { class: "buttons" }, aside, close, html("button", { class: kind }, confirm));
  const heading = html("h2", {}, title);
  const form = html("form", { class: "frame" }, heading, html("div", { class: "content" }, content), error, buttons);
  let busy = false;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    setText(error, "");
    try {
      await act();
      dialog.close("done");
    } catch (failure) {
      setText(error, explain(failure));
    }
    busy = false;
  });
  const { dialog, closed } = openDialog(size, heading, form);
  await closed;
  return dialog.returnValue === "done";
}

/** `toAct` asks for an operator's token, where a watcher's would not do. */
export function signIn(toAct) {
  const input = html("input", { type: "password", required: true, pattern: "\\s*[!-~]+\\s*", autocomplete: "off" });
  const why = toAct ? "This needs the operator's token." : "This console needs a token.";
  return ask({
    title: "Sign in",
    content: [html("p", { class: "remark" }, `${why} It is kept until you close this tab.`), field("Token", input)],
    confirm: "Sign in",
    decline: toAct && "Close",
    act: async () => {
      const access = await call("access", null, { token: input.value.trim() });
      if (toAct && !access.operator) throw new Refusal(401, "that is not the operator's token");
      setToken(input.value.trim());
    },
  });
}

/** As `call`. It asks for the operator's token if the daemon wants that, and then tries again. */
export const callAsOperator = (...request) =>
  call(...request).catch(async (error) => {
    if (error.status !== 401 || !(await signIn(true))) throw error;
    return call(...request);
  });

/** For an action with no form to show a refusal in. Resolves to whether it succeeded. */
export const attempt = (action, body) =>
  callAsOperator(action, body).then(
    () => true,
    (error) => (toast(explain(error)), false),
  );
