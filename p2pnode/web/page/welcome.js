// What the page shows while the peer is in no network: a name, folders to share, and the ways into one.

import { get, post } from "../kit/api.js";
import { confirm } from "../kit/dialogs.js";
import { fill, h, update } from "../kit/dom.js";
import { icon } from "../kit/icons.js";
import { Live } from "../kit/live.js";
import { button, field, iconButton, input, pathName, section } from "../kit/widgets.js";
import { waysIn } from "./joining.js";
import { shareFromPicker } from "./shares.js";

function sharesCard({ live, signal }) {
  const chosen = h("ul.ways", { "aria-label": "Shares" });
  const row = ({ name, path, is_file: isFile }) =>
    h(
      "li.way",
      icon(isFile ? "file" : "folder"),
      h("div", h("b.cut", name), pathName(path)),
      iconButton("close", `Do not share ${name}`, () => post("shares/remove", { folder: path, name })),
    );
  live.watch("shares", signal, (shares) => update(chosen, shares.map(row)));
  const note = "Members of your network can find and download what is in them. You can also choose later.";
  const add = button("Choose a folder", shareFromPicker, { symbol: "folder" });
  return section("Folders to share", add, h(".padded.stack", h("p.quiet", note), chosen));
}

function foundingCard({ live, signal }, note, nameNow) {
  let heard = [];
  live.watch("networks", signal, ({ networks }) => (heard = networks));
  async function found() {
    const doubt = `This LAN already has ${heard.map((each) => each.name).join(", ")}. Members of different networks cannot see each other.`;
    if (heard.length && !(await confirm("Found another network?", doubt, "Found another"))) return;
    await post("network/found", { name: nameNow() });
  }
  const text = h("p.quiet", `If you are the first here, found a network, and the others ask to join it. ${note}`);
  return section("Or start your own", button("Found a network", found), h(".padded", text));
}

/** Show the welcome if the peer is in no network, and resolve to whether it is shown. */
export async function welcome() {
  const view = await get("network").catch(() => null);
  if (!view || view.network) return false;
  const outage = h("div");
  const lost = h(".banner.bad", { role: "alert" }, icon("warning"), "The node does not answer. Reconnecting…");
  let isChanging = false;
  const live = new Live((error) => fill(outage, error && !isChanging && lost));
  const context = { live, signal: new AbortController().signal };
  const name = input({ name: "name", value: view.name, required: true, maxlength: 64 });
  const nameNow = () => name.value.trim() || undefined;
  const main = h(
    "main.welcome",
    h(
      "header",
      h("img", { src: "static/kit/logo.svg", alt: "", width: 48, height: 48 }),
      h("div", h("h1", "Welcome to p2pnode"), h("p.quiet", "Share files with the people on your LAN.")),
    ),
    h("section.card", h(".padded", field("Your name, as others see it", name))),
    sharesCard(context),
    section("Join a network", null, h(".padded", waysIn(context, nameNow))),
    foundingCard(context, view.founders_note, nameNow),
  );
  live.watch("network", context.signal, ({ network, changing }) => {
    main.inert = isChanging = changing;
    if (network && !changing) location.reload();
  });
  document.title = "Welcome · p2pnode";
  history.replaceState(null, "", location.pathname);
  fill(document.getElementById("page"), outage, main);
  return true;
}
