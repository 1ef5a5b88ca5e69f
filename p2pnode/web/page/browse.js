// The Browse view, which lists the members that are online and their folders.

import { post } from "../kit/api.js";
import { h, update } from "../kit/dom.js";
import { baseName, counted, shortId, size } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { List } from "../kit/list.js";
import { address } from "../kit/shell.js";
import { empty, failure, loading } from "../kit/states.js";
import { badge, button, fileName, heading, iconButton, input, trust } from "../kit/widgets.js";
import { downloadEntry, fileActions, folderActions, playEntry, warningBadges } from "./actions.js";
import { learnNames, nameOf } from "./names.js";
import { kindOf, symbolFor, verbFor } from "./play.js";
import { Selection } from "./selection.js";

const FOLDERS_KEPT = 20;
const FRESH_FOR = 5 * 60 * 1000;
// Each listing is a request that the supernode may refuse, so recent ones are cached for going back.
const listings = new Map();

export const browseView = (context) =>
  context.parameters.has("peer") ? folderView(context) : membersView(context);

/** Return a search box that filters a list by name, without sending any request. */
function filtered(list, label, textOf, selection = null) {
  let all = [];
  let otherwise = loading();
  const box = input({ type: "search", placeholder: label, "aria-label": label, oninput: draw });
  function draw() {
    const wanted = box.value.trim().toLowerCase();
    const matches = all.filter((item) => textOf(item).toLowerCase().includes(wanted));
    selection?.show(matches);
    list.show(matches, all.length ? empty("search", "No name matches") : otherwise);
  }
  function show(items, placeholder) {
    [all, otherwise] = [items, placeholder];
    box.hidden = !items.length;
    draw();
  }
  show([], otherwise);
  return { box, show, draw };
}

function neighbourBadge({ action, counters }) {
  const meaning =
    "Your node is linked directly to this member, and they pass searches on for each other. " +
    `It has answered ${counters.hits} of the ${counters.queries_sent} searches sent to it.`;
  return action === "none"
    ? badge("Neighbour", "", meaning)
    : badge("Neighbour", "warn", `${meaning} Your node limits its searches, because it helps too little.`);
}

function memberRow({ id, name, files, size: bytes, authenticity, neighbour }) {
  return [
    icon("members"),
    h(
      "div",
      h("a.name.cut", { href: address("browse", { peer: id }) }, name),
      h("small.cut", `${counted(files, "file")} · ${size(bytes)} · ${shortId(id)}`),
    ),
    h(
      ".beside",
      neighbour && neighbourBadge(neighbour),
      trust(authenticity),
    ),
  ];
}

function membersView({ live, signal }) {
  const list = new List({ label: "Members", signal, row: memberRow, key: (member) => member.id });
  const { box, show } = filtered(list, "Filter members", (member) => member.name);
  const alone = () => empty("members", "Nobody else is online", "Members appear here once they connect.");
  live.watch(
    "peers",
    signal,
    (members) => (learnNames(members), show(members, alone())),
    (error) => show([], failure(error)),
  );
  return [heading("Browse", box), h("section.card", list.element)];
}

async function listing(peer, folder, afresh) {
  const key = `${peer}:${folder}`;
  if (afresh || !(listings.get(key)?.until > Date.now())) {
    const answer = await post("browse", { peer, folder });
    listings.delete(key);
    const entries = [...answer.folders, ...answer.files].map((each) => ({
      name: baseName(each.path),
      warnings: [],
      ...each,
      member: answer.member,
    }));
    listings.set(key, { entries, until: Date.now() + FRESH_FOR });
    if (listings.size > FOLDERS_KEPT) listings.delete(listings.keys().next().value);
  }
  return listings.get(key).entries;
}

function crumbs(peer, name, folder) {
  const parts = folder.split("/").filter(Boolean);
  const link = (text, depth) =>
    h("a", { href: address("browse", { peer, folder: parts.slice(0, depth).join("/") }) }, text);
  return [
    h("a", { href: address("browse") }, "Members"),
    link(name, 0),
    parts.map((part, index) => link(part, index + 1)),
  ];
}

function wholeFolderButtons(entries, whole) {
  const kinds = new Set(entries.map((entry) => (entry.magnet ? kindOf(entry.name) : "folder")));
  // A picture beside subfolders is most likely the cover of an album of several discs.
  const kind = ["audio", "video", ...(kinds.has("folder") ? [] : ["picture"])].find((each) => kinds.has(each));
  const title = "Download the whole folder, and play it while it arrives";
  return [
    kind && button(`${verbFor(kind)} all`, () => playEntry(whole()), { symbol: symbolFor(kind), title }),
    button("Download all", () => downloadEntry(whole()), { symbol: "download" }),
  ];
}

function folderView({ signal, parameters }) {
  const [peer, folder] = [parameters.get("peer"), parameters.get("folder") ?? ""];
  const name = () => nameOf(peer, () => update(trail, crumbs(peer, name(), folder)));
  const whole = () => ({ member: peer, path: folder, name: baseName(folder) || `Everything from ${name()}` });

  function row(entry) {
    const { name, path, magnet, warnings } = entry;
    return [
      selection.box(entry),
      icon(warnings.length ? "warning" : magnet ? "file" : "folder"),
      magnet
        ? h(".named", fileName(name), h(".beside", warningBadges(entry)))
        : h(
            ".named",
            fileName(name, "a", { href: address("browse", { peer, folder: path }) }),
            h("small.cut", counted(entry.files, "file")),
          ),
      h(".right.size", size(entry.size)),
      magnet ? fileActions(entry) : folderActions(entry),
    ];
  }

  const key = (entry) => (entry.magnet ? entry.path : `${entry.path}/`);
  const selection = new Selection(key, () => draw());
  const list = new List({ label: "Files", kind: "entries.ticked", signal, row, key });
  const { box, show, draw } = filtered(list, "Filter this folder", (entry) => entry.name, selection);
  const trail = h("nav.crumbs", { "aria-label": "Folders" }, crumbs(peer, name(), folder));
  const forAll = h(".actions");

  async function load(afresh) {
    show([], loading());
    try {
      const entries = await listing(peer, folder, afresh);
      update(forAll, entries.length > 0 && wholeFolderButtons(entries, whole));
      show(entries, empty("folder", "This member shares nothing"));
    } catch (error) {
      show(
        [],
        failure(error, () => load(true)),
      );
    }
  }
  load(false);
  const refresh = iconButton("retry", "List again", () => load(true));
  return [
    heading("Browse", forAll),
    h("section.card", h("header", h(".beside", selection.all, trail), h(".inline", box, refresh)), list.element),
    selection.bar,
  ];
}
