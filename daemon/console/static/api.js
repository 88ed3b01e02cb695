// Requests to the daemon. The token stays with this tab, and travels in a header.

const TOKEN = "sheetpath-token";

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

/** A GET, or a POST of `body`. Throws a `Refusal` if the daemon says no, and another error if it says nothing. */
export async function call(path, body = null, token = sessionStorage.getItem(TOKEN)) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const request = body
    ? { method: "POST", body: JSON.stringify(body), headers: { ...headers, "Content-Type": "application/json" } }
    : { headers };
  const response = await fetch(`api/${path}`, { ...request, signal: AbortSignal.timeout(body ? 120_000 : 10_000) });
  const reply = await response.json();
  if (!response.ok) throw new Refusal(response.status, reply.message);
  return reply;
}

export function explain(error) {
  if (!(error instanceof Refusal)) return "The daemon did not answer. See whether it took effect before you try again.";
  return `${error.message.charAt(0).toUpperCase()}${error.message.slice(1)}.`;
}
