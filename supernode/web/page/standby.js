// Suggests a member that could run a second supernode, and makes and withdraws invites for supernodes.

import { post } from "../kit/api.js";
import { confirm } from "../kit/dialogs.js";
import { h, update } from "../kit/dom.js";
import { percent } from "../kit/format.js";
import { List } from "../kit/list.js";
import { notify } from "../kit/notices.js";
import { button, section } from "../kit/widgets.js";
import { inviteRow, makeInvite } from "./invites.js";

const TRUST =
  "A supernode is fully trusted until you revoke it. Whoever runs it sees every search and download, can admit " +
  "and ban members, and can change their records for good.";
const DISMISSED = "dismissed suggestion";

async function promote({ id, name }) {
  await post("supernode/promote", { member: id });
  notify(`${name} now runs a supernode too.`);
}

/** Return a card that is empty unless there is somebody to suggest. With `mayHide`, the user can put it away. */
export function suggestionCard({ live, signal }, mayHide) {
  const place = h(".stack.suggestion");
  function draw({ member }) {
    const isShown = member && !(mayHide && localStorage.getItem(DISMISSED) === member.id);
    const hide = () => (localStorage.setItem(DISMISSED, member.id), update(place));
    const card = () =>
      section(
        "Keep the network going while this machine is off",
        null,
        h(
          ".padded.stack",
          h(
            "p",
            "This is the only supernode, so nobody can join while it is off. Of the members that are here now, ",
            h("b", h("bdi", member.name)),
            ` (${member.id.slice(0, 8)}) is online most: ${percent(member.online)} of the time. It could run a second one.`,
          ),
          h("p.quiet", TRUST),
          h(
            ".actions",
            button(`Promote ${member.name}`, () => promote(member), { kind: "primary" }),
            mayHide && button("Not now", hide, { kind: "plain" }),
          ),
        ),
      );
    update(place, isShown && card());
  }
  live.watch("supernode/suggestion", signal, draw);
  return place;
}

async function invite() {
  const once = "The invite works once, for a day. You can withdraw it here until it is used.";
  if (await confirm("Invite a supernode?", [TRUST, once], "Make the invite")) await makeInvite({ supernode: true });
}

export function supernodeInvites({ live, signal }) {
  const list = new List({ label: "Invites for supernodes", signal, row: inviteRow, key: (each) => each.id });
  const action = h(".actions");
  live.watch("supernode/invites/supernodes", signal, (invites) => list.show(invites));
  live.watch("supernode/status", signal, ({ has_root_key: hasRoot }) =>
    update(action, hasRoot ? button("Invite a supernode", invite) : h("small", "This needs the root key.")),
  );
  const note = h("p.padded.quiet", "This is for a server that you run yourself. People join as members, under Invites.");
  return section("Add a supernode", action, note, list.element);
}
