// Pictures of a sheet's front and back, if it is of a document that the daemon still has.
import { html } from "../common/dom.js";

export function facesOf(job, seq, operator) {
  const node = html("div", { class: "faces", hidden: true });

  async function figure(side) {
    const picture = await operator.face(job, seq, side);
    if (!picture) return html("figure", {}, html("div", { class: "blank" }, "blank"), html("figcaption", {}, side));
    const { width, height } = picture;
    const canvas = html("canvas", { width, height, role: "img", "aria-label": `The ${side} of this sheet` });
    canvas.getContext("2d").drawImage(picture, 0, 0);
    return html("figure", {}, canvas, html("figcaption", {}, side));
  }

  async function show() {
    try {
      node.replaceChildren(await figure("front"), await figure("back"));
    } catch (error) {
      if (error.status === 404) return;
      const signIn = async () => (await operator.signIn()) && show();
      const button = html("button", { onclick: signIn }, "Sign in to see its faces");
      node.replaceChildren(error.status === 401 ? button : html("p", { class: "remark" }, `No faces: ${error.message}`));
    }
    node.hidden = false;
  }

  show();
  return node;
}
