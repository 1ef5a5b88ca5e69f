// Starts the peer's page, and keeps its sidebar and its connection banner up to date.

import { get } from "../kit/api.js";
import { h, update } from "../kit/dom.js";
import { counted, sentence } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { requestsBanner } from "../kit/joins.js";
import { start } from "../kit/shell.js";
import { serviceTone } from "../kit/standing.js";
import { meter } from "../kit/widgets.js";
import { browseView } from "./browse.js";
import { offerPastedLinks } from "./links.js";
import { learnAbilities } from "./play.js";
import { mountPlayer } from "./player.js";
import { searchView } from "./search.js";
import { settingsView } from "./settings.js";
import { sharesView } from "./shares.js";
import { speeds } from "./speeds.js";
import { standingView } from "./standing.js";
import { transfersView } from "./transfers.js";
import { welcome } from "./welcome.js";

function identity({ name, connected, mode, neighbours, network_name: network, standing }) {
  const onMesh = mode === "mesh";
  const link = onMesh
    ? `Mesh of ${counted(neighbours, "neighbour")}`
    : connected
      ? `Connected to ${network ?? "the network"}`
      : "Not connected";
  const meaning = onMesh
    ? "Searches go directly from member to member (the mesh). Neighbours are the members linked to your node."
    : link;
  const served = standing?.service_probability;
  return [
    h("b.cut", name),
    h(`small.cut.dot.${connected ? "good" : onMesh ? "warn" : "bad"}`, { title: meaning }, link),
    standing && [
      h("a.quiet", { href: "#/standing" }, standing.brief),
      connected && meter(served, "Service probability", serviceTone(served)),
    ],
  ];
}

function banner({ connected, mode, problem }) {
  if (connected) return null;
  const meanwhile =
    mode === "mesh"
      ? "Searches go through the mesh meanwhile, which means directly from member to member."
      : "Running transfers continue, and this node keeps trying to connect.";
  const outage = "No supernode is in reach (a supernode answers searches and approves downloads).";
  const text = `${outage} ${problem ? sentence(problem) : ""} ${meanwhile}`;
  return h(".banner.warn", { role: "status" }, icon("warning"), h("span", text));
}

function decorate({ live, signal, slots }) {
  let member = null;
  live.watch("status", signal, (status) => {
    if (status.id !== (member ??= status.id) || !status.id) return location.reload(); // it has changed networks
    if (status.runs_supernode && !slots.requests.firstChild)
      slots.requests.append(requestsBanner({ live, signal }, "operator#/invites"));
    update(slots.identity, identity(status));
    update(slots.banner, banner(status));
    const toOperator = h(
      "a.button.plain",
      { href: "operator", "aria-label": "Operator" },
      icon("network"),
      h("span", "Operator"),
    );
    update(slots.other, status.runs_supernode && toOperator);
  });
  live.watch("transfers", signal, (transfers) => {
    speeds.note(transfers);
    update(
      slots.counts.transfers,
      transfers.downloads.filter((job) => job.state === "running").length || null,
    );
  });
  offerPastedLinks(signal);
  mountPlayer({ live, signal });
}

start({
  program: "p2pnode",
  caption: "Giving pays",
  statusRoute: "status",
  instead: welcome,
  onRefusal: () => get("network").then(({ network }) => network || location.reload(), () => {}),
  prepare: learnAbilities,
  decorate,
  views: {
    search: { title: "Search", symbol: "search", show: searchView, resumes: true },
    browse: { title: "Browse", symbol: "members", show: browseView },
    transfers: { title: "Transfers", symbol: "transfers", show: transfersView },
    shares: { title: "Shares", symbol: "shares", show: sharesView },
    standing: { title: "My standing", symbol: "chart", show: standingView },
    settings: { title: "Settings", symbol: "settings", show: settingsView },
  },
});
