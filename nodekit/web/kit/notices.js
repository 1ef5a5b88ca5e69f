// Shows short messages that disappear by themselves.

import { h } from "./dom.js";
import { sentence } from "./format.js";
import { icon } from "./icons.js";

const SHOWN = 3;
const tray = h(".notices", { role: "status", popover: "manual" });
document.body.append(tray);

export function notify(text, tone = "good") {
  const notice = h(`.notice.${tone}`, icon(tone === "good" ? "check" : "warning"), h("span", text));
  tray.append(notice);
  if (tray.children.length > SHOWN) tray.firstChild.remove();
  // Hide and show the tray again, so that it lies above any dialog that has opened since.
  tray.togglePopover?.(false);
  tray.togglePopover?.(true);
  setTimeout(() => notice.remove(), tone === "good" ? 4000 : 9000);
}

export async function attempt(work) {
  try {
    await work();
  } catch (error) {
    notify(sentence(error.message.split("\n")[0]), "bad");
    if (error.status === undefined) reportError(error);
  }
}
