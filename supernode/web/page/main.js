// Starts the operator's page, and keeps its sidebar and its warning banner up to date.

import { h, update } from "../kit/dom.js";
import { counted, sentence } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { requestsBanner } from "../kit/joins.js";
import { start } from "../kit/shell.js";
import { federationView } from "./federation.js";
import { invitesView } from "./invites.js";
import { membersView } from "./members.js";
import { overviewView } from "./overview.js";

function decorate({ live, signal, slots }) {
  const toPeer = () =>
    h("a.button.plain", { href: "./", "aria-label": "My node" }, icon("folder"), h("span", "My node"));
  const warning = (...text) => h(".banner.warn", { role: "status" }, icon("warning"), h("span", text));
  function onStatus({ network_name: name, online, supernodes, embedded }) {
    const lost = supernodes.filter((each) => each.state === "unreachable").length;
    update(slots.identity, h("b.cut", name), h("small.cut.dot.good", `${counted(online, "member")} online`));
    update(slots.banner, lost > 0 && warning(`${counted(lost, "supernode")} cannot be reached from here.`));
    update(slots.other, embedded && toPeer());
  }
  function onProblem(error) {
    update(slots.banner, warning(sentence(error.message), " Open this page on a supernode."));
    update(slots.other, toPeer());
  }
  live.watch("supernode/status", signal, onStatus, onProblem);
  slots.requests.append(requestsBanner({ live, signal }, "#/invites"));
  const leaveToTheView = () => (slots.requests.hidden = location.hash.startsWith("#/invites"));
  addEventListener("hashchange", leaveToTheView, { signal });
  leaveToTheView();
}

start({
  program: "supernode",
  caption: "Operator",
  statusRoute: "supernode/status",
  decorate,
  views: {
    overview: { title: "Overview", symbol: "chart", show: overviewView },
    members: { title: "Members", symbol: "members", show: membersView },
    federation: { title: "Federation", symbol: "network", show: federationView },
    invites: { title: "Invites", symbol: "link", show: invitesView },
  },
});
