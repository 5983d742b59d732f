// Building and updating elements. Text only ever enters the page as text nodes.

export const byId = (id) => document.getElementById(id);

const isPresent = (value) => value !== null && value !== undefined && value !== false;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (isPresent(value)) element.setAttribute(name, value);
  }
  element.append(...children.flat().filter(isPresent));
  return element;
}

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Like replaceChildren, but keeps what it can, so that focus, hover and clicks survive. */
export function patch(parent, ...children) {
  const wanted = children.flat().filter(isPresent);
  const present = [...parent.childNodes];
  wanted.forEach((child, index) => {
    const node = child instanceof Node ? child : document.createTextNode(child);
    const old = present[index];
    if (!old) parent.append(node);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (!old.isEqualNode(node)) copy(node, old);
  });
  for (const extra of present.slice(wanted.length)) extra.remove();
}

function copy(from, to) {
  if (from.nodeType === Node.TEXT_NODE) {
    to.data = from.data;
    return;
  }
  for (const name of to.getAttributeNames()) {
    if (!from.hasAttribute(name)) to.removeAttribute(name);
  }
  for (const { name, value } of from.attributes) {
    if (to.getAttribute(name) !== value) to.setAttribute(name, value);
  }
  patch(to, [...from.childNodes]);
}

/** Choices are [value, label]. An unchanged list is left alone, as it may be open. */
export function setChoices(select, choices, chosen) {
  const wanted = JSON.stringify([choices, chosen]);
  if (select.dataset.shown === wanted) return;
  select.dataset.shown = wanted;
  patch(select, choices.map(([value, label]) => html("option", { value }, label)));
  select.value = chosen;
}

/** Columns are {title, cell(row), isText}. */
export function setTable(table, columns, rows, isChosen) {
  const kind = (column) => ({ class: column.isText ? null : "number" });
  const head = columns.map((column) => html("th", kind(column), column.title));
  const body = rows.map((row) => {
    const cells = columns.map((column) => html("td", kind(column), column.cell(row)));
    return html("tr", { class: isChosen(row) && "chosen" }, cells);
  });
  patch(table, html("thead", {}, html("tr", {}, head)), html("tbody", {}, body));
}

export const badge = (text, tone = "") => html("span", { class: `badge ${tone}` }, text);

const ruler = document.createElement("canvas").getContext("2d");

/** In pixels, as a drawing's label. */
export function textWidth(text) {
  return ruler.measureText(text).width;
}
ruler.font = `500 12px ${getComputedStyle(document.body).fontFamily}`;

export function shortened(text, maxWidth) {
  if (textWidth(text) <= maxWidth) return text;
  const letters = [...text];
  while (letters.length && textWidth(`${letters.join("")}…`) > maxWidth) letters.pop();
  return `${letters.join("").trimEnd()}…`;
}

/** An SVG path through [x, y] points. */
export function polyline(points) {
  return points.map(([x, y], index) => `${index ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`).join("");
}
