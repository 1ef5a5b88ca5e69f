// The Search view. Each search is a request that the supernode may refuse, so one is sent only when the form
// is submitted. The latest results are kept while the user visits other views.

import { post } from "../kit/api.js";
import { openDialog } from "../kit/dialogs.js";
import { h, update } from "../kit/dom.js";
import { counted, folderOf, shortId, size } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { List } from "../kit/list.js";
import { address } from "../kit/shell.js";
import { empty, failure, loading } from "../kit/states.js";
import { badge, field, form, heading, input, segments, submit, table, trust } from "../kit/widgets.js";
import { download, fileActions, warningBadges } from "./actions.js";
import { isLink } from "./links.js";

const LIMIT = 500;
const PROVIDERS_SHOWN = 2;
const ORDERS = {
  best: (a, b) => a.number - b.number,
  size: (a, b) => b.size - a.size,
  name: (a, b) => a.name.localeCompare(b.name, undefined, { numeric: true }),
};

const latest = { fields: {}, order: "best", answer: null, error: null, pending: false, redraw() {} };

async function search(fields) {
  if (latest.pending) return;
  if (isLink(fields.text)) return download(fields.text);
  Object.assign(latest, { fields, answer: null, error: null, pending: true }).redraw();
  try {
    latest.answer = await post("search", {
      text: fields.text,
      extensions: fields.extensions
        .split(/[\s,]+/)
        .filter(Boolean)
        .map((each) => each.replace(/^\*?\./, "")),
      min_size: fields.min_size.trim() || null,
      max_size: fields.max_size.trim() || null,
      limit: LIMIT,
    });
  } catch (error) {
    latest.error = error;
  }
  latest.pending = false;
  latest.redraw();
}

function showProviders({ name, providers }) {
  const rows = providers.map((each) => [
    h("a", { href: address("browse", { peer: each.id }) }, each.name),
    h("code", shortId(each.id)),
    trust(each.authenticity),
  ]);
  openDialog(`Members who share ${name}`, () => table(["Member", "ID", ">Rating (−1 to +1)"], rows));
}

function row(result) {
  const { name, path, providers } = result;
  const more = providers.length - PROVIDERS_SHOWN;
  return [
    icon(result.warnings.length ? "warning" : "file"),
    h(
      "div",
      h(".name.cut", { title: path }, name),
      h(".beside.wraps", warningBadges(result), h("small.cut", folderOf(path))),
    ),
    h(
      "button.link.providers",
      { title: `Shared by ${counted(providers.length, "member")}`, onclick: () => showProviders(result) },
      providers.slice(0, PROVIDERS_SHOWN).map((each) => trust(each.authenticity, each.name)),
      more > 0 && badge(`${more} more`),
    ),
    h(".right.size", size(result.size)),
    fileActions(result),
  ];
}

function placeholder() {
  if (latest.pending) return loading("Searching…");
  if (latest.error) return failure(latest.error, () => search(latest.fields));
  if (latest.answer)
    return empty(
      "search",
      "Nothing found",
      "No member that is online shares a match. Try fewer words, or loosen the filters.",
    );
  return empty(
    "search",
    "Find what the others share",
    "Type words from a file's name or its folders, and press Enter. Write -word to exclude a word.",
  );
}

export function searchView({ signal }) {
  const box = (name, placeholder, more) => input({ name, placeholder, value: latest.fields[name], ...more });
  const list = new List({ label: "Results", kind: "results", signal, row, key: (result) => result.number });
  const summary = h("h2", { role: "status" });
  const orders = segments(
    "Order",
    { "Best match": "best", Largest: "size", Name: "name" },
    latest.order,
    (order) => {
      latest.order = order;
      latest.redraw();
    },
  );
  const header = h("header", summary, orders);
  const partial = h("p.padded.caution", "Part of the network did not answer, so some files may be missing.");

  latest.redraw = () => {
    const results = latest.answer?.results ?? [];
    header.hidden = !results.length;
    partial.hidden = !latest.answer?.partial;
    update(summary, results.length === LIMIT ? `The best ${LIMIT} files` : counted(results.length, "file"));
    list.show(results.toSorted(ORDERS[latest.order]), placeholder());
  };
  latest.redraw();

  const words = box("text", "Words, or a link", {
    type: "search",
    required: true,
    "aria-label": "Search",
    "data-focus": true,
  });
  return [
    heading("Search"),
    form(
      "stack.searching",
      search,
      h(".inline", words, submit("Search")),
      h(
        ".fields",
        field("Extensions", box("extensions", "flac, mkv")),
        field("At least", box("min_size", "10 MB")),
        field("At most", box("max_size", "4 GiB")),
      ),
    ),
    h("section.card.found", header, partial, list.element),
  ];
}
