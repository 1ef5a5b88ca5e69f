// Shows one download, as a row in the list and as a dialog with its details.

import { get, post } from "../kit/api.js";
import { confirm, openDialog } from "../kit/dialogs.js";
import { h, update } from "../kit/dom.js";
import { baseName, counted, duration, number, sentence, size } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { List } from "../kit/list.js";
import { poll } from "../kit/live.js";
import { failure, loading, refusal } from "../kit/states.js";
import { badge, fileName, iconButton, meter, table } from "../kit/widgets.js";
import { copyLinkButton, costOf, rateButton, saveButton } from "./actions.js";
import { playButton, playFolderButton, showInFolderButton } from "./play.js";
import { speeds } from "./speeds.js";
import { differs, fetchAgain, summaryOf } from "./summary.js";

const STATES = {
  running: ["Downloading", "good"],
  waiting: ["Waiting", "warn"],
  paused: ["Paused", ""],
  done: ["Done", "good"],
  failed: ["Failed", "bad"],
  refused: ["Refused", "warn"],
  cancelled: ["Cancelled", ""],
};

const isRefusal = (job) => job.problem.startsWith("refused");

function stateOf(job) {
  if (job.state === "done" && differs(job)) return ["Done, with notes", "warn"];
  return STATES[job.state === "running" && job.problem ? (isRefusal(job) ? "refused" : "waiting") : job.state];
}

function progressText(job) {
  if (job.problem) return sentence(job.problem.split("\n")[0]);
  if (job.activity && !job.received) return sentence(job.activity);
  if (job.state === "done")
    return job.file && !job.folder
      ? `${size(job.size)}, verified`
      : `${counted(job.file_count, "file")} · ${size(job.size)}, verified`;
  if (job.state === "cancelled")
    return job.files_done ? `${counted(job.files_done, "file")} kept` : "Nothing was kept";
  const speed = speeds.of(job.id);
  return [
    `${size(job.received)} of ${size(job.size)}`,
    speed && `${size(speed)}/s`,
    speed && `${duration((job.size - job.received) / speed)} left`,
    job.file_count > 1 && `${number(job.files_done)} of ${counted(job.file_count, "file")}`,
    job.sources.length && `from ${job.sources.map((source) => source.name).join(", ")}`,
  ]
    .filter(Boolean)
    .join(" · ");
}

/** Return a download's buttons. A phone has room for the lesser ones only in the details. */
function controls(job, { inDetails = false } = {}) {
  function lesser(element) {
    if (element && !inDetails) element.classList.add("wide");
    return element;
  }
  const order = (verb) => post(`downloads/${job.id}/${verb}`);
  const loss = `The unfinished files of ${job.title} will be deleted.`;
  const cancel = iconButton("close", "Cancel", async () => {
    const cost = await costOf(`downloads/${job.id}/cancel`);
    const isHarmless = !job.received && !cost;
    if (isHarmless || (await confirm("Cancel this download?", [loss, cost], "Cancel download")))
      await order("cancel");
  });
  const play = playButton(job) ?? playFolderButton(job);
  const front = !job.at_front && lesser(iconButton("front", "Move to the front", () => order("front")));
  const show = lesser(showInFolderButton(job));
  if (job.state === "running") return [play, front, iconButton("pause", "Pause", () => order("pause")), cancel];
  if (job.state === "paused") return [play, front, iconButton("play", "Resume", () => order("resume")), cancel];
  if (job.state !== "done")
    return [play, show, iconButton("retry", "Try again", () => order("resume")), job.state !== "cancelled" && cancel];
  if (job.file && !job.folder) {
    if (inDetails) return null; // the file's own row has them
    const { file } = job;
    return [play, show, lesser(copyLinkButton(file)), rateButton(file, job.title), saveButton(job, file)];
  }
  if (inDetails) return null;
  const update = job.folder && lesser(iconButton("retry", "Update", () => fetchAgain(job)));
  return [play, show, update, iconButton("list", "Show the files", () => showDetails(job))];
}

export function jobRow(job) {
  const [label, tone] = job.file?.rated_fake ? ["Rated fake", "bad"] : stateOf(job);
  const text = [progressText(job), ...(job.summary?.lines ?? [])].join(" · ");
  return [
    icon(job.folder || job.file_count > 1 ? "folder" : "file"),
    h(
      ".progress",
      h(
        ".beside",
        fileName(job.title, "button.link", { onclick: () => showDetails(job) }),
        badge(label, tone),
        job.at_front && badge("At the front"),
      ),
      ["running", "paused"].includes(job.state) &&
        meter(job.size ? job.received / job.size : 0, job.title, tone),
      h("small.cut", { title: text }, text),
    ),
    h(".actions", controls(job)),
  ];
}

function fileRow(job, file) {
  const name = baseName(file.path ?? file.id);
  const note = file.error
    ? sentence(file.error)
    : [file.size !== null && size(file.size), !file.arrived && "not here yet"].filter(Boolean).join(" · ");
  return [
    icon(file.error ? "warning" : "file"),
    h(
      "div",
      h(".beside", fileName(name, "div", { title: file.path }), file.rated_fake && badge("Rated fake", "bad")),
      h("small.cut", { title: note }, note),
    ),
    h(
      ".actions",
      playButton(job, file),
      h(".actions.wide", showInFolderButton(job, file)),
      copyLinkButton(file),
      file.arrived && [rateButton(file, name), saveButton(job, file)],
    ),
  ];
}

function showDetails({ id, title }) {
  function content({ close, signal }) {
    let job = null;
    const summary = h(".stack");
    const list = new List({
      label: "Files",
      signal,
      row: (file) => fileRow(job, file),
      key: (file) => file.number,
    });
    list.show([], loading());
    poll(1, signal, async () => {
      try {
        job = await get(`downloads/${id}`);
        const place = job.summary?.folders.length === 1 ? job.summary.folders[0] : job.destination;
        update(
          summary,
          isRefusal(job)
            ? refusal(job.problem)
            : h(".beside", badge(...stateOf(job)), h("span", progressText(job))),
          h(".actions", controls(job, { inDetails: true })),
          h(
            ".beside",
            h("p.quiet", job.state === "done" ? "Saved in " : "Will be saved in ", h("code", place)),
            job.state === "done" && job.folder && [playFolderButton(job), showInFolderButton(job)],
          ),
          summaryOf(job, close),
          job.sources.length > 0 &&
            table(
              ["From", ">Received"],
              job.sources.map((source) => [source.name, size(source.received)]),
            ),
        );
        list.show([...job.failed, ...job.files]);
      } catch (error) {
        list.show([], failure(error));
      }
    });
    return [summary, list.element];
  }
  openDialog(title, content, "large");
}
