// The Members view, which lists every member with its scores.

import { h } from "../kit/dom.js";
import { number, percent, shortId, size } from "../kit/format.js";
import { List } from "../kit/list.js";
import { address } from "../kit/shell.js";
import { serviceTone } from "../kit/standing.js";
import { empty, failure, loading } from "../kit/states.js";
import { heading, input, meter, segments, trust } from "../kit/widgets.js";
import { evidenceView, marks } from "./evidence.js";

const COLUMNS = {
  Member: ["", (member) => member.name],
  Service: ["", (member) => member.standing.service_probability],
  Gave: ["right.wide", (member) => member.standing.uploaded],
  Took: ["right.wide", (member) => member.standing.downloaded],
  Refused: ["right.wide", (member) => member.refused],
  Authentic: ["right", (member) => member.standing.authenticity],
  Credible: ["right.wide", (member) => member.standing.credibility],
};
// Each group names the field that is truthy for its members. Every member has an `id`.
const GROUPS = { All: "id", Online: "online", Banned: "banned", Exempt: "exempt" };
const collator = new Intl.Collator(undefined, { numeric: true });
// The sort order and the filters are kept here, so that they survive a visit to one member's details.
const chosen = { column: "Member", direction: 1, group: GROUPS.All, text: "" };

function row(member) {
  const { standing } = member;
  const served = standing.service_probability;
  return [
    h(
      "div",
      h("a.name.cut", { href: address("members", { member: member.id }) }, member.name),
      h(
        ".beside",
        h(
          `small.cut.dot.${member.online ? "good" : ""}`,
          `${member.online ? "Online" : "Offline"} · ${shortId(member.id)}`,
        ),
        marks(member),
      ),
    ),
    h(".service", h("span", percent(served)), meter(served, "Service probability", serviceTone(served))),
    h(".right.wide", size(standing.uploaded)),
    h(".right.wide", size(standing.downloaded)),
    h(".right.wide", number(member.refused), h("small", ` of ${number(member.served + member.refused)}`)),
    h(".right", trust(standing.authenticity)),
    h(".right.wide", standing.credibility.toFixed(2)),
  ];
}

function arranged(members) {
  const [, valueOf] = COLUMNS[chosen.column];
  const compare = chosen.column === "Member" ? collator.compare : (a, b) => a - b;
  const wanted = chosen.text.trim().toLowerCase();
  return members
    .filter(
      (member) =>
        member[chosen.group] && (member.name.toLowerCase().includes(wanted) || member.id.startsWith(wanted)),
    )
    .sort((a, b) => chosen.direction * compare(valueOf(a), valueOf(b)));
}

export function membersView(context) {
  if (context.parameters.has("member")) return evidenceView(context);
  const { live, signal } = context;
  let members = null;

  const header = Object.entries(COLUMNS).map(([column, [classes]]) => {
    const onclick = () =>
      choose({
        column,
        direction: chosen.column === column ? -chosen.direction : column === "Member" ? 1 : -1,
      });
    return h(`button.link.${classes}`, { title: `Sort by ${column.toLowerCase()}`, onclick }, column);
  });
  const list = new List({
    label: "Members",
    kind: "members",
    header,
    signal,
    row,
    key: (member) => member.id,
  });

  function choose(change) {
    Object.assign(chosen, change);
    header.forEach(
      (each) => (each.dataset.order = each.textContent === chosen.column ? chosen.direction : ""),
    );
    const nobody = empty(
      "members",
      "Nobody has joined yet",
      "An invite lets the first members in.",
      h("a.button", { href: "#/invites" }, "Make an invite"),
    );
    list.show(
      arranged(members ?? []),
      !members ? loading() : members.length ? empty("search", "No member matches") : nobody,
    );
  }
  choose({});
  live.watch(
    "supernode/members",
    signal,
    (answer) => ((members = answer), choose({})),
    (error) => list.show([], failure(error)),
  );

  const oninput = (event) => choose({ text: event.target.value });
  const box = input({
    type: "search",
    value: chosen.text,
    placeholder: "Filter by name or ID",
    "aria-label": "Filter members",
    oninput,
  });
  const groups = segments("Show", GROUPS, chosen.group, (group) => choose({ group }));
  const key =
    "Service is the chance that a member's next request is served. Authentic is how others rated its " +
    "uploads, from −1 to +1. Credible is how far its own ratings are believed, from 0 to 1. " +
    "An exempt member is never refused. Failed check marks a member that lists a borrowed file and did not " +
    "send a piece of it. Walked away marks one of several newcomers of one invite who left their loans behind.";
  return [
    heading("Members"),
    h("p.quiet", key),
    h("section.card", h("header", groups, h("div", box)), list.element),
  ];
}
