// The small parts that views are made of.

import { h } from "./dom.js";
import { percent, signed } from "./format.js";
import { icon } from "./icons.js";
import { attempt } from "./notices.js";

const KEPT_END = 12; // letters at the end of a name that are never cut
// The parts of a name around an episode's number, as in S01E02, 1x02 or Ep 2.
const EPISODE = /^(.*?)(?<![a-z\d])(s\d\d?[ ._-]?e\d+|\d\d?x\d\d|ep(?:isode)?[ ._]?\d+)(?!\d)(.*?)(\.\w{1,5})?$/is;
const LETTERS = new Intl.Segmenter();

/**
 * Mark an element as busy while `work` runs, and show any failure as a notice. The element is not disabled,
 * because it would then lose the focus.
 */
async function whileBusy(element, work) {
  if (element.inProgress) return;
  element.inProgress = true;
  element.classList.add("busy");
  await attempt(work);
  element.inProgress = false;
  element.classList.remove("busy");
}

export function button(label, work, { kind = "", symbol, ...attributes } = {}) {
  const onclick = (event) => whileBusy(event.currentTarget, work);
  return h(
    `button.button.${kind}`,
    { type: "button", onclick, ...attributes },
    symbol && icon(symbol),
    label,
  );
}

export function iconButton(symbol, label, work, kind = "") {
  return button(null, work, { kind: `plain.square.${kind}`, symbol, title: label, "aria-label": label });
}

/** Create a form. On submit, `work` is called with the fields' values by name, and the form element. */
export function form(classes, work, ...children) {
  function onsubmit(event) {
    event.preventDefault();
    const element = event.currentTarget;
    whileBusy(element, () => work(Object.fromEntries(new FormData(element)), element));
  }
  return h(`form.${classes}`, { onsubmit }, children);
}

export const input = (attributes) =>
  h("input", { autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });
export const field = (label, control) => h("label.field", h("span", label), control);
export const submit = (label, kind = "primary") => h(`button.button.${kind}`, { type: "submit" }, label);
export const badge = (text, tone = "", title = null) => h(`span.badge.${tone}`, { title }, text);
export const heading = (title, ...actions) => h("header.heading", h("h1", title), h(".actions", actions));
export const section = (title, actions, ...body) =>
  h("section.card", h("header", h("h2", title), h(".actions", actions)), body);
export const tile = (label, value, note) =>
  h(".tile", h(".label", label), h(".value", value), note && h(".note", note));

/**
 * Show a file's name on one line. A long name is cut in the middle, because its end tells one episode or type
 * from another. An episode's number is never cut either. `selector` and `attributes` are as for `h`.
 */
export function fileName(name, selector = "div", attributes = {}) {
  const letters = name.length > 2 * KEPT_END ? [...LETTERS.segment(name)].map((each) => each.segment) : [];
  if (letters.length <= 2 * KEPT_END) return h(`${selector}.name.cut`, { title: name, ...attributes }, name);
  const halves = [letters.slice(0, -KEPT_END).join(""), letters.slice(-KEPT_END).join("")];
  const parts = name.match(EPISODE)?.slice(1) ?? halves;
  const label = selector === "div" ? null : name; // a link's name would be read out with a gap at the cut
  return h(
    `${selector}.name.split`,
    { title: name, dir: "auto", "aria-label": label, ...attributes },
    parts.map((part, index) => h(index % 2 ? "span.kept" : "span", part)),
  );
}

/** Show a path on one line. A long path is cut at its start, so that its last name shows. */
export const pathName = (path, selector = "small", attributes = {}) =>
  h(`${selector}.cut.from-start`, { title: path, ...attributes }, h("bdi", { dir: "ltr" }, path));

export function select(attributes, choices) {
  return h(
    "select",
    attributes,
    Object.entries(choices).map(([label, value]) => h("option", { value }, label)),
  );
}

export function meter(share, label, tone = "") {
  const attributes = { role: "progressbar", "aria-label": label, "aria-valuenow": Math.round(100 * share) };
  return h(
    `.meter.${tone}`,
    attributes,
    h("div", { style: { width: percent(Math.min(Math.max(share, 0), 1)) } }),
  );
}

export function trust(authenticity, name = "") {
  const tone = authenticity > 0.2 ? "good" : authenticity < -0.05 ? "bad" : "";
  const title = "Authenticity, from −1 to +1: how others rated this member's uploads";
  return h(`span.badge.${tone}`, { title }, name && h("bdi", name), h("b", signed(authenticity)));
}

/** Create a row of buttons, of which exactly one is pressed. */
export function segments(label, choices, chosen, onChoice) {
  const buttons = Object.entries(choices).map(([text, value]) => {
    function onclick(event) {
      buttons.forEach((each) => each.setAttribute("aria-pressed", each === event.currentTarget));
      onChoice(value);
    }
    return h("button", { type: "button", "aria-pressed": String(value === chosen), onclick }, text);
  });
  return h(".segments", { role: "group", "aria-label": label }, buttons);
}

/** Create a table. A column whose header starts with ">" is aligned right. */
export function table(headers, rows) {
  const cell = (tag, column, content) => h(headers[column].startsWith(">") ? `${tag}.right` : tag, content);
  const head = h(
    "tr",
    headers.map((text, column) => cell("th", column, text.replace(">", ""))),
  );
  const body = rows.map((row) =>
    h(
      "tr",
      row.map((content, column) => cell("td", column, content)),
    ),
  );
  return h(".scrolls", { tabindex: 0 }, h("table", h("thead", head), h("tbody", body)));
}
