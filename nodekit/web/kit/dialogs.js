// Opens dialogs. The browser's <dialog> element traps the focus, closes on Escape and then restores the
// focus.

import { h } from "./dom.js";
import { notify } from "./notices.js";
import { button, iconButton, input } from "./widgets.js";

/** Open a dialog whose body is `content({close, signal})`. The signal aborts when the dialog closes. */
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

/** Ask the user to confirm an action, and resolve to whether they agreed. `consequence` may be a list. */
export function confirm(title, consequence, verb) {
  return new Promise((resolve) =>
    openDialog(title, ({ close, signal }) => {
      signal.addEventListener("abort", () => resolve(false));
      const agree = button(verb, () => (resolve(true), close()), { kind: "danger" });
      const paragraphs = [consequence].flat().filter(Boolean);
      const actions = h(".actions", button("Go back", close, { autofocus: true }), agree);
      return [...paragraphs.map((text) => h("p", text)), actions];
    }),
  );
}

/**
 * Copy text to the clipboard. Browsers allow that only on loopback and HTTPS, so elsewhere a dialog shows the
 * text for the user to copy.
 */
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
