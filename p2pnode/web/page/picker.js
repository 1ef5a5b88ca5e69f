// Lets the user choose a folder on the node's host. A browser's own picker would not tell the page its path.

import { get } from "../kit/api.js";
import { openDialog } from "../kit/dialogs.js";
import { fill, h } from "../kit/dom.js";
import { counted } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { List } from "../kit/list.js";
import { empty, failure, loading } from "../kit/states.js";
import { button, fileName } from "../kit/widgets.js";

/** Resolve to the path of the chosen folder, or to null. `verb` labels the buttons that choose one. */
export function pickFolder(title, verb) {
  return new Promise((resolve) =>
    openDialog(title, ({ close, signal }) => content(verb, (path) => (resolve(path), close()), signal), "large"),
  );
}

function content(verb, choose, signal) {
  signal.addEventListener("abort", () => choose(null));
  const row = ({ name, path }) => [
    icon("folder"),
    fileName(name, "button.link", { onclick: () => open(path) }),
    h(".actions", button(verb, () => choose(path), { "aria-label": `${verb} ${name}` })),
  ];
  const list = new List({ label: "Folders", kind: "picking", signal, row, key: (folder) => folder.path });
  const [places, trail, note] = [h(".actions.places"), h("nav.crumbs", { "aria-label": "Path" }), h("p.quiet")];
  const here = h(".actions");

  async function open(path) {
    list.show([], loading());
    try {
      const answer = await get(`folders?${new URLSearchParams({ path })}`);
      const link = (each) => h("button.link", { onclick: () => open(each.path) }, each.name);
      fill(places, answer.places.map((each) => button(each.name, () => open(each.path), { kind: "plain" })));
      fill(trail, answer.trail.map(link));
      fill(here, button(`${verb} this folder`, () => choose(answer.path), { kind: "primary" }));
      fill(note, answer.unlisted > 0 && `${counted(answer.unlisted, "folder")} cannot be listed here.`);
      list.show(answer.folders, empty("folder", "No folders in here"));
    } catch (error) {
      list.show([], failure(error, () => open("/")));
    }
  }
  open("~");
  return [places, h(".beside.whereabouts", trail, here), list.element, note];
}
