// The Search view. The search is kept in the address, so that reloading and going back work. Each search is a
// request that the supernode may refuse, so one is sent only when the form is submitted, and answers are kept.

import { post } from "../kit/api.js";
import { h, update } from "../kit/dom.js";
import { counted } from "../kit/format.js";
import { List } from "../kit/list.js";
import { address } from "../kit/shell.js";
import { empty, failure, loading } from "../kit/states.js";
import { button, field, form, heading, input, segments, select, submit } from "../kit/widgets.js";
import { download } from "./actions.js";
import { isLink } from "./links.js";
import { recentLists } from "./recent.js";
import { resultCells } from "./results.js";
import { Selection } from "./selection.js";

const PAGE = 200;
const SEARCHES_KEPT = 8;
const FIELDS = ["q", "ext", "min", "max", "kind"];
const KINDS = { "Folders and files": "", "Only files": "files", "Only folders": "folders" };
const ORDERS = {
  best: (a, b) => a.number - b.number,
  size: (a, b) => b.size - a.size,
  name: (a, b) => a.name.localeCompare(b.name, undefined, { numeric: true }),
};
const PARTIAL = "Part of the network did not answer, so some files may be missing.";
const FORGIVEN = "There are few exact matches or none, so a typing error was forgiven and similar names are listed.";

const searches = new Map(); // by address, the latest last

/** One search, with the rows that it has found so far. */
class Search {
  rows = [];
  answer = null;
  error = null;
  order = "best";
  scrolled = 0;
  ticked = new Map();
  redraw = () => {};

  constructor(fields) {
    this.fields = fields;
  }

  async begin() {
    const { q = "", ext = "", min, max, kind } = this.fields;
    const extensions = ext.split(/[\s,]+/).filter(Boolean).map((each) => each.replace(/^\*?\./, ""));
    const filters = { extensions, min_size: min, max_size: max, kind: kind || "all" };
    const body = { text: q, ...filters, limit: PAGE, numbered: false }; // a terminal's numbers keep their meaning
    Object.assign(this, { rows: [], answer: null, error: null }).redraw();
    try {
      this.#add(await post("search", body));
    } catch (error) {
      Object.assign(this, { error }).redraw();
    }
  }

  async more() {
    this.#add(await post("search/more", { id: this.answer.id, limit: PAGE }));
  }

  #add(answer) {
    Object.assign(this, { answer, rows: [...this.rows, ...answer.folders, ...answer.results] }).redraw();
  }

  get notes() {
    const { partial, notes = [] } = this.answer ?? {};
    return [partial && PARTIAL, this.rows.some((row) => row.forgiven) && FORGIVEN, ...notes].filter(Boolean);
  }

  get summary() {
    const files = this.rows.filter((row) => row.magnet).length;
    const folders = this.rows.length - files;
    const parts = [folders && counted(folders, "folder"), files && counted(files, "file")].filter(Boolean);
    return (this.answer?.more ? "The first " : "") + parts.join(" and ");
  }

  get placeholder() {
    if (this.error) return failure(this.error, () => this.begin());
    if (!this.answer) return loading("Searching…");
    const advice = "No member that is online shares a match. Try fewer words, or loosen the filters.";
    return empty("search", "Nothing found", advice);
  }
}

const filled = (valueOf) =>
  Object.fromEntries(FIELDS.map((name) => [name, valueOf(name)?.trim()]).filter(([, value]) => value));
const asksSomething = (fields) => Object.keys(fields).some((name) => name !== "kind");

function searchFor(fields) {
  const key = address("search", fields);
  const known = searches.get(key);
  const search = known && !known.error ? known : new Search(fields);
  searches.delete(key);
  searches.set(key, search);
  if (searches.size > SEARCHES_KEPT) searches.delete(searches.keys().next().value);
  if (search !== known) search.begin();
  return search;
}

function submitted(values) {
  const fields = filled((name) => values[name]);
  if (isLink(fields.q ?? "")) return download(fields.q);
  const target = address("search", asksSomething(fields) ? fields : {});
  searches.delete(target); // whoever asks again wants a fresh answer
  if (location.hash === target) dispatchEvent(new HashChangeEvent("hashchange"));
  else location.hash = target;
}

function resultsCard(search, signal) {
  const key = (result) => result.number;
  const selection = new Selection(key, () => search.redraw(), search.ticked);
  const row = (result) => [selection.box(result), resultCells(result)];
  const list = new List({ label: "Results", kind: "results.ticked", signal, row, key });
  const [summary, notes, footer] = [h("h2", { role: "status" }), h("div"), h(".more")];
  const choices = { "Best match": "best", Largest: "size", Name: "name" };
  const orders = segments("Order", choices, search.order, (order) => Object.assign(search, { order }).redraw());
  const header = h("header", h(".beside", selection.all, summary), orders);

  search.redraw = () => {
    const rows = search.rows.toSorted(ORDERS[search.order]);
    header.hidden = !rows.length;
    update(summary, search.summary);
    update(notes, search.notes.map((note) => h("p.padded.caution", note)));
    update(footer, search.answer?.more && button("Show more", () => search.more()));
    selection.show(rows);
    list.show(rows, search.placeholder);
  };
  search.redraw();
  const left = search.scrolled;
  requestAnimationFrame(() => signal.aborted || scrollTo(0, left));
  addEventListener("scroll", () => (search.scrolled = scrollY), { signal, passive: true });
  return [h("section.card.found", header, notes, list.element, footer), selection.bar];
}

export function searchView({ signal, parameters }) {
  const fields = filled((name) => parameters.get(name));
  const box = (name, placeholder, more) => input({ name, placeholder, value: fields[name], ...more });
  const words = box("q", "Words, or a link", { type: "search", "aria-label": "Search", "data-focus": true });
  const kind = select({ name: "kind", onchange: (event) => event.target.form.requestSubmit() }, KINDS);
  if (!Object.values(KINDS).includes(fields.kind)) delete fields.kind;
  kind.value = fields.kind ?? "";
  return [
    heading("Search"),
    form(
      "stack.searching",
      submitted,
      h(".inline", words, submit("Search")),
      h(
        ".fields",
        field("Extensions", box("ext", "flac, mkv")),
        field("At least", box("min", "10 MB")),
        field("At most", box("max", "4 GiB")),
        asksSomething(fields) && field("Show", kind),
      ),
    ),
    asksSomething(fields) ? resultsCard(searchFor(fields), signal) : recentLists(signal),
  ];
}
