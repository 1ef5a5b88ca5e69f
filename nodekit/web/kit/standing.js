// Shows a member's standing. The peer's page and the operator's page both use these parts.

import { h } from "./dom.js";
import { percent, signed, size } from "./format.js";
import { tile } from "./widgets.js";

export const serviceTone = (probability) =>
  probability >= 0.995 ? "good" : probability >= 0.5 ? "warn" : "bad";
export const prose = (lines) =>
  h(
    "ul.prose",
    lines.map((line) => h("li", line)),
  );

export function standingTiles(standing) {
  return h(
    ".tiles.six",
    tile("Gave", size(standing.uploaded), "Uploaded to others"),
    tile("Took", size(standing.downloaded), "Downloaded from others"),
    tile("Balance", size(standing.balance), "Left to download without giving more"),
    standing.owed > 0
      ? tile("On loan", size(standing.owed), "Paid for by keeping it shared")
      : tile("Contribution", percent(standing.contribution), "How well the member does its part"),
    tile("Authenticity", signed(standing.authenticity), "How others rated the uploads, −1 to +1"),
    tile("Credibility", standing.credibility.toFixed(2), "How far own ratings are believed, 0 to 1"),
  );
}
