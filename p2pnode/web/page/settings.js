// The Settings view, which changes the everyday settings, and the network that the peer is in.

import { get, post } from "../kit/api.js";
import { confirm } from "../kit/dialogs.js";
import { fill, h, update } from "../kit/dom.js";
import { notify } from "../kit/notices.js";
import { failure, loading } from "../kit/states.js";
import { button, field, form, heading, input, section, submit } from "../kit/widgets.js";
import { waysIn } from "./joining.js";
import { pickFolder } from "./picker.js";

const POLL = 200; // milliseconds
// Each setting's label, and a note on it. The daemon says which of them this peer has.
const TEXTS = {
  name: ["Your name", "Others see it beside your files."],
  downloads: ["Download folder", "What you have downloaded stays where it is."],
  "transfer.upload_limit": ["Upload limit", "Per second, such as 20 MiB. Uploading lets you download more."],
  "transfer.download_limit": ["Download limit", "Per second, for all downloads together."],
  "transfer.upload_slots": ["Uploads at once", "Further requests wait for their turn."],
  network_name: ["The network's name", "People see it when they look for a network to join."],
  "shares.downloads": ["Share what I download", "Without this, nothing is lent to you, so large downloads may be refused."],
  "shares.clutter": ["Share clutter too", "Recycle bins, thumbnails, lock files and unfinished downloads."],
  promotion: ["The operator may run a supernode here", "That keeps the network going while its founder is off."],
  join_requests: ["People may ask to join", "You still admit each of them. Without this, they need an invite."],
};
const isLimit = (key) => key.endsWith("_limit");

/** Format a size without rounding, so that the daemon parses it back to the same number. */
function exactly(bytes) {
  const units = { GiB: 2 ** 30, MiB: 2 ** 20, MB: 1e6, KiB: 2 ** 10, kB: 1e3, B: 1 };
  const [unit, scale] = Object.entries(units).find(([, each]) => bytes % each === 0);
  return bytes ? `${bytes / scale} ${unit}` : "";
}

/** Return a setting's part of the form, and a function that returns its value if the user has changed that. */
function control(key, value, variable) {
  const [label, help] = TEXTS[key];
  const note = h("small", variable ? `The environment variable ${variable} sets this.` : help);
  const common = { disabled: Boolean(variable), name: key };
  if (typeof value === "boolean") {
    const box = h("input", { type: "checkbox", checked: value, ...common });
    return [h(".switch", h("label", box, label), note), () => (box.checked === value ? undefined : box.checked)];
  }
  const isNumber = typeof value === "number" && !isLimit(key);
  const kind = isLimit(key) ? { placeholder: "No limit" } : { required: true, ...(isNumber && { type: "number", min: 1 }) };
  const box = input({ ...kind, ...common });
  const before = (box.value = isLimit(key) ? exactly(value) : String(value));
  const browse = async () => (box.value = (await pickFolder("Where should downloads go?", "Use")) ?? box.value);
  const line = h(".inline", field(label, box), key === "downloads" && !variable && button("Choose", browse));
  const typed = () => (isNumber ? Number(box.value) : box.value.trim() || 0);
  return [h(".setting", line, note), () => (box.value === before ? undefined : typed())];
}

/** Wait until the peer has started afresh. It may not answer for a moment. */
async function settled(signal) {
  while (!signal.aborted && (await get("network").then(({ changing }) => changing, () => true)))
    await new Promise((resolve) => setTimeout(resolve, POLL));
}

function settingsForm({ values, locked, file }, signal, reload) {
  const keys = Object.keys(TEXTS).filter((key) => key in values);
  const controls = keys.map((key) => control(key, values[key], locked[key]));
  async function save() {
    const changes = Object.fromEntries(keys.map((key, index) => [key, controls[index][1]()]));
    const { notes, restarting } = await post("settings", { changes });
    if (restarting) await settled(signal);
    notify("The settings are saved, and apply now.");
    notes.forEach((note) => notify(note, "warn"));
    await reload();
  }
  const where = h("p.quiet", "These are saved in ", h("code", file), ", which can hold further settings too.");
  return form("stack", save, h(".settings", controls.map(([element]) => element)), h(".actions", submit("Save")), where);
}

async function leave() {
  const { warning } = await post("network/leave/cost");
  if (await confirm("Leave this network?", warning, "Leave")) await post("network/leave");
}

function networkCard(context) {
  const [about, others] = [h(".stack"), h("div")];
  context.live.watch("network", context.signal, ({ network, founders_note: note }) =>
    update(
      about,
      h("p", "You are a member of ", h("b", network?.name ?? "a network that has not answered yet"), "."),
      network?.runs_supernode && h("p.quiet", note),
    ),
  );
  const change = button("Join another", () => (change.remove(), fill(others, waysIn(context))));
  return section("Network", [change, button("Leave", leave)], h(".padded.stack", about, others));
}

export function settingsView(context) {
  const body = h(".padded", loading());
  const load = () =>
    get("settings").then(
      (answer) => fill(body, settingsForm(answer, context.signal, load)),
      (error) => fill(body, failure(error, load)),
    );
  load();
  return [heading("Settings"), h("section.card", body), networkCard(context)];
}
