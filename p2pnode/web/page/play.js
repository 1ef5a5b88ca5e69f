// The buttons that play a download, and that show it in the file manager. Each function returns null if its
// button does not apply.

import { get, post } from "../kit/api.js";
import { baseName } from "../kit/format.js";
import { iconButton } from "../kit/widgets.js";
import { playJob } from "./player.js";

const ASK_AGAIN = 2000; // milliseconds, while a download's files are unknown
const JOBS_KEPT = 500;
let kinds = {};
let isLocal = false;
const jobKinds = new Map();

/** Ask the node which types it plays, and whether this browser runs on its host. */
export async function learnAbilities() {
  post("desktop").then(({ local }) => (isLocal = local), () => {});
  kinds = (await get("media")).extensions;
}

/** Return "audio", "video" or "picture" for a file's name, or null. */
export function kindOf(name) {
  const extension = name.match(/\.([^.]+)$/)?.[1].toLowerCase();
  return Object.hasOwn(kinds, extension) ? kinds[extension] : null;
}

/** Return what a whole download has to play. The first call returns null and asks, in time for a later one. */
function kindOfJob({ id, title, file_count: count }) {
  const key = `${id} ${count} ${title}`;
  if (!jobKinds.has(key)) {
    const askAgain = () => setTimeout(() => jobKinds.delete(key), ASK_AGAIN);
    if (jobKinds.size > JOBS_KEPT) jobKinds.clear();
    jobKinds.set(key, null);
    get(`downloads/${id}/media`).then(({ kind, settled }) => (settled ? jobKinds.set(key, kind) : askAgain()), askAgain);
  }
  return jobKinds.get(key);
}

const hasEnded = (job) => ["failed", "refused", "cancelled"].includes(job.state);
export const symbolFor = (kind) => (kind === "picture" ? "picture" : "playing");
export const verbFor = (kind) => (kind === "picture" ? "View" : "Play");
export const buttonFor = (kind, suffix, work) =>
  kind ? iconButton(symbolFor(kind), verbFor(kind) + suffix, work) : null;

/** For one file of a download. Without `file`, it is for a download of one file, finished or not. */
export function playButton(job, file = job.file) {
  if (file?.error || (hasEnded(job) && !file?.arrived)) return null;
  if (file) return buttonFor(kindOf(file.path ?? ""), "", () => playJob(job.id, file.number, baseName(file.path)));
  return job.file_count === 1 ? buttonFor(kindOfJob(job), "", () => playJob(job.id, null, job.title)) : null;
}

/** For all the tracks of a download of several files. */
export function playFolderButton(job) {
  if (!(job.file_count > 1) || (hasEnded(job) && !job.files_done)) return null;
  return buttonFor(kindOfJob(job), " all", () => playJob(job.id, null, job.title));
}

/** For a saved file. Without `file`, it is for whatever the download has saved. */
export function showInFolderButton(job, file = job.file) {
  if (!isLocal || !(file ? file.arrived : job.files_done)) return null;
  return iconButton("reveal", "Show in folder", () => post(`downloads/${job.id}/show`, { file: file?.number }));
}
