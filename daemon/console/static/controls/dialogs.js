// Questions to the operator, and short answers.
import { byId, html, setText } from "../common/dom.js";
import { Refusal, call, explain, setToken } from "./api.js";

let toastTimer;

export function toast(text) {
  const node = byId("toast");
  node.hidden = false;
  setText(node, text);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (node.hidden = true), 6000);
}

export const field = (label, control, kind = "") => html("label", { class: `field ${kind}` }, label, control);

/**
 * A modal form. `act` runs when it is sent; if that fails, the form stays open and says why.
 * Resolves to whether it succeeded.
 */
export function ask({ title, content, confirm, decline = "Close", kind = "primary", narrow = true, act }) {
  const error = html("p", { class: "error", role: "alert" });
  const send = html("button", { class: kind }, confirm);
  const close = decline && html("button", { type: "button", onclick: () => dialog.close() }, decline);
  const buttons = html("div", { class: "group" }, close, send);
  const heading = html("h2", {}, title);
  const form = html("form", {}, heading, content, error, buttons);
  const dialog = html("dialog", { class: narrow && "narrow", "aria-label": heading.textContent }, form);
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
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    }),
  );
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
      const access = await call("access", null, input.value.trim());
      if (toAct && !access.operator) throw new Refusal(401, "that is not the operator's token");
      setToken(input.value.trim());
    },
  });
}
