// What the Search view shows before a search: the folders that were shared lately, and those fetched most.

import { get } from "../kit/api.js";
import { fill, h } from "../kit/dom.js";
import { counted, duration, size } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { List } from "../kit/list.js";
import { empty, failure, loading } from "../kit/states.js";
import { iconButton, section } from "../kit/widgets.js";
import { folderActions } from "./actions.js";
import { nameCell } from "./results.js";

const JUST_NOW = 120; // seconds
const FIRST_SHOWN = 6; // rows of each list, so that both lists are in sight

const when = ({ age }) => (age < JUST_NOW ? "just now" : `${duration(age)} ago`);
const newest = ({ latest }) => latest && h("small.cut", { title: latest }, `Newest: ${latest}`);
const demand = ({ fetchers }) => `fetched by ${counted(fetchers, "member")}`;

function folderList(title, folders, describe, signal, action) {
  const row = (folder) => [
    icon("folder"),
    nameCell(folder, describe === when && !folder.tags && newest(folder)),
    h("small.cut.origin", h("bdi", folder.shared_by), ` · ${describe(folder)}`),
    h(".right.size", size(folder.size)),
    folderActions(folder),
  ];
  const list = new List({ label: title, kind: "results.recent", signal, row, key: (folder) => folder.number });
  const onclick = () => (list.show(folders), rest.remove());
  const rest = h(".more", h("button.button.plain", { onclick }, `Show all ${folders.length}`));
  list.show(folders.slice(0, FIRST_SHOWN));
  return section(title, action, list.element, folders.length > FIRST_SHOWN && rest);
}

export function recentLists(signal) {
  const element = h(".stack.lists", h("section.card", loading()));
  const hint = "Type words from a file's name, its folders or its tags. What members share also appears here.";
  async function load() {
    try {
      const { new: lately, popular, notes } = await get("recent");
      const again = iconButton("retry", "Look again", load);
      fill(
        element,
        notes.map((note) => h("p.caution", note)),
        lately.length > 0 && folderList("Shared lately", lately, when, signal, again),
        popular.length > 0 && folderList("Fetched most", popular, demand, signal, !lately.length && again),
        !lately.length && !popular.length && h("section.card", empty("search", "Find what the others share", hint)),
      );
    } catch (error) {
      fill(element, h("section.card", failure(error, load)));
    }
  }
  load();
  return element;
}
