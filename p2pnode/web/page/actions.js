// The buttons and warnings for a file, shared by every view that lists files.

import { post } from "../kit/api.js";
import { confirm, copy } from "../kit/dialogs.js";
import { h } from "../kit/dom.js";
import { counted, number, sentence } from "../kit/format.js";
import { notify } from "../kit/notices.js";
import { badge, iconButton } from "../kit/widgets.js";
import { buttonFor, kindOf } from "./play.js";
import { playJob } from "./player.js";

const NAMED = 8; // the most files that one question lists

/** Return what posting `body` to `route` would cost the member, in words. It is empty if that costs nothing. */
export const costOf = async (route, body) => (await post(`${route}/cost`, body)).warning;

/**
 * Return the body of the request that downloads an entry, which is a file or a folder of another member. A file
 * that has one provider also says where it was found, so that it arrives in its new version if it is saved again.
 */
export function orderFor({ magnet, member, path, title, name, providers = [] }) {
  return magnet
    ? { target: magnet, follows: member && providers.length <= 1 ? `${member}:${path}` : "" }
    : { target: `${member}:${path}`, title: title ?? name };
}

export async function download(target, title, more = {}) {
  const job = await post("downloads", { target, title, ...more });
  const headline = job.problem.split("\n")[0];
  if (job.state === "failed") notify(`${job.title}: ${headline}`, "bad");
  else if (headline) notify(`${job.title} is queued, and waits: ${headline}`, "warn");
  else notify(job.state === "done" ? `Downloaded ${job.title}.` : `Downloading ${job.title}.`);
}

/** Resolve to whether the user wants an entry despite its warnings. */
async function isWanted({ name, magnet, warnings = [] }) {
  const question = `Download this ${magnet ? "file" : "folder"}?`;
  return !warnings.length || confirm(question, `${name}: ${warnings.join("; ")}.`, "Download anyway");
}

export async function downloadEntry(entry) {
  const { target, title, ...more } = orderFor(entry);
  if (await isWanted(entry)) await download(target, title, more);
}

/** Queue several entries in their order, and resolve to those that were queued. */
export async function downloadEntries(entries) {
  const suspects = entries.filter((entry) => entry.warnings.length);
  const reasons = suspects.slice(0, NAMED).map(({ name, warnings }) => `${name}: ${warnings.join("; ")}.`);
  const question = `Download ${counted(suspects.length, "item")} despite a warning?`;
  if (suspects.length && !(await confirm(question, reasons, "Download anyway"))) return [];
  const [queued, problems] = [[], []];
  for (const entry of entries) {
    try {
      const job = await post("downloads", orderFor(entry));
      if (job.state === "failed") throw new Error(job.problem.split("\n")[0]);
      queued.push(entry);
    } catch (error) {
      problems.push(`${entry.name}: ${error.message}`);
    }
  }
  if (queued.length) notify(`Queued ${counted(queued.length, "download")}.`);
  if (problems.length) notify(`${number(problems.length)} could not be queued, such as ${problems[0]}`, "bad");
  return queued;
}

export async function playEntry(entry) {
  if (!(await isWanted(entry))) return;
  const job = await post("downloads", orderFor(entry));
  await playJob(job.id, null, job.title);
}

export const warningBadges = (file) =>
  file.warnings.map((warning) => badge(sentence(warning).slice(0, -1), "bad"));
export const copyLinkButton = (file) =>
  iconButton("link", "Copy magnet link", () => copy(file.magnet, "link"));
export const fileActions = (file) =>
  h(
    ".actions",
    buttonFor(kindOf(file.name), "", () => playEntry(file)),
    copyLinkButton(file),
    iconButton("download", "Download", () => downloadEntry(file), "lead"),
  );

export const folderActions = (folder) =>
  h(
    ".actions",
    buttonFor(folder.tags ? "audio" : null, " all", () => playEntry(folder)), // only audio has tags
    iconButton("download", "Download folder", () => downloadEntry(folder), "lead"),
  );

/** Return a button that copies a finished file to the browser's machine, for a node on another host. */
export function saveButton(job, file) {
  return iconButton("save", "Save through the browser", async () => {
    const { url } = await post(`downloads/${job.id}/files/${file.number}/link`);
    h("a", { href: url, download: "" }).click();
  });
}

export function rateButton(file, name) {
  async function rate(rating) {
    const { delivered } = await post("ratings", { target: file.id, rating });
    notify(`Rated ${name} ${rating}.${delivered ? "" : " The rating will be sent when this node reconnects."}`);
  }
  const consequence =
    `Do this if ${name} is not what its name promised. ` +
    "The rating counts against the members who sent the file, and you stop sharing it.";
  async function rateFake() {
    const cost = await costOf("ratings", { target: file.id });
    if (await confirm("Rate this file fake?", [consequence, cost], "Rate fake")) await rate("fake");
  }
  return file.rated_fake
    ? iconButton("check", "Rate good after all", () => rate("good"))
    : iconButton("flag", "Rate fake", rateFake);
}
