// Building and updating the page. A string is only ever text: nothing here parses markup.

const SVG_TAGS = new Set(["svg", "g", "line", "path", "rect", "text", "title"]);

/** h("td.number", {title: "..."}, "text", node, [more]). The attributes are optional. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null && value !== false) setAttribute(node, name, value);
  }
  node.append(...rest.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

function setAttribute(node, name, value) {
  if (name === "style") node.style.cssText = value; // the CSP forbids the attribute itself
  else node.setAttribute(name, value);
}

/** Changes only what differs, so that focus, scrolling and a click in progress all survive. */
export function patch(parent, wanted) {
  wanted = wanted.filter(Boolean);
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
  wanted.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (old.isEqualNode(node)) return;
    else if (old.nodeType === Node.TEXT_NODE) old.data = node.data;
    else {
      for (const name of old.getAttributeNames()) {
        if (!node.hasAttribute(name)) old.removeAttribute(name);
      }
      for (const { name, value } of node.attributes) {
        if (old.getAttribute(name) !== value) setAttribute(old, name, value);
      }
      patch(old, [...node.childNodes]);
    }
  });
}

export function card(title, extras, ...body) {
  return h("section.card", h("header", h("h2", title), extras), body);
}

export const empty = (...text) => h("p.empty", text);
export const key = (colour, name) => h("span.key", h(`i.${colour}`), name);

/** A column is [heading, cell(row), its class]. */
export function table(columns, rows, whenEmpty, isChosen = () => false) {
  if (!rows.length) return empty(whenEmpty);
  const line = (row) => columns.map(([, cell, style = ""]) => h(`td.${style}`, cell(row)));
  return h("div.scroll", h("table",
    h("thead", h("tr", columns.map(([heading, , style = ""]) => h(`th.${style}`, heading)))),
    h("tbody", rows.map((row) => h(isChosen(row) ? "tr.chosen" : "tr", line(row)))),
  ));
}

/** Of a page of the console, such as address("market", "XYZ"). */
export const address = (...path) => `#${path.filter(Boolean).map(encodeURIComponent).join("/")}`;
export const link = (text, ...path) => h("a", { href: address(...path) }, text);

export function groupBy(field, items) {
  const groups = new Map();
  for (const item of items) groups.set(item[field], [...groups.get(item[field]) ?? [], item]);
  return groups;
}

export function count(value) {
  return value == null ? "–" : Math.round(value).toLocaleString("en-US");
}

export function millis(value) {
  return value == null ? "–" : `${value.toFixed(value < 10 ? 2 : value < 100 ? 1 : 0)} ms`;
}

/** The time of day in UTC, as the journal and the logs give it. */
export const clock = (seconds) => new Date(seconds * 1000).toISOString().slice(11, 19);
