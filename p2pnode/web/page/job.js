// Shows one download, as a row in the list and as a dialog with its details.

import { get, post } from "../kit/api.js";
import { confirm, openDialog } from "../kit/dialogs.js";
import { h, update } from "../kit/dom.js";
import { baseName, counted, duration, number, sentence, size } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { List } from "../kit/list.js";
import { poll } from "../kit/live.js";
import { failure, loading, refusal } from "../kit/states.js";
import { badge, iconButton, meter, table } from "../kit/widgets.js";
import { copyLinkButton, costOf, rateButton, saveButton } from "./actions.js";
import { speeds } from "./speeds.js";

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
const stateOf = (job) =>
  STATES[job.state === "running" && job.problem ? (isRefusal(job) ? "refused" : "waiting") : job.state];

function progressText(job) {
  if (job.problem) return sentence(job.problem.split("\n")[0]);
  if (job.state === "done")
    return job.file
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

function controls(job) {
  const order = (verb) => post(`downloads/${job.id}/${verb}`);
  const loss = `The unfinished files of ${job.title} will be deleted.`;
  const cancel = iconButton("close", "Cancel", async () => {
    const cost = await costOf(`downloads/${job.id}/cancel`);
    const isHarmless = !job.received && !cost;
    if (isHarmless || (await confirm("Cancel this download?", [loss, cost], "Cancel download")))
      await order("cancel");
  });
  if (job.state === "running") return [iconButton("pause", "Pause", () => order("pause")), cancel];
  if (job.state === "paused") return [iconButton("play", "Resume", () => order("resume")), cancel];
  if (job.state !== "done")
    return [iconButton("retry", "Try again", () => order("resume")), job.state !== "cancelled" && cancel];
  if (!job.file) return iconButton("folder", "Show the files", () => showDetails(job));
  return [copyLinkButton(job.file), rateButton(job.file, job.title), saveButton(job, job.file)];
}

export function jobRow(job) {
  const [label, tone] = job.file?.rated_fake ? ["Rated fake", "bad"] : stateOf(job);
  const text = progressText(job);
  return [
    icon(job.file_count > 1 ? "folder" : "file"),
    h(
      ".progress",
      h(
        ".beside",
        h("button.link.name.cut", { title: job.title, onclick: () => showDetails(job) }, job.title),
        badge(label, tone),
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
      h(".beside", h(".name.cut", { title: file.path }, name), file.rated_fake && badge("Rated fake", "bad")),
      h("small.cut", { title: note }, note),
    ),
    h(".actions", copyLinkButton(file), file.arrived && [rateButton(file, name), saveButton(job, file)]),
  ];
}

function showDetails({ id, title }) {
  function content({ signal }) {
    const summary = h(".stack");
    const list = new List({
      label: "Files",
      signal,
      row: (file) => fileRow({ id }, file),
      key: (file) => file.number,
    });
    list.show([], loading());
    poll(1, signal, async () => {
      try {
        const job = await get(`downloads/${id}`);
        update(
          summary,
          isRefusal(job)
            ? refusal(job.problem)
            : h(".beside", badge(...stateOf(job)), h("span", progressText(job))),
          h("p.quiet", job.state === "done" ? "Saved in " : "Will be saved in ", h("code", job.destination)),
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
