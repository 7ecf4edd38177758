// The two charts. They are drawn at their real size, so that their text stays legible on a phone.

import { byId, figure, html, show, svg } from "./dom.js";
import { describeEdge, nines, percent, size, stateOf } from "./words.js";

const RELIABILITY_TICKS = [0.1, 0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999, 0.9999, 0.99999, 0.999999];
const TICK_GAP_PX = 42;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
const RECENT_STEPS = 3;

const scale = (low, high, from, to) => (value) => from + ((value - low) / (high - low)) * (to - from);
const line = (kind, x1, y1, x2, y2) => svg("line", { class: kind, x1, y1, x2, y2 });
const label = (x, y, anchor, ...text) => svg("text", { x, y, "text-anchor": anchor }, ...text);

// The frame of a chart whose vertical axis is in bytes, from zero to a round figure above `most`.
// `band` is the room above and below that axis, where no mark can hide a caption.
function frame(id, { height, most, parts, unit = "", band = 0 }) {
  const width = byId(id).clientWidth;
  const step = 2 ** Math.ceil(Math.log2(Math.max(most, 1024) / parts));
  const ticks = Array.from({ length: Math.max(Math.ceil(most / step), 1) + 1 }, (_, i) => i * step);
  const box = { left: 52 + 6 * unit.length, right: width - 4, top: 8, bottom: height - 24 };
  const y = scale(0, ticks.at(-1), box.bottom - band, box.top + band);
  const grid = ticks.flatMap((tick) => [
    line("grid", box.left, y(tick), box.right, y(tick)),
    label(box.left - 6, y(tick) + 4, "end", tick ? size(tick) + unit : "0"),
  ]);
  const draw = (title, ...marks) => show(id, svg("svg", { width, height, role: "img", "aria-label": title }, ...marks));
  return { ...box, y, grid, draw };
}

function reliabilityTicks(chart, x) {
  let taken = -Infinity;
  return RELIABILITY_TICKS.flatMap((tick) => {
    const at = x(nines(tick));
    if (at < Math.max(chart.left, taken + TICK_GAP_PX) || at > chart.right - 16) return [];
    taken = at;
    return [line("grid", at, chart.top, at, chart.bottom), label(at, chart.bottom + 17, "middle", percent(tick))];
  });
}

// Edges that are alike would hide each other, so they wind outwards from their common spot.
function dots(edges, chart, x) {
  const radius = edges.length > 64 ? 3.5 : 6;
  const crowds = new Map();
  return edges.map((edge) => {
    const spot = [x(nines(edge.reliability)), chart.y(edge.free)];
    const key = spot.map((at) => Math.round(at / radius)).join();
    const nth = crowds.get(key) ?? 0;
    const [away, angle] = [1.3 * radius * Math.sqrt(nth), nth * GOLDEN_ANGLE];
    const within = (at, low, high) => Math.min(Math.max(at, low + radius), high - radius).toFixed(1);
    const point = () => show("pointed", describeEdge(edge));
    crowds.set(key, nth + 1);
    return svg("circle", {
      class: `dot tone ${stateOf(edge).word}`, r: radius, pointerenter: point,
      cx: within(spot[0] + away * Math.cos(angle), chart.left, chart.right),
      cy: within(spot[1] + away * Math.sin(angle), chart.top, chart.bottom),
    }, svg("title", {}, describeEdge(edge)));
  });
}

function quadrants(edges, matrix, chart, x) {
  const live = edges.filter((edge) => edge.up && !edge.draining);
  const [across, down] = [x(nines(matrix.reliability)), chart.y(matrix.free)];
  const corner = (roomy, strong) => {
    const within = live.filter((edge) =>
      edge.free >= matrix.free === roomy && edge.reliability >= matrix.reliability === strong);
    return svg("g", { class: "quadrant" }, label(
      strong ? chart.right - 8 : chart.left + 8, roomy ? chart.top + 15 : chart.bottom - 7, strong ? "end" : "start",
      svg("tspan", { class: "strong" }, `${within.length} `),
      `${roomy ? "roomy" : "tight"}, ${strong ? "strong" : "weak"}`));
  };
  const shade = (x1, y1, x2, y2) => svg("rect", { class: "shade", x: x1, y: y1, width: x2 - x1, height: y2 - y1 });
  if (!live.length) return { below: [], above: [] };
  return {
    below: [
      shade(across, chart.top, chart.right, down), shade(chart.left, down, across, chart.bottom),
      line("median", across, chart.top, across, chart.bottom), line("median", chart.left, down, chart.right, down),
    ],
    above: [corner(true, false), corner(true, true), corner(false, false), corner(false, true)],
  };
}

export function showPlot({ edges, matrix }) {
  if (!edges.length) {
    show("plot", html("p", { class: "hint" }, "No edge has joined yet."));
    return;
  }
  const places = edges.map((edge) => nines(edge.reliability));
  const [low, high] = [Math.min(...places), Math.max(...places)];
  const margin = high > low ? Math.max(0.1 * (high - low), 0.15) : 0.45;
  const chart = frame("plot", { height: 300, most: Math.max(...edges.map((edge) => edge.free)), parts: 5, band: 28 });
  const x = scale(low - margin, high + margin, chart.left, chart.right);
  const { below, above } = quadrants(edges, matrix, chart, x);
  const downLast = [...edges].sort((a, b) => b.up - a.up);

  chart.draw("Edges by reliability and free space",
    chart.grid, reliabilityTicks(chart, x), below, dots(downLast, chart, x), above);
  if (!byId("pointed").textContent)
    show("pointed", "The dashed lines are the medians of the global matrix. Point at an edge for its name.");
}

export function showThroughput({ traffic }) {
  const flows = [["Writing", "written", traffic.write_rates], ["Reading", "read", traffic.read_rates]];
  const most = Math.max(...traffic.write_rates, ...traffic.read_rates);
  const chart = frame("history", { height: 112, most, parts: 2, unit: "/s" });
  const x = scale(0, traffic.write_rates.length - 1, chart.left, chart.right);
  const recent = (rates) => rates.slice(-RECENT_STEPS).reduce((a, b) => a + b) / RECENT_STEPS;
  const curve = ([, kind, rates]) => {
    const points = rates.map((rate, i) => `${x(i).toFixed(1)},${chart.y(rate).toFixed(1)}`).join(" ");
    return svg("g", { class: `tone ${kind}` },
      svg("polygon", { points: `${chart.left},${chart.bottom} ${points} ${chart.right},${chart.bottom}` }),
      svg("polyline", { points }));
  };

  show("rates", flows.map(([name, kind, rates]) => figure(name, `${size(recent(rates))}/s`, `keyed tone ${kind}`)));
  chart.draw("Throughput in the last two minutes", chart.grid, flows.map(curve).reverse(),
    label(chart.left, chart.bottom + 17, "start", "2 min ago"), label(chart.right, chart.bottom + 17, "end", "now"));
}
