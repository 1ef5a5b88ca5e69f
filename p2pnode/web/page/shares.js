// The Shares view, which lists and changes this node's shared folders and rate limits.

import { get, post } from "../kit/api.js";
import { confirm, openDialog } from "../kit/dialogs.js";
import { h, update } from "../kit/dom.js";
import { counted, number, size } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { List } from "../kit/list.js";
import { notify } from "../kit/notices.js";
import { empty, failure, loading } from "../kit/states.js";
import {
  badge,
  button,
  field,
  fileName,
  form,
  heading,
  iconButton,
  input,
  pathName,
  section,
  submit,
} from "../kit/widgets.js";
import { costOf } from "./actions.js";
import { pickFolder } from "./picker.js";
import { include, rulesSection } from "./rules.js";

function showSkipped({ name, skipped }, total) {
  function content({ signal, close }) {
    const row = ({ path, reason, includable }) => [
      icon("file"),
      pathName(path.slice(name.length + 1) || path, "div", { title: path }),
      h(
        ".beside",
        badge(reason),
        includable && iconButton("check", "Share this after all", () => include(path).then(close)),
      ),
    ];
    const list = new List({ label: "Skipped", kind: "slim", signal, row, key: (entry) => entry.path });
    const note = h(
      "p.quiet",
      Object.entries(skipped)
        .map(([why, count]) => `${number(count)} ${why}`)
        .join(" · "),
    );
    list.show([], loading());
    get(`shares/skipped?${new URLSearchParams({ name })}`).then(
      (entries) => {
        list.show(entries);
        if (entries.length < total) note.append(". Only the first few of each folder are listed.");
      },
      (error) => list.show([], failure(error)),
    );
    return [note, list.element];
  }
  openDialog(`Skipped in ${name}`, content, "large");
}

async function remove({ name, path }) {
  const target = { folder: path, name };
  const cost = await costOf("shares/remove", target);
  if (await confirm(`Stop sharing ${name}?`, ["Its files stay where they are.", cost], "Stop sharing")) {
    notify((await post("shares/remove", target)).message);
  }
}

/** Share a folder, after asking if it is a home folder or a whole drive. Resolves to the share, or to null. */
async function shareFolder(choice) {
  const warning = await costOf("shares", choice);
  return !warning || (await confirm("Share all of this?", warning, "Share it")) ? post("shares", choice) : null;
}

async function switchHidden({ name, path, hidden }) {
  const risk = "Hidden files include a project's .git folder, but often also passwords and private settings.";
  if (hidden || (await confirm(`Share the hidden files of ${name}?`, risk, "Share hidden files")))
    await shareFolder({ folder: path, hidden: !hidden });
}

function row(share) {
  const skipped = Object.values(share.skipped).reduce((sum, count) => sum + count, 0);
  const state = share.offline
    ? badge("Offline", "bad", `Not shared for now: ${share.problem}`)
    : share.scanning && badge("Scanning", "warn");
  return [
    icon(share.is_file ? "file" : share.path ? "folder" : "download"),
    h(
      "div",
      h(".beside", fileName(share.name), state, share.hidden && badge("With hidden files")),
      share.path ? pathName(share.path) : h("small.cut", "Your finished downloads"),
    ),
    h(
      ".beside.facts",
      skipped > 0 &&
        h(
          "button.link",
          { onclick: () => showSkipped(share, skipped) },
          badge(`${number(skipped)} skipped`, "warn"),
        ),
      h("span.right", `${counted(share.files, "file")} · ${size(share.size)}`),
    ),
    h(
      ".actions",
      share.path &&
        !share.is_file &&
        iconButton("hidden", `${share.hidden ? "Stop sharing" : "Share"} hidden files`, () => switchHidden(share)),
      share.path && iconButton("close", "Stop sharing", () => remove(share)),
    ),
  ];
}

async function add({ folder }, element) {
  const share = await shareFolder({ folder: folder.trim() });
  if (!share) return;
  element.reset();
  notify(`Sharing ${share.path} as ${share.name}.`);
}

export async function shareFromPicker() {
  const folder = await pickFolder("Choose a folder to share", "Share");
  if (folder) await shareFolder({ folder });
}

export function sharesView({ live, signal }) {
  const list = new List({ label: "Shares", kind: "shares", signal, row, key: (share) => share.name });
  const scan = h(".beside.quiet", { role: "status" });
  list.show([], loading());
  live.watch("shares", signal, (shares) =>
    list.show(
      shares,
      empty(
        "shares",
        "You share nothing yet",
        "Members who give are served first. Hidden files stay private unless you choose otherwise.",
      ),
    ),
  );
  let hashedBefore = null;
  live.watch("status", signal, (status) => {
    if (!status.scanning || hashedBefore === null) hashedBefore = status.hashed_bytes;
    const shared = `${counted(status.shared_files, "file")}, ${size(status.shared_bytes)}`;
    const progress = [
      h(".spinner"),
      `Scanning: ${shared} so far; ${size(status.hashed_bytes - hashedBefore)} read`,
    ];
    update(scan, status.scanning ? progress : shared);
  });

  const rescan = () => post("shares/rescan").then(() => notify("Looking for changes."));
  return [
    heading(
      "Shares",
      button("Rescan", rescan, { symbol: "retry" }),
      button("Choose a folder", shareFromPicker, { symbol: "folder", kind: "primary" }),
    ),
    form(
      "inline",
      add,
      field("A folder or file on the node's host", input({ name: "folder", required: true, placeholder: "~/Music" })),
      submit("Share", ""),
    ),
    section("Shared folders", scan, list.element),
    rulesSection({ live, signal }),
  ];
}
