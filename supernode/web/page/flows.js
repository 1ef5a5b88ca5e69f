// Draws who gives to whom. Givers are on the left and takers on the right. The width of each ribbon between
// them shows how many bytes were sent.

import { canvas } from "../kit/charts.js";
import { h, svg } from "../kit/dom.js";
import { size } from "../kit/format.js";
import { address } from "../kit/shell.js";
import { empty } from "../kit/states.js";

const RIBBONS = 240; // the width of all ribbons together, in pixels
const LABEL = 36; // the least height of a giver or a taker, in pixels
const GAP = 6;

/**
 * Lay out one column. Return each party's place, by ID, and the column's height. A place's `next` is where
 * its next ribbon starts.
 */
function column(parties, scale) {
  let height = 0;
  const places = new Map();
  for (const [rank, party] of parties.entries()) {
    const thickness = party.size * scale;
    const room = Math.max(thickness, LABEL);
    places.set(party.id, {
      ...party,
      rank,
      top: height,
      room,
      thickness,
      next: height + (room - thickness) / 2,
    });
    height += room + GAP;
  }
  return { places, height: height - GAP };
}

function labels({ places }, side) {
  const label = ({ id, name, size: bytes, top, room, thickness }) =>
    h(
      id ? "a.party" : ".party",
      {
        href: id && address("members", { member: id }),
        style: { top: `${top}px`, height: `${room}px`, "--thickness": `${thickness}px` },
      },
      h("span.cut", name),
      h("small", size(bytes)),
    );
  return h(`.${side}`, [...places.values()].map(label));
}

export function flowPicture({ givers, takers, flows }) {
  if (!flows.length)
    return empty(
      "transfers",
      "No file has moved yet",
      "Each verified transfer will show here, from its giver to its taker.",
    );
  const scale = RIBBONS / flows.reduce((sum, flow) => sum + flow.size, 0);
  const [left, right] = [column(givers, scale), column(takers, scale)];
  const height = Math.max(left.height, right.height);

  function ribbon(giver, taker, bytes, tone) {
    const [a, b, width] = [giver.next, taker.next, bytes * scale].map((pixels) => (100 * pixels) / height);
    giver.next += bytes * scale;
    taker.next += bytes * scale;
    const d = `M0 ${a}C50 ${a} 50 ${b} 100 ${b}v${width}C50 ${b + width} 50 ${a + width} 0 ${a + width}z`;
    return (
      bytes > 0 &&
      svg(
        `path.ribbon.${tone}`,
        { d },
        svg("title", `${giver.name} gave ${taker.name} ${size(bytes)}${tone === "bad" ? ", rated bad" : ""}`),
      )
    );
  }
  const ribbons = flows
    .map((flow) => [left.places.get(flow.giver), right.places.get(flow.taker), flow])
    .sort((a, b) => a[0].rank - b[0].rank || a[1].rank - b[1].rank)
    .map(([giver, taker, flow]) => [
      ribbon(giver, taker, flow.size - flow.bad, "good"),
      ribbon(giver, taker, flow.bad, "bad"),
    ]);

  return [
    h(".sides.quiet", h("span", "Gave"), h("span", "Took")),
    h(
      "figure.flows",
      { style: { height: `${height}px` } },
      labels(left, "givers"),
      h("div", canvas(ribbons)),
      labels(right, "takers"),
    ),
  ];
}
