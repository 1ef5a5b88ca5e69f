// The Transfers view, which shows the progress of downloads and uploads.

import { post } from "../kit/api.js";
import { h, update } from "../kit/dom.js";
import { baseName, size } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { List } from "../kit/list.js";
import { poll } from "../kit/live.js";
import { empty, loading } from "../kit/states.js";
import { badge, button, fileName, heading, meter, section } from "../kit/widgets.js";
import { jobRow } from "./job.js";
import { askForLink } from "./links.js";
import { speeds } from "./speeds.js";
import { clearOldVersions } from "./summary.js";

const UPLOAD_STATES = {
  queued: ["Queued", "warn"],
  sending: ["Sending", "good"],
  sent: ["Sent"],
  ended: ["Sent in part"],
};

function uploadRow(upload) {
  const isDone = ["sent", "ended"].includes(upload.state);
  const speed = upload.state === "sending" && speeds.of(upload.ticket);
  const state = UPLOAD_STATES[upload.state];
  const facts = [
    `${size(upload.sent)} of ${size(upload.size)}`,
    speed && `${size(speed)}/s`,
    `to ${upload.name}`,
  ];
  return [
    icon("upload"),
    h(
      ".progress",
      h(".beside", fileName(baseName(upload.path), "div", { title: upload.path }), badge(...state)),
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
  const plain = { kind: "plain", hidden: true };
  const pauseAll = button("Pause all", () => post("downloads/pause"), plain);
  const resumeAll = button("Resume all", () => post("downloads/resume"), plain);
  const clear = button("Clear finished", () => post("downloads/clear"), plain);
  const clearOld = button("Delete old versions", () => clearOldVersions().then(lookForOldVersions), plain);
  const hasAny = (...states) => latest.downloads.some((job) => states.includes(job.state));
  let oldSizes = null;

  /** Old versions outlast the list of downloads, so the folder itself is asked. A drive that is away has none. */
  async function lookForOldVersions() {
    clearOld.hidden = !(await post("old-versions", {}).catch(() => null))?.files;
  }

  function draw() {
    if (!latest) return [downloads, uploads].forEach((list) => list.show([], loading()));
    const speed = latest.downloads.reduce((sum, job) => sum + speeds.of(job.id), 0);
    update(total, speed ? `${size(speed)}/s` : null);
    pauseAll.hidden = !hasAny("running");
    resumeAll.hidden = !hasAny("paused");
    clear.hidden = !hasAny("done", "cancelled");
    const sizes = latest.downloads.flatMap((job) => job.summary?.old_versions?.size ?? []).join();
    if (sizes !== oldSizes) lookForOldVersions();
    oldSizes = sizes;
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
    section("Downloads", [total, pauseAll, resumeAll, clear, clearOld], downloads.element),
    section("Uploads", null, uploads.element),
  ];
}
