// Requests to the daemon. The token stays with this tab, and travels in a header.
import { sentence } from "../common/format.js";

const TOKEN = "sheetpath-token";
/** A question is repeated so much less often than it takes, which bounds the page's share of the daemon's time. */
const REST_FACTOR = 10;
const MOST_REST_MS = 5000;

/** How many actions have succeeded, which tells when an answer is out of date. */
let actions = 0;

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;

export function setToken(token) {
  if (token) sessionStorage.setItem(TOKEN, token);
  else sessionStorage.removeItem(TOKEN);
}

/**
 * A GET, or a POST of `body`, which is a PDF file or goes as JSON. The reply is JSON, a picture, a CSV blob or null.
 * Throws a `Refusal` if the daemon says no, with status 0 if it says nothing.
 */
export async function call(path, body = null, { token = sessionStorage.getItem(TOKEN), patience = 10_000 } = {}) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const upload = body instanceof File;
  const [content, type] = upload ? [body, "application/pdf"] : [JSON.stringify(body), "application/json"];
  const request = body ? { method: "POST", body: content, headers: { ...headers, "Content-Type": type } } : { headers };
  // An upload takes as long as the network needs.
  const signal = upload ? null : AbortSignal.timeout(body ? 120_000 : patience);
  let response, reply;
  try {
    response = await fetch(`api/${path}`, { ...request, signal });
    if (response.status === 204) return null;
    const answered = response.headers.get("Content-Type");
    if (answered === "image/png") reply = await createImageBitmap(await response.blob());
    else reply = await (answered.startsWith("text/csv") ? response.blob() : response.json());
  } catch {
    throw new Refusal(0, `the daemon did not answer${body ? ". See whether this took effect before you try again" : ""}`);
  }
  if (!response.ok) throw new Refusal(response.status, reply.message);
  if (body) actions++;
  return reply;
}

export const explain = ({ message }) => sentence(message);

/** For a question that is asked again anyway. The feed tells the operator of a lost connection. */
export const passOver = (error) => (error instanceof Refusal ? undefined : reportError(error));

/** Something that the page keeps asking: from time to time, after each action, and at once when the path changes. */
export class Question {
  /** The latest reply, and the path to which it was given. */
  answer = null;
  answered = null;
  /** Why the latest try failed, if it did. */
  refusal = null;
  #everyMs;
  #asked = { path: null, actions: 0, due: 0 };
  #busy = false;

  constructor(everyMs) {
    this.#everyMs = everyMs;
  }

  /** Call this often. */
  async ask(path) {
    const began = performance.now();
    const asked = this.#asked;
    if (this.#busy || (path === asked.path && actions === asked.actions && began < asked.due)) return;
    Object.assign(asked, { path, actions });
    this.#busy = true;
    try {
      Object.assign(this, { answer: await call(path), answered: path, refusal: null });
    } catch (error) {
      this.refusal = error;
      passOver(error);
    }
    const rest = Math.min(REST_FACTOR * (performance.now() - began), MOST_REST_MS);
    asked.due = performance.now() + Math.max(this.#everyMs, rest);
    this.#busy = false;
  }
}
