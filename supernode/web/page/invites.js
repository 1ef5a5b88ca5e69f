// The Invites view, in which the operator answers requests to join, and makes and withdraws members' invites.

import { post } from "../kit/api.js";
import { confirm, copy, openDialog } from "../kit/dialogs.js";
import { h, update } from "../kit/dom.js";
import { moment, number, shortId } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { showRequests } from "../kit/joins.js";
import { List } from "../kit/list.js";
import { empty, failure, loading } from "../kit/states.js";
import { badge, button, field, form, heading, input, section, select, submit } from "../kit/widgets.js";

const LIFETIMES = {
  "In 7 days": "7d",
  "In a day": "1d",
  "In an hour": "1h",
  "In 30 days": "30d",
  Never: "0",
};

export async function makeInvite(terms) {
  const { invite } = await post("supernode/invites", terms);
  const command = `${terms.supernode ? "supernode run --join" : "p2pnode join"} ${invite}`;
  const advice = terms.supernode
    ? "Run this on the new supernode's host, within a day."
    : "Whoever runs this, or pastes it on their page, joins the network.";
  openDialog("Your invite", () => [
    h("p", `${advice} It cannot be shown again.`),
    h("code.invite", command),
    h(
      ".actions",
      button("Copy the invite", () => copy(invite, "invite")),
      button("Copy the command", () => copy(command, "command"), { kind: "primary", autofocus: true }),
    ),
  ]);
}

export async function withdraw(id) {
  if (
    await confirm(
      "Withdraw this invite?",
      "Nobody else can join with it. Members who already joined with it stay.",
      "Withdraw",
    )
  ) {
    await post(`supernode/invites/${id}/withdraw`);
  }
}

export function inviteRow({ id, state, expires, uses, used, abused }) {
  const until = expires === null ? "never expires" : expires > 0 && `until ${moment(expires)}`;
  const terms = [`${number(used)}${uses ? ` of ${number(uses)}` : ""} joined`, until]
    .filter(Boolean)
    .join(" · ");
  const warning = badge("abused", "bad", "Its newcomers borrow and walk away. The overview names them.");
  return [
    icon("link"),
    h(
      "div",
      h(".beside", h("code", shortId(id)), badge(state, state === "open" ? "good" : ""), abused && warning),
      h("small.cut", terms),
    ),
    h(".actions", (state === "open" || abused) && button("Withdraw", () => withdraw(id), { kind: "plain" })),
  ];
}

export function invitesView({ live, signal }) {
  const list = new List({ label: "Invites", signal, row: inviteRow, key: (invite) => invite.id });
  const [note, howToAsk] = [h("p.quiet"), h("p.quiet")];
  const requests = h("ul.requests", { "aria-label": "All requests" });
  live.watch("supernode/joins", signal, (waiting) => showRequests(requests, waiting));
  list.show([], loading());
  live.watch(
    "supernode/invites",
    signal,
    (invites) => list.show(invites, empty("link", "No invites yet")),
    (error) => list.show([], failure(error)),
  );
  live.watch("supernode/status", signal, ({ admission, join_requests: mayAsk }) => {
    const asking = "People on your LAN can ask to join on their own page. Compare the words, and admit them here.";
    update(howToAsk, mayAsk ? asking : "Nobody can ask to join, because the setting join_requests is off.");
    const open = "This network is open: anybody who finds it can join, whatever limits you set here.";
    const byInvite =
      "Each address that joins with an invite gets its own allowance: bytes that it may download without " +
      "giving. To keep one person from collecting several allowances, let each invite admit one member.";
    update(note, admission === "open" ? open : byInvite);
  });
  const terms = form(
    "fields",
    ({ expires, uses }) => makeInvite({ expires, uses: uses ? Number(uses) : null }),
    field("Expires", select({ name: "expires" }, LIFETIMES)),
    field("Admits", input({ name: "uses", type: "number", min: 1, placeholder: "Any number of members" })),
    submit("Make an invite"),
  );
  return [
    heading("Invites"),
    section("Requests to join", null, h(".padded.stack", howToAsk, requests)),
    section("Invite members", null, h(".padded.stack", terms, note)),
    section("Members' invites", null, list.element),
  ];
}
