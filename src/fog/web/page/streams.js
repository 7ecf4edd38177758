// The table of streams, and the details of one stream or file.

import { byId, html, pill, show, table } from "./dom.js";
import { addressOf, get } from "./fog.js";
import { number, percent, shown, size } from "./words.js";

const FIELDS = [
  ["size", "Size", size], ["time", "Changed", String], ["count", "Files", number], ["owner", "Owner", String],
  ["reliability", "Target", percent], ["achieved", "Achieved", percent],
  ["replicas", "Copies", (names) => names.join(", ")], ["layout", "Layout", String], ["md5", "MD5", String],
  ["retention", "Retention", String], ["quota", "Quota", String], ["coding", "Coding", String],
];

function facts(pairs) {
  return html("dl", {}, pairs.flatMap(([key, value]) =>
    [html("dt", { class: "name" }, shown(key)), html("dd", { class: "name" }, shown(value))]));
}

function portraitOf(item) {
  const known = FIELDS.filter(([key]) => (item[key] ?? null) !== null);
  const properties = Object.entries(item.properties);
  return [
    facts(known.map(([key, label, format]) => [label, format(item[key])])),
    html("h3", {}, properties.length ? "Properties" : "No properties"),
    facts(properties),
  ];
}

let latest;

async function openDetails(kind, item) {
  const heading = html("h2", { class: "name" }, `/${shown(item.path)}`);
  latest = heading;
  show("portrait", heading, html("p", { class: "hint" }, "Loading…"));
  byId("details").showModal();
  const content = await get(addressOf(kind, item) + (kind === "blocks" ? "?meta=1" : ""))
    .then(portraitOf, (error) => html("p", { class: "bad name" }, error.message));
  if (latest === heading) show("portrait", heading.cloneNode(true), content);
}

// `kind` is "blocks" or "streams".
export function detailsButton(kind, item) {
  return html("button", { type: "button", class: "link name", click: () => openDetails(kind, item) },
    `/${shown(item.path)}`);
}

function stateOfStream(stream) {
  if (stream.blocks_unavailable) return pill("unavailable", `${number(stream.blocks_unavailable)} unreadable`);
  if (stream.blocks_below_target) {
    const lack = stream.too_few_copies ? "short of copies" : "below target";
    return pill("at_risk", `${number(stream.blocks_below_target)} ${lack}`);
  }
  return stream.achieved === null ? pill("note", "no data") : pill("safe", "on target");
}

function achievedBy({ achieved, blocks_below_target: below }) {
  return html("span", { class: below ? "bad" : "" }, achieved === null ? "–" : percent(achieved));
}

const COLUMNS = [
  ["Stream", "name", (stream) => detailsButton("streams", stream)],
  ["Owner", "name wide", (stream) => shown(stream.owner)],
  ["Files", "number wide", (stream) => number(stream.blocks)],
  ["Size", "number wide", (stream) => size(stream.bytes)],
  ["Target", "number", (stream) => percent(stream.target)],
  ["Achieved", "number", achievedBy],
  ["State", "wide", stateOfStream],
];

export function showStreams({ stream_list: list, streams }) {
  show("stream-note", list.length < streams
    ? `${list.length} of ${number(streams)}: the most endangered, then the largest`
    : "“achieved” is that of a stream’s weakest file");
  show("streams", list.length ? table(COLUMNS, list) : html("p", { class: "hint" }, "None yet."));
}
