// The placeholders that a view shows while it is empty or loading, or after a failure or a refusal.

import { h } from "./dom.js";
import { sentence } from "./format.js";
import { icon } from "./icons.js";
import { button } from "./widgets.js";

export const empty = (symbol, title, text, ...more) =>
  h(".state", h(".emblem", icon(symbol)), h("h2", title), text && h("p", text), more);

export const loading = (text = "Loading…") => h(".state", { role: "status" }, h(".spinner"), h("p", text));

export function failure(error, retry) {
  const again = retry && button("Try again", retry, { symbol: "retry" });
  if (error.status === 429) return refusal(error.message, again);
  return h(
    ".state.bad",
    { role: "alert" },
    h(".emblem", icon("warning")),
    h("h2", "That did not work"),
    h("p", sentence(error.message)),
    again,
  );
}

/** Show a refusal. The daemon's `text` is a headline, followed by the standing's explanation and advice. */
export function refusal(text, ...actions) {
  const [headline, ...lines] = text.split("\n").map((line) => line.trim());
  return h(
    ".refusal",
    { role: "alert" },
    h("h2", icon("ban"), sentence(headline)),
    h(
      "ul.prose",
      lines.map((line) => h("li", line)),
    ),
    h(".actions", h("a.button.primary", { href: "#/standing" }, "See my standing"), actions),
  );
}
