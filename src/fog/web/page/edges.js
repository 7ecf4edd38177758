// The table of edges. Those that are not simply up come first.

import { bar, byId, html, pill, show, table } from "./dom.js";
import { percent, shown, size, stateOf } from "./words.js";

const STATES = ["down", "draining", "up", "retired"];
const NEARLY_FULL = 0.9;
const collator = new Intl.Collator("en", { numeric: true });

function fullness({ used, free }) {
  return bar(used > NEARLY_FULL * (used + free) ? "at_risk" : "written", used, used + free);
}

const COLUMNS = [
  ["Edge", "name", (edge) => shown(edge.name)],
  ["Fog", "name wide", (edge) => shown(edge.fog)],
  ["State", "", (edge) => pill(stateOf(edge).tone, stateOf(edge).word)],
  ["Reliability", "number", (edge) => percent(edge.reliability)],
  ["Used", "number wide", (edge) => size(edge.used)],
  ["Fullness", "wide", fullness],
  ["Free", "number", (edge) => size(edge.free)],
  ["Domain", "name wide", (edge) => shown(edge.domain)],
];

function byUrgency(a, b) {
  return STATES.indexOf(stateOf(a).word) - STATES.indexOf(stateOf(b).word) ||
    collator.compare(a.fog, b.fog) || collator.compare(a.name, b.name);
}

export function showEdges({ edges }) {
  const wanted = byId("filter").value.trim().toLowerCase();
  const fits = (edge) => `${edge.fog}/${edge.name} ${edge.domain} ${stateOf(edge).word}`.toLowerCase().includes(wanted);
  const rows = edges.filter(fits).sort(byUrgency);

  show("edges", rows.length ? table(COLUMNS, rows) : html("p", { class: "hint" }, "None."));
}
