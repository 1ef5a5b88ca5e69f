// Shows a list of any length by creating only the rows that are in view. All rows have the same height, which
// the style sheet sets.

import { fill, h, update } from "./dom.js";

const SPARE = 8; // extra rows above and below the view, so that Tab always has a next row to go to

export class List {
  #items = [];
  #rows = new Map(); // by key
  #body;
  #state = h("div");
  #options;

  /** `options.row(item)` returns an item's cells, and `key(item)` its unique key. `header` is optional. */
  constructor(options) {
    const { label, kind = "", header, signal } = (this.#options = options);
    this.#body = h(".rows", { role: "list", "aria-label": label, onkeydown: (event) => this.#move(event) });
    this.element = h(`.list.${kind}`, header && h(".row.head", header), this.#body, this.#state);
    addEventListener("scroll", () => this.#draw(), { signal, capture: true, passive: true });
    addEventListener("resize", () => this.#draw(), { signal });
    const observer = new ResizeObserver(() => requestAnimationFrame(() => this.#draw()));
    observer.observe(this.#body);
    signal.addEventListener("abort", () => observer.disconnect());
  }

  /** Show these items, or the placeholder `otherwise` if there are none. */
  show(items, otherwise = null) {
    this.#items = items;
    this.#body.style.setProperty("--count", items.length);
    this.element.classList.toggle("vacant", !items.length);
    if (items.length) fill(this.#state);
    else update(this.#state, otherwise);
    this.#draw(true);
  }

  #draw(changed = false) {
    const { top, height } = this.#body.getBoundingClientRect();
    const count = this.#items.length;
    const step = height / count || innerHeight;
    const first = Math.max(Math.floor(-top / step) - SPARE, 0);
    const end = Math.min(Math.ceil((innerHeight - top) / step) + SPARE, count);
    const shown = this.#items.slice(first, Math.max(end, first));
    const keys = new Set(shown.map(this.#options.key));
    for (const [key, row] of this.#rows) {
      if (keys.has(key)) continue;
      row.remove();
      this.#rows.delete(key);
    }
    let next = this.#body.firstChild;
    shown.forEach((item, offset) => {
      const key = this.#options.key(item);
      const isNew = !this.#rows.has(key);
      if (isNew) this.#rows.set(key, h(".row", { role: "listitem", tabindex: -1 }));
      const row = this.#rows.get(key);
      if (isNew || changed) {
        row.style.setProperty("--index", first + offset);
        row.setAttribute("aria-posinset", first + offset + 1);
        row.setAttribute("aria-setsize", count);
        update(row, this.#options.row(item));
      }
      if (row === next) next = row.nextSibling;
      else this.#body.insertBefore(row, next);
    });
  }

  #move(event) {
    const from = event.target.closest(".row").getAttribute("aria-posinset") - 1;
    const last = this.#items.length - 1;
    const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, Home: -Infinity, End: Infinity };
    if (!(event.key in steps)) return;
    event.preventDefault();
    const to = Math.min(Math.max(from + steps[event.key], 0), last);
    const marker = h(".row", { style: { "--index": to } });
    this.#body.append(marker);
    marker.scrollIntoView({ block: "nearest" });
    marker.remove();
    this.#draw();
    const row = this.#rows.get(this.#options.key(this.#items[to]));
    (row.querySelector("a, button") ?? row).focus({ preventScroll: true });
  }
}
