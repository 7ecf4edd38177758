// The search box, and the download of what it finds.

import { byId, html, show } from "./dom.js";
import { addressOf, download, get, hasToken, save } from "./fog.js";
import { detailsButton } from "./streams.js";
import { number, shown } from "./words.js";

const PAGE_MATCHES = 100;
const EXPORT_PAGE_MATCHES = 5000;
const EXPORT_MAX_MATCHES = 1000000;

// A spreadsheet runs a cell that starts with one of these, in their wide forms too, even after spaces.
const FORMULA = /^\s*[=+\-@＝＋－＠]/;

// The search that is on show. An answer to an earlier one is dropped.
let current;

const say = (text) => show("found", text);
const complain = (error) => say(html("span", { class: "bad name" }, error.message));

// Gets the page after the last that this search got.
async function turnPage(search, limit) {
  const after = search.next ? `&after=${search.next}` : "";
  const page = await get(`v1/find/${search.kind}?q=${encodeURIComponent(search.query)}&limit=${limit}${after}`);
  search.next = page.next;
  search.count += page.matches.length;
  for (const fog of page.missing ?? []) search.missing.add(fog);
  return page.matches;
}

const newSearch = (kind, query) => ({ kind, query, count: 0, missing: new Set() });

function outcome(search) {
  const found = `${search.next ? "The first " : ""}${number(search.count)} match${search.count === 1 ? "" : "es"}.`;
  const missing = [...search.missing].map(shown).join(", ");
  return [found, missing && html("strong", { class: "bad name" }, ` Incomplete: no answer from ${missing}.`)];
}

function downloadLink(match) {
  const [href, name] = [addressOf("blocks", match), match.path.split("/").at(-1)];
  const click = async (event) => {
    if (!hasToken()) return;
    const link = event.currentTarget;
    event.preventDefault();
    link.textContent = "Fetching…";
    await download(href, name).catch(complain);
    link.textContent = "Download";
  };
  return html("a", { href, download: name, click }, "Download");
}

async function showMore() {
  const search = current;
  byId("more").hidden = true;
  try {
    const matches = await turnPage(search, PAGE_MATCHES);
    if (search !== current) return;
    byId("matches").append(...matches.map((match) =>
      html("li", {}, detailsButton(search.kind, match), search.kind === "blocks" && downloadLink(match))));
    say(outcome(search));
  } catch (error) {
    if (search !== current) return;
    complain(error);
  }
  byId("more").hidden = !search.next;
  byId("export").hidden = !search.count;
}

function cell(text) {
  return `"${FORMULA.test(shown(text)) ? "'" : ""}${shown(text).replaceAll('"', '""')}"`;
}

async function exportAll() {
  const search = newSearch(current.kind, current.query);
  const lines = ["\ufeffpath,id,url"]; // without the mark, Excel does not take it for UTF-8
  do {
    for (const match of await turnPage(search, EXPORT_PAGE_MATCHES)) {
      const url = new URL(addressOf(search.kind, match), location).href;
      lines.push([match.path, match.id, url].map(cell).join());
    }
    say(`Listing: ${number(search.count)} so far…`);
  } while (search.next && search.count < EXPORT_MAX_MATCHES);
  save(`${lines.join("\r\n")}\r\n`, `edgefs-matches${search.next || search.missing.size ? "-incomplete" : ""}.csv`);
  say(outcome(search));
}

export function startSearch() {
  byId("search").addEventListener("submit", (event) => {
    event.preventDefault();
    current = newSearch(byId("kind").value, byId("query").value);
    byId("export").hidden = true;
    show("matches");
    say("Searching…");
    showMore();
  });
  byId("more").addEventListener("click", showMore);
  byId("export").addEventListener("click", async () => {
    byId("export").disabled = true;
    await exportAll().catch(complain);
    byId("export").disabled = false;
  });
}
