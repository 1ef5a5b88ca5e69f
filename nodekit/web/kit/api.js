// Calls the daemon's API. URLs are relative, so the page works under any prefix that a proxy gives it.

const API = new URL("api/v1/", location.href);
// The token is kept in localStorage, which is separate for each port. A cookie would be sent to every server
// on the host.
const TOKEN = `token ${API.pathname}`;

export class ApiError extends Error {
  /** `status` is 0 if the daemon did not answer. */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => Boolean(localStorage.getItem(TOKEN));
export const keepToken = (token) => localStorage.setItem(TOKEN, token);
export const dropToken = () => localStorage.removeItem(TOKEN);

/** Sign in with a token or a one-time code from the URL, and remove it so that nobody sees or copies it. */
export async function signInFromAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  if (!given.has("token") && !given.has("code")) return;
  history.replaceState(null, "", location.pathname);
  const token = given.get("token") ?? (await post("codes/redeem", { code: given.get("code") })).token;
  if (/^[\w-]+$/.test(token)) keepToken(token);
}

export async function request(route, options = {}) {
  const headers = {
    Authorization: `Bearer ${localStorage.getItem(TOKEN)}`,
    "Content-Type": "application/json",
  };
  const response = await fetch(new URL(route, API), { ...options, headers }).catch(() => {
    throw new ApiError("the node does not answer; is it running?", 0);
  });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw new ApiError(answer.error ?? `the node failed with status ${response.status}`, response.status);
}

export const get = async (route) => (await request(route)).json();
export const post = async (route, body = {}) =>
  (await request(route, { method: "POST", body: JSON.stringify(body) })).json();
