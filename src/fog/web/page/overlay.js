// The fogs as they lie in the overlay's grid, each with its edges.

import { byId, html, pill, show } from "./dom.js";
import { describeEdge, shown, size, stateOf } from "./words.js";

const names = (list) => list.map(shown).join(", ") || "none";

function badge(fog, missing) {
  if (!fog.up) return pill("unavailable", "down");
  if (missing.includes(fog.name)) return pill("unknown", "silent");
  return fog.role === "self" ? pill("written", "this fog") : fog.role !== "other" && pill("note", fog.role);
}

export function showOverlay({ fogs, edges, missing, overlay_columns: columns }) {
  const card = (fog, place) => {
    const own = edges.filter((edge) => edge.fog === fog.name);
    const up = own.filter((edge) => edge.up);
    const links = `${place % columns ? "has-buddy" : ""} ${place >= columns ? "has-neighbour" : ""}`;
    const title = `${shown(fog.address)}\nBuddies: ${names(fog.buddies)}\nNeighbours: ${names(fog.neighbours)}`;
    return html("div", { class: `fog ${links} ${fog.up ? "" : "lost"}`, title },
      html("h3", {}, html("span", { class: "name" }, shown(fog.name)), fog.root && pill("note", "root"),
        badge(fog, missing)),
      html("div", { class: "squares" },
        own.map((edge) => html("i", { class: `tone ${stateOf(edge).word}`, title: describeEdge(edge) }))),
      html("p", { class: "hint" },
        `${up.length}/${own.length} up`,
        html("span", { class: "wide" }, `, ${size(up.reduce((sum, edge) => sum + edge.free, 0))} free`)));
  };

  byId("overlay").style.setProperty("--columns", Math.min(columns, fogs.length));
  show("overlay", fogs.map(card));
}
