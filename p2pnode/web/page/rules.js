// The part of the Shares view that excludes paths and patterns from the shares, and includes them again.

import { post } from "../kit/api.js";
import { confirm } from "../kit/dialogs.js";
import { h } from "../kit/dom.js";
import { List } from "../kit/list.js";
import { notify } from "../kit/notices.js";
import { badge, button, field, form, iconButton, input, pathName, section, submit } from "../kit/widgets.js";
import { costOf } from "./actions.js";

async function exclude(target) {
  const cost = await costOf("shares/exclude", { target });
  if (cost && !(await confirm(`Exclude ${target}?`, cost, "Exclude"))) return false;
  notify((await post("shares/exclude", { target })).message);
  return true;
}

export async function include(target) {
  notify((await post("shares/include", { target })).message);
  return true;
}

const row = (rule) => [
  rule.include ? badge("Include", "good") : badge("Exclude", "warn"),
  pathName(rule.text, "div"),
  h(".actions", iconButton("close", "Delete this rule", () => post("shares/rules/remove", { id: rule.id }))),
];

export function rulesSection({ live, signal }) {
  const list = new List({ label: "Rules", kind: "slim.rules", signal, row, key: (rule) => rule.id });
  live.watch("shares/rules", signal, (rules) => list.show(rules));
  const box = input({ name: "target", required: true, placeholder: "Music/Private, or *.iso" });
  async function apply(change) {
    if (box.reportValidity() && (await change(box.value.trim()))) box.value = "";
  }
  const help =
    "A path may start with a share's name, and patterns are written as in a .gitignore file. The last rule that " +
    "matches decides. Recycle bins, thumbnails, lock files and unfinished downloads need no rule.";
  const fields = form(
    "fields.ruling",
    () => apply(exclude),
    field("A path or a pattern", box),
    submit("Exclude", ""),
    button("Include", () => apply(include)),
  );
  return section("What to leave out", null, h(".padded.stack", fields, h("p.quiet", help)), list.element);
}
