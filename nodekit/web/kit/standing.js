// A member's standing, as both the member and the operator see it.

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
    tile("Balance", size(standing.balance), "Can be taken before giving"),
    tile("Contribution", percent(standing.contribution), "Giving against taking"),
    tile("Authenticity", signed(standing.authenticity), "How uploads were rated"),
    tile("Credibility", standing.credibility.toFixed(2), "How far ratings are believed"),
  );
}
