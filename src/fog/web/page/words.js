// Values as people read them.

const UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];

// Control characters, and those that reorder the text around them.
const UNSEEN = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

export function size(bytes) {
  const unit = Math.floor(Math.log2(Math.max(bytes, 1)) / 10);
  const value = bytes / 1024 ** unit;
  return `${Number(value.toFixed(unit && value < 100 ? 1 : 0))} ${UNITS[unit]}`;
}

export const number = (value) => value.toLocaleString("en");
export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

// How many nines a chance has: 3 for 0.999.
export const nines = (chance) => -Math.log10(Math.max(1 - chance, 1e-12));

// With two digits after the nines, and rounded down, so that a miss never reads as a hit.
export function percent(chance) {
  if (chance >= 1) return "100%";
  const scale = 10 ** Math.floor(nines(chance) + 0.99);
  return `${Math.floor(chance * 100 * scale + 0.01) / scale}%`;
}

export function shown(name) {
  return name.replace(UNSEEN, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return code.length > 2 ? `\\u${code.padStart(4, "0")}` : `\\x${code.padStart(2, "0")}`;
  });
}

export function stateOf(edge) {
  if (edge.draining) return { word: edge.up ? "draining" : "retired", tone: "note" };
  return edge.up ? { word: "up", tone: "safe" } : { word: "down", tone: "unavailable" };
}

export function describeEdge(edge) {
  return `${shown(edge.fog)}/${shown(edge.name)}: ${stateOf(edge).word}, ` +
    `${percent(edge.reliability)} reliable, ${size(edge.free)} free`;
}
