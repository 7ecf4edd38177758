// The top of the page: the verdict, the problems, the totals and repair.

import { bar, figure, html, show } from "./dom.js";
import { count, number, shown, size } from "./words.js";

function problemItem(problem, verdict) {
  return html("li", { class: `tone ${problem.severity}` },
    html("p", { class: "name" },
      problem.text !== verdict.text && html("strong", {}, `${shown(problem.text)} `), shown(problem.advice)),
    html("code", { class: "name" }, shown(problem.command)));
}

export function showDiagnosis({ verdict, problems }) {
  show("diagnosis", html("div", { class: `card tone ${verdict.state}` },
    html("h2", { id: "verdict" }, html("span", { class: "label" }, verdict.label), " ", shown(verdict.text)),
    problems.length > 0 && html("ul", { id: "problems" }, problems.map((item) => problemItem(item, verdict)))));
}

function tile(label, value, note) {
  return html("div", { class: "card" }, figure(label, value), html("p", { class: "hint" }, note));
}

function nodesTile(label, nodes) {
  const up = nodes.filter((node) => node.up).length;
  const down = nodes.length - up;
  return tile(label, `${number(up)} of ${number(nodes.length)}`,
    down ? html("span", { class: "bad" }, `${number(down)} down`) : "none down");
}

export function showTotals(status) {
  const stored = tile("Stored", size(status.bytes),
    `${count(status.blocks, "file")} in ${count(status.streams, "stream")}`);
  if (status.subtree) {
    show("totals", stored, tile("This token sees only", shown(status.subtree), "and all below it"));
    return;
  }
  show("totals", stored,
    tile("Free", size(status.free_bytes), `of ${size(status.total_bytes)} usable`),
    nodesTile("Edges up", status.edges.filter((edge) => edge.up || !edge.draining)),
    nodesTile("Fogs up", status.fogs));
}

export function showRepair({ repair, blocks, blocks_below_target: below }) {
  show("mending",
    bar(below ? "at_risk" : "safe", blocks ? blocks - below : 1, blocks),
    html("p", { class: "hint" }, `${number(blocks - below)} of ${count(blocks, "file")} on target`),
    html("div", { class: "figures" },
      figure("Queued", count(repair.blocks_pending, "file")),
      figure("Copied", size(repair.bytes_copied)),
      figure("Bad copies replaced", number(repair.copies_replaced))));
}
