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

/**
 * A GET, or a POST of `body`, which is a PDF file or goes as JSON. The reply is JSON, a picture or null.
 * Throws a `Refusal` if the daemon says no, with status 0 if it says nothing.
 */
export async function call(path, body = null, token = sessionStorage.getItem(TOKEN)) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const upload = body instanceof File;
  const [content, type] = upload ? [body, "application/pdf"] : [JSON.stringify(body), "application/json"];
  const request = body ? { method: "POST", body: content, headers: { ...headers, "Content-Type": type } } : { headers };
  // An upload takes as long as the network needs.
  const signal = upload ? null : AbortSignal.timeout(body ? 120_000 : 10_000);
  let response, reply;
  try {
    response = await fetch(`api/${path}`, { ...request, signal });
    if (response.status === 204) return null;
    const picture = response.headers.get("Content-Type") === "image/png";
    reply = await (picture ? createImageBitmap(await response.blob()) : response.json());
  } catch {
    throw new Refusal(0, "the daemon did not answer. See whether this took effect before you try again");
  }
  if (!response.ok) throw new Refusal(response.status, reply.message);
  return reply;
}

export const explain = ({ message }) => message.replace(/^[a-z]+ /, (word) => word[0].toUpperCase() + word.slice(1));

/** For a question that is asked again anyway. The feed tells the operator of a lost connection. */
export const passOver = (error) => (error instanceof Refusal ? undefined : reportError(error));
