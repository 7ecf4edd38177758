// Calls to the fog. The token travels only in a header, and lasts as long as the tab.

import { html } from "./dom.js";

const TOKEN_KEY = "edgefs-token";
const PATIENCE_MS = 30000;
const SAVING_MS = 60000;

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;
export const keepToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);
export const forgetToken = () => sessionStorage.removeItem(TOKEN_KEY);

// Throws the fog's own message, with the HTTP status in `status`.
async function call(target, signal) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY)}` } : {};
  const answer = await fetch(target, { headers, signal, cache: "no-store" }).catch(() => {
    throw new Error("the fog does not answer");
  });
  if (answer.ok) return answer;
  const { message } = await answer.json().catch(() => ({ message: `HTTP status ${answer.status}` }));
  throw Object.assign(new Error(message), { status: answer.status });
}

export const get = async (target) => (await call(target, AbortSignal.timeout(PATIENCE_MS))).json();

// `kind` is "blocks" or "streams". A path that is not UTF-8 comes escaped already.
export function addressOf(kind, item) {
  return `v1/${kind}/${item.path_escaped ?? item.path.split("/").map(encodeURIComponent).join("/")}`;
}

// A blob has this page's origin, so it gets a type that no browser renders.
export function save(content, name) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), SAVING_MS);
}

// A link cannot carry a token, so with one the file comes through here.
export async function download(target, name) {
  save(await (await call(target)).blob(), name);
}
