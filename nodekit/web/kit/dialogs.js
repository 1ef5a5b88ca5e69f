// Dialogs. The browser's own element keeps focus inside, closes on Escape and gives focus back.

import { h } from "./dom.js";
import { notify } from "./notices.js";
import { button, iconButton, input } from "./widgets.js";

/** `content` is given `{close, signal}`. The signal aborts when the dialog closes. */
export function openDialog(title, content, kind = "") {
  const closed = new AbortController();
  const close = () => dialog.close();
  const dialog = h(
    `dialog.${kind}`,
    { "aria-label": title, onclick: (event) => void (event.target === dialog && close()) },
    h("header", h("h2", title), iconButton("close", "Close", close)),
    h(".body", content({ close, signal: closed.signal })),
  );
  dialog.addEventListener("close", () => (closed.abort(), dialog.remove()));
  addEventListener("hashchange", close, { signal: closed.signal });
  document.body.append(dialog);
  dialog.showModal();
}

/** Resolves to whether the user agreed. */
export function confirm(title, consequence, verb) {
  return new Promise((resolve) =>
    openDialog(title, ({ close, signal }) => {
      signal.addEventListener("abort", () => resolve(false));
      const agree = button(verb, () => (resolve(true), close()), { kind: "danger" });
      return [h("p", consequence), h(".actions", button("Go back", close, { autofocus: true }), agree)];
    }),
  );
}

/** Browsers offer the clipboard only on loopback and HTTPS. Elsewhere the text is shown, ready to be copied. */
export async function copy(text, what) {
  try {
    await navigator.clipboard.writeText(text);
    notify(`Copied the ${what}.`);
  } catch {
    const onfocus = (event) => event.target.select();
    openDialog(`Copy the ${what}`, () =>
      input({ value: text, readonly: true, autofocus: true, "aria-label": what, onfocus }),
    );
  }
}
