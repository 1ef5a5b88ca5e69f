// Draws the rows of a search: files, and folders that are downloaded as a whole.

import { openDialog } from "../kit/dialogs.js";
import { h } from "../kit/dom.js";
import { counted, folderOf, shortId, size } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { address } from "../kit/shell.js";
import { badge, fileName, pathName, table, trust } from "../kit/widgets.js";
import { fileActions, folderActions, warningBadges } from "./actions.js";

const PROVIDERS_SHOWN = 2;

function showProviders({ name, providers }) {
  const rows = providers.map((each) => [
    h("a", { href: address("browse", { peer: each.id }) }, each.name),
    h("code", shortId(each.id)),
    trust(each.authenticity),
  ]);
  openDialog(`Members who share ${name}`, () => table(["Member", "ID", ">Rating (−1 to +1)"], rows));
}

const folderAddress = (peer, folder) => address("browse", folder ? { peer, folder } : { peer });

/** Return an entry's tags, unless its path says the same. */
function tagsOf({ tags, path }) {
  const words = tags?.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
  return words.some((word) => !path.toLowerCase().includes(word)) && h("small.cut.tags", { title: tags }, tags);
}

/** Return the cell with an entry's name, and below it a link to the folder that holds it. */
export function nameCell(entry, ...badges) {
  const { name, path, member, magnet } = entry;
  const above = folderOf(path);
  return h(
    ".named",
    magnet ? fileName(name, "div", { title: path }) : fileName(name, "a", { href: folderAddress(member, path) }),
    h(
      ".beside.wraps",
      !magnet && badge(counted(entry.files, "file")),
      badges,
      above && pathName(above, "a.folder", { href: folderAddress(member, above), title: `Open ${above}` }),
      tagsOf(entry),
    ),
  );
}

export function resultCells(result) {
  const { providers, magnet, warnings } = result;
  const more = providers.length - PROVIDERS_SHOWN;
  const similar = result.forgiven && badge("Similar", "warn", "This matches only if a typing error is forgiven");
  return [
    icon(warnings.length ? "warning" : magnet ? "file" : "folder"),
    nameCell(result, warningBadges(result), similar),
    h(
      "button.link.providers",
      { title: `Shared by ${counted(providers.length, "member")}`, onclick: () => showProviders(result) },
      providers.slice(0, PROVIDERS_SHOWN).map((each) => trust(each.authenticity, each.name)),
      more > 0 && badge(`${more} more`),
    ),
    h(".right.size", size(result.size)),
    magnet ? fileActions(result) : folderActions(result),
  ];
}
