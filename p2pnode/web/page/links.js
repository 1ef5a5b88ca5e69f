// Starts a download from a magnet link or a file ID.

import { openDialog } from "../kit/dialogs.js";
import { field, form, input, submit } from "../kit/widgets.js";
import { download } from "./actions.js";

export const isLink = (text) => /^(magnet:\?|b3:[0-9a-f]{64}$)/i.test(text.trim());

export function askForLink(value = "") {
  openDialog("Download from a link", ({ close }) =>
    form(
      "stack",
      ({ link }) => download(link).then(close),
      field(
        "Magnet link or file ID",
        input({ name: "link", value, required: true, autofocus: true, placeholder: "magnet:?xt=urn:b3:…" }),
      ),
      submit("Download"),
    ),
  );
}

/** Offer to download any link that the user pastes outside a text field or a dialog. */
export function offerPastedLinks(signal) {
  function onPaste(event) {
    const text = event.clipboardData.getData("text").trim();
    if (!isLink(text) || event.target.closest?.("input, dialog")) return;
    event.preventDefault();
    askForLink(text);
  }
  addEventListener("paste", onPaste, { signal });
}
