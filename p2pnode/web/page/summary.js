// Says how a finished download differs from what its owner has, and offers what can be done about it.

import { post } from "../kit/api.js";
import { confirm } from "../kit/dialogs.js";
import { h } from "../kit/dom.js";
import { counted, size } from "../kit/format.js";
import { notify } from "../kit/notices.js";
import { button } from "../kit/widgets.js";
import { download } from "./actions.js";

/** Say whether a download is anything but a true copy. Pruning is what the user asked for, so it does not count. */
export const differs = ({ summary }) =>
  Boolean(summary && (summary.left_out || Object.keys(summary.findings).some((each) => each !== "pruned")));

/** Fetch a folder again, to the same place. */
export const fetchAgain = (job, choices = {}) =>
  download(job.folder, job.title, { output: job.destination, ...choices });

async function makeExecutable(job) {
  const risk =
    `${counted(job.summary.findings.held_back, "file")} of ${job.title} can then be run as programs. ` +
    "Do this only if you trust the member who shared them.";
  if (await confirm("Make these files executable?", risk, "Make executable"))
    await post(`downloads/${job.id}/executable`);
}

/** Ask before deleting the old versions in a destination, or in the downloads folder if none is given. */
export async function clearOldVersions(output) {
  const kept = await post("old-versions", { output });
  const what = `${counted(kept.files, "old version")} (${size(kept.size)})`;
  const loss = `This deletes ${what} from ${kept.path}, for all the folders that were updated there.`;
  const cost = kept.lent && "Some of them may still be on loan to you. Deleting those comes out of your balance.";
  if (!kept.files) return notify("There are no old versions to delete.");
  if (!(await confirm("Delete the old versions?", [loss, cost], "Delete"))) return;
  await post("old-versions/clear", { output });
  notify(`Deleted ${what}.`);
}

/** Return the summary's sentences and buttons. `onLeave` is called when a new download takes this one's place. */
export function summaryOf(job, onLeave) {
  if (!job.summary) return null;
  const { lines, findings, old_versions: oldVersions } = job.summary;
  const again = (choices) => () => fetchAgain(job, choices).then(onLeave);
  const buttons = [
    job.folder && button("Update", again(), { symbol: "retry" }),
    findings.removed && button("Update and prune removed files", again({ prune: true })),
    findings.held_back && button("Make executable", () => makeExecutable(job)),
    oldVersions && button("Delete old versions", () => clearOldVersions(job.destination)),
  ].filter(Boolean);
  return [
    lines.length > 0 &&
      h(
        "ul.prose",
        { "aria-label": "Summary" },
        lines.map((line) => h("li", line)),
      ),
    buttons.length > 0 && h(".actions", buttons),
  ];
}
