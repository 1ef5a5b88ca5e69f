// Builds and updates elements. Strings are never parsed as HTML, so a name may safely contain anything.

const SVG = "http://www.w3.org/2000/svg";
const HANDLERS = ["onclick", "onsubmit", "onchange"];
// Matches characters that break a line or reorder the text around them, so that they can be escaped. Joiners
// are allowed, because Persian and emoji need them. The first group matches a region's flag emoji, whose tag
// characters are allowed too.
const HAZARDS = /(\u{1f3f4}[\u{e0030}-\u{e0039}\u{e0061}-\u{e007a}]{3,7}\u{e007f})|(?![\u200c\u200d])[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

export function harmless(text) {
  const spelt = (hazard) => `\\u${hazard.codePointAt(0).toString(16).padStart(4, "0")}`;
  return String(text).replace(HAZARDS, (each, flag) => flag ?? spelt(each));
}

function nodes(children) {
  return children
    .flat(Infinity)
    .filter((child) => child || child === 0)
    .map((child) => (child instanceof Node ? child : document.createTextNode(harmless(child))));
}

function build(element, classes, parts) {
  const attributes = parts[0]?.constructor === Object ? parts.shift() : {};
  if (classes.length) element.setAttribute("class", classes.join(" "));
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else if (name === "style") for (const pair of Object.entries(value)) element.style.setProperty(...pair);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value != null) element.setAttribute(name, harmless(value));
  }
  element.append(...nodes(parts));
  return element;
}

/**
 * Create an element, as in h("a.button", {href}, "text", child). The attributes are optional, and falsy
 * children other than 0 are left out.
 */
export function h(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElement(tag || "div"), classes.filter(Boolean), parts);
}

export function svg(selector, ...parts) {
  const [tag, ...classes] = selector.split(".");
  return build(document.createElementNS(SVG, tag), classes.filter(Boolean), parts);
}

/** Replace the children of `parent`. */
export function fill(parent, ...children) {
  parent.replaceChildren(...nodes(children));
}

/**
 * Change the children of `parent` to match `children`. Existing elements are reused, so that the focus and a
 * click in progress survive the update.
 */
export function update(parent, ...children) {
  const wanted = nodes(children);
  const present = [...parent.childNodes];
  wanted.forEach((node, index) => (present[index] ? morph(present[index], node) : parent.append(node)));
  present.slice(wanted.length).forEach((node) => node.remove());
}

function morph(old, wanted) {
  if (old.nodeName !== wanted.nodeName) return old.replaceWith(wanted);
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== wanted.data) old.data = wanted.data;
    return;
  }
  for (const name of old.getAttributeNames()) if (!wanted.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of wanted.attributes) {
    if (old.getAttribute(name) === value) continue;
    if (name === "style")
      old.style.cssText = value; // the content security policy forbids the attribute
    else old.setAttribute(name, value);
  }
  if (old.type === "checkbox") old.checked = wanted.checked;
  for (const name of HANDLERS) old[name] = wanted[name];
  update(old, ...wanted.childNodes);
}
