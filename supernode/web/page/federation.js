// The Federation view, which shows the network's supernodes and the links between them.

import { canvas } from "../kit/charts.js";
import { h, svg, update } from "../kit/dom.js";
import { counted, number, shortId } from "../kit/format.js";
import { failure, loading } from "../kit/states.js";
import { badge, heading, section, table } from "../kit/widgets.js";
import { suggestionCard, supernodeInvites } from "./standby.js";

const TONES = { "this one": "good", linked: "good", relayed: "warn", unreachable: "bad", revoked: "" };
const MEANINGS = {
  "this one": "The supernode that serves this page.",
  linked: "It has a direct link to this supernode.",
  relayed: "It is reached through another supernode.",
  unreachable: "It cannot be reached from here.",
  revoked: "It has been removed from the network, and is no longer trusted.",
};

/** Return a supernode's [x, y] position on a ring, in percent of the picture's size. */
function place(index, count) {
  const angle = 2 * Math.PI * (index / count) - (count === 2 ? Math.PI : Math.PI / 2);
  return count === 1 ? [50, 50] : [50 + 33 * Math.cos(angle), (count === 3 ? 58 : 50) + 33 * Math.sin(angle)];
}

function picture(supernodes) {
  const nodes = supernodes.map((each, index) => ({ ...each, at: place(index, supernodes.length) }));
  // A link counts only if both ends report it. A supernode that was cut off may still list its old links.
  const isLinked = (a, b) => a.neighbours.includes(b.id) && b.neighbours.includes(a.id);
  const lines = nodes.flatMap((a, index) =>
    nodes
      .slice(index + 1)
      .filter((b) => a.neighbours.includes(b.id) || b.neighbours.includes(a.id))
      .map((b) => {
        const isUp = isLinked(a, b) && a.state !== "unreachable";
        return svg(`path.${isUp ? "line" : "broken"}`, { d: `M${a.at}L${b.at}` });
      }),
  );
  const markers = nodes.map(({ id, state, members, at }) =>
    h(
      `.supernode.${TONES[state]}.${state === "this one" ? "own" : ""}.${at[1] < 45 ? "upper" : ""}`,
      { style: { left: `${at[0]}%`, top: `${at[1]}%` } },
      h("b", { title: counted(members, "member") }, number(members)),
      h("code", shortId(id)),
    ),
  );
  return h(
    "figure.federation",
    { role: "img", "aria-label": counted(nodes.length, "supernode"), style: { "--count": nodes.length } },
    canvas(lines),
    markers,
  );
}

function content({ supernodes, network, has_root_key: hasRoot }) {
  const sorted = supernodes.toSorted(
    (a, b) => (b.state === "this one") - (a.state === "this one") || a.id.localeCompare(b.id),
  );
  const active = sorted.filter((each) => each.state !== "revoked");
  const rows = sorted.map((each) => [
    h("code", shortId(each.id)),
    badge(each.state, TONES[each.state], MEANINGS[each.state]),
    number(each.members),
    each.addresses.join(", "),
  ]);
  const advice = h("p.padded.quiet.centred", "With a second supernode, the network goes on when this one stops.");
  return [
    section(
      "Supernodes",
      h("small", "Each circle shows how many members are connected to that supernode"),
      picture(active),
      active.length === 1 && advice,
      table(["Supernode", "State", ">Members", "Addresses"], rows),
    ),
    section(
      "Root key",
      badge(hasRoot ? "Here" : "Not here", hasRoot ? "good" : ""),
      h(
        "p.padded.quiet",
        "Every member trusts this key. It is needed only to add or revoke a supernode. Its ID is ",
        h("code", network),
        ".",
      ),
    ),
  ];
}

export function federationView({ live, signal }) {
  const body = h(".stack", loading());
  live.watch(
    "supernode/status",
    signal,
    (status) => update(body, content(status)),
    (error) => update(body, h(".card", failure(error))),
  );
  const meaning =
    "The federation is all the supernodes of this network. They answer searches and decide who is served.";
  return [heading("Federation"), h("p.quiet", meaning), suggestionCard({ live, signal }, false), body, supernodeInvites({ live, signal })];
}
