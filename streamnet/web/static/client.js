// Requests to the worker. Addresses are relative, so the page works under a proxy's prefix.

const PATIENCE = 20_000;
const TOKEN = "streamnet-token";

/** The worker answered, and said no. `code` is the API's word for the cause. */
export class Refusal extends Error {
  constructor({ error, message }) {
    super(message);
    this.code = error;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;

/** Kept for this tab only, and never put in an address. */
export const rememberToken = (token) => sessionStorage.setItem(TOKEN, token.trim());

export async function get(path, signal) {
  const response = await fetch(path, {
    headers: hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {},
    signal: AbortSignal.any([signal, AbortSignal.timeout(PATIENCE)]),
  });
  const body = await response.json();
  if (!response.ok) throw body.error ? new Refusal(body) : new Error(response.statusText);
  return body;
}
