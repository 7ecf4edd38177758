// Builds the page from nodes. Strings only ever become text, so a name cannot become markup.

const SVG = "http://www.w3.org/2000/svg";

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  for (const child of children.flat()) if (child) node.append(child);
  return node;
}

// An attribute whose value is a function is a listener for that event. A child that is false is left out.
export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) => fill(document.createElementNS(SVG, tag), attributes, children);

// Leaves what has not changed alone, and with it the reader's selection and focus.
export function show(id, ...nodes) {
  const holder = byId(id);
  const fresh = html(holder.tagName, {}, ...nodes).childNodes;
  const old = holder.childNodes;
  if (old.length !== fresh.length || [...fresh].some((node, i) => !node.isEqualNode(old[i])))
    holder.replaceChildren(...fresh);
}

// Each column is a heading, a class for its cells, and a function that gives a row's content.
export function table(columns, rows) {
  const headings = columns.map(([heading, kind]) => html("th", { class: kind, scope: "col" }, heading));
  const cells = (row) => columns.map(([, kind, content]) => html("td", { class: kind }, content(row)));
  return html("table", {},
    html("thead", {}, html("tr", {}, headings)),
    html("tbody", {}, rows.map((row) => html("tr", {}, cells(row)))));
}

export const pill = (tone, text) => html("span", { class: `pill tone ${tone}` }, text);

export function bar(tone, value, max) {
  return html("progress", { class: `tone ${tone}`, value, max: max || 1 });
}

export function figure(label, value, tone = "") {
  return html("div", { class: `figure ${tone}` }, html("span", {}, label), html("strong", {}, value));
}
