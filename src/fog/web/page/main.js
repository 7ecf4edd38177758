// Keeps the page true to GET /v1/status, and asks for a token when the fog wants one.

import { byId, show } from "./dom.js";
import { showEdges } from "./edges.js";
import { forgetToken, get, hasToken, keepToken } from "./fog.js";
import { showOverlay } from "./overlay.js";
import { showPlot, showThroughput } from "./plot.js";
import { startSearch } from "./search.js";
import { showStreams } from "./streams.js";
import { showDiagnosis, showRepair, showTotals } from "./summary.js";
import { shown } from "./words.js";

const REFRESH_MS = 3000;
const STREAMS_LISTED = 100;
const FOR_EVERYONE = [showDiagnosis, showTotals, showStreams];
const FOR_THE_WHOLE_CLUSTER = [showPlot, showThroughput, showRepair, showOverlay, showEdges];

const main = document.querySelector("main");
let status;
let heardAt;

function render() {
  if (!status) return;
  const place = shown(status.subtree ?? status.fogs.find((fog) => fog.role === "self").name);
  main.hidden = false;
  main.classList.toggle("confined", Boolean(status.subtree));
  for (const part of [...FOR_EVERYONE, ...(status.subtree ? [] : FOR_THE_WHOLE_CLUSTER)]) part(status);
  show("place", place);
  document.title = `${status.verdict.label} · ${place} · edgefs`;
}

// What is on show must not pass for the present.
function showTrouble(error) {
  byId("trouble").hidden = !error;
  main.classList.toggle("stale", Boolean(error));
  if (!error) return;
  show("trouble", `No status: ${error.message}.`, status && ` This is how things stood at ${heardAt}.`);
  document.title = "No status · edgefs";
}

function askForToken(error) {
  show("refusal", hasToken() && `Refused: ${error.message}`);
  forgetToken();
  status = undefined;
  main.hidden = true;
  byId("sign-in").hidden = false;
  byId("token").focus();
  document.title = "edgefs";
}

// One call at a time, and none from a tab that nobody looks at.
async function refresh() {
  if (document.hidden && status) {
    document.title = "edgefs";
    document.addEventListener("visibilitychange", refresh, { once: true });
    return;
  }
  let trouble;
  try {
    status = await get(`v1/status?streams=${STREAMS_LISTED}`);
    heardAt = new Date().toLocaleTimeString();
    render();
  } catch (error) {
    trouble = error;
  }
  const refused = trouble?.status === 401 || (trouble?.status === 403 && hasToken());
  showTrouble(refused ? undefined : trouble);
  if (refused) askForToken(trouble);
  else setTimeout(refresh, REFRESH_MS);
  byId("sign-out").hidden = !hasToken();
}

// A new token starts from a new page, which has nothing of what the last one could see.
byId("sign-in").addEventListener("submit", (event) => {
  const token = byId("token").value.replace(/^[\s"']+|[\s"']+$/g, "");
  event.preventDefault();
  if (!/^[!-~]+$/.test(token)) {
    show("refusal", "That is not a token: one has no spaces, and only ASCII characters.");
    return;
  }
  keepToken(token);
  location.reload();
});
byId("sign-out").addEventListener("click", () => {
  forgetToken();
  location.reload();
});
byId("close").addEventListener("click", () => byId("details").close());
byId("filter").addEventListener("input", render);
addEventListener("resize", render);
startSearch();
refresh();
