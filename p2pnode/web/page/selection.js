// Lets the user tick many rows of a list, and download them together. A click with Shift ticks a whole range.

import { h, update } from "../kit/dom.js";
import { number, size } from "../kit/format.js";
import { button } from "../kit/widgets.js";
import { downloadEntries } from "./actions.js";

const holds = (folder, entry) => folder.member === entry.member && entry.path.startsWith(`${folder.path}/`);

export class Selection {
  #ticked; // by key, including entries that a filter hides at present
  #shown = [];
  #anchor = null;
  #key;
  #redraw;

  /** `key(entry)` returns an entry's unique key. `redraw()` must draw the list's rows again. */
  constructor(key, redraw, ticked = new Map()) {
    this.#ticked = ticked;
    this.#key = key;
    this.#redraw = redraw;
    this.all = h("label.tick");
    this.bar = h(".selected", { role: "region", "aria-label": "Selected", hidden: true });
  }

  /** Tell the selection which entries the list shows, in their order. */
  show(entries) {
    this.#shown = entries;
    const isAll = entries.length > 0 && entries.every((entry) => this.#ticked.has(this.#key(entry)));
    const onclick = () => this.#set(this.#shown, !isAll);
    update(this.all, h("input", { type: "checkbox", "aria-label": "Select all", checked: isAll, onclick }));
    this.all.hidden = !entries.length;
    this.bar.hidden = !this.#ticked.size;
    const bytes = this.#outermost().reduce((sum, entry) => sum + entry.size, 0);
    update(
      this.bar,
      h("span", { role: "status" }, `${number(this.#ticked.size)} selected · ${size(bytes)}`),
      button("Clear", () => this.#set([...this.#ticked.values()], false), { kind: "plain" }),
      button("Download", () => this.#download(), { kind: "primary", "aria-label": "Download selected" }),
    );
  }

  /** Return the cell with an entry's checkbox. */
  box(entry) {
    const checked = this.#ticked.has(this.#key(entry));
    const onclick = (event) => this.#click(entry, event.shiftKey, !checked);
    return h("label.tick", h("input", { type: "checkbox", "aria-label": `Select ${entry.name}`, checked, onclick }));
  }

  #click(entry, isRange, wanted) {
    const indexOf = (key) => this.#shown.findIndex((each) => this.#key(each) === key);
    const [from, to] = [isRange ? indexOf(this.#anchor) : -1, indexOf(this.#key(entry))];
    this.#anchor = this.#key(entry);
    this.#set(from < 0 ? [entry] : this.#shown.slice(Math.min(from, to), Math.max(from, to) + 1), wanted);
  }

  #set(entries, wanted) {
    for (const entry of entries) {
      if (wanted) this.#ticked.set(this.#key(entry), entry);
      else this.#ticked.delete(this.#key(entry));
    }
    this.#redraw();
  }

  /** Return the ticked entries, without those that come along with a ticked folder. */
  #outermost() {
    const entries = [...this.#ticked.values()];
    const folders = entries.filter((entry) => !entry.magnet);
    return entries.filter((entry) => !folders.some((folder) => holds(folder, entry)));
  }

  async #download() {
    const queued = await downloadEntries(this.#outermost());
    const isQueued = (entry) => queued.some((each) => each === entry || (!each.magnet && holds(each, entry)));
    this.#set([...this.#ticked.values()].filter(isQueued), false);
  }
}
