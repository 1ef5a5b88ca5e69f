// The Transfers view, which shows the progress of downloads and uploads.

import { post } from "../kit/api.js";
import { h, update } from "../kit/dom.js";
import { baseName, size } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { List } from "../kit/list.js";
import { poll } from "../kit/live.js";
import { empty, loading } from "../kit/states.js";
import { badge, button, heading, meter, section } from "../kit/widgets.js";
import { jobRow } from "./job.js";
import { askForLink } from "./links.js";
import { nameOf } from "./names.js";
import { speeds } from "./speeds.js";

function uploadRow(upload) {
  const isDone = upload.sent >= upload.size;
  const speed = upload.state === "sending" && speeds.of(upload.ticket);
  const state = { sending: ["Sending", "good"], queued: ["Queued", "warn"] }[upload.state] ?? [
    isDone ? "Sent" : "Idle",
  ];
  const facts = [
    `${size(upload.sent)} of ${size(upload.size)}`,
    speed && `${size(speed)}/s`,
    `to ${nameOf(upload.member)}`,
  ];
  return [
    icon("upload"),
    h(
      ".progress",
      h(".beside", h(".name.cut", { title: upload.path }, baseName(upload.path)), badge(...state)),
      !isDone && meter(upload.sent / upload.size, upload.path, state[1]),
      h("small.cut", facts.filter(Boolean).join(" · ")),
    ),
    h(".actions"),
  ];
}

export function transfersView({ live, signal }) {
  let latest = null;
  const downloads = new List({ label: "Downloads", kind: "jobs", signal, row: jobRow, key: (job) => job.id });
  const uploads = new List({
    label: "Uploads",
    kind: "jobs",
    signal,
    row: uploadRow,
    key: (each) => each.ticket,
  });
  const total = h("small");
  const clear = button("Clear finished", () => post("downloads/clear"), { kind: "plain", hidden: true });

  function draw() {
    if (!latest) return [downloads, uploads].forEach((list) => list.show([], loading()));
    const speed = latest.downloads.reduce((sum, job) => sum + speeds.of(job.id), 0);
    update(total, speed ? `${size(speed)}/s` : null);
    clear.hidden = !latest.downloads.some((job) => ["done", "cancelled"].includes(job.state));
    const toSearch = h("a.button", { href: "#/search" }, "Search for files");
    downloads.show(
      latest.downloads.toReversed(),
      empty(
        "download",
        "No downloads",
        "Pick a file from a search or a member's folders, or paste a magnet link here.",
        toSearch,
      ),
    );
    uploads.show(latest.uploads, h("p.padded.quiet", "Nobody is downloading from you just now."));
  }
  live.watch("transfers", signal, (transfers) => ((latest = transfers), draw()));
  poll(1, signal, draw); // a stalled transfer sends no events, but its displayed speed must still fall

  return [
    heading(
      "Transfers",
      button("Add a link", () => askForLink(), { symbol: "link" }),
    ),
    section("Downloads", [total, clear], downloads.element),
    section("Uploads", null, uploads.element),
  ];
}
