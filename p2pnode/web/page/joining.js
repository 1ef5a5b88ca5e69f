// The ways into a network: one that is heard on the LAN, a pasted invite, or one that this peer has left.

import { post } from "../kit/api.js";
import { confirm } from "../kit/dialogs.js";
import { h, update } from "../kit/dom.js";
import { sentence, shortId } from "../kit/format.js";
import { icon } from "../kit/icons.js";
import { notify } from "../kit/notices.js";
import { badge, button, field, form, input, submit } from "../kit/widgets.js";

const LOCKED = "Its operator admits only by invite. Ask for one, and paste it below.";
const NAMESAKE = "Several networks have this name. The words that you compare with the operator tell which is right.";

function wayIn(symbol, name, note, action, ...badges) {
  return h(
    "li.way",
    icon(symbol),
    h("div", h(".beside", h("b.cut", name), badges), h("small", note)),
    h(".actions", action),
  );
}

function heardRow({ id, name, admission, addresses, namesake }, join) {
  const verb = admission === "open" ? "Join" : "Ask to join";
  const action = button(verb, () => join(id), { kind: "primary", "aria-label": `${verb} ${name}` });
  const note = admission === "invite" ? LOCKED : `${addresses[0]} · ${shortId(id)}`;
  return wayIn("network", name, note, admission !== "invite" && action, namesake && badge("Same name", "warn", NAMESAKE));
}

function formerRow({ folder, network_name: name }, join) {
  const action = button("Go back", () => join(folder), { "aria-label": `Go back to ${name}` });
  return wayIn("retry", name, "You have left it, and can return as the same member.", action);
}

function attemptCard({ state, words, network_name: name }) {
  const cancel = (label) => button(label, () => post("network/join/cancel"));
  const shown = h("p.words", { "aria-label": "Words to compare" }, words);
  if (state === "waiting") {
    const advice = "Its operator now sees your request, with four words. Tell them yours, so that they know it is you:";
    const waiting = h(".beside.quiet", { role: "status" }, h(".spinner"), "Waiting for the operator to admit you");
    return [h("h3", `You have asked to join ${name}`), h("p", advice), shown, waiting, h(".actions", cancel("Cancel"))];
  }
  const risk = "If not, somebody else may be posing as that network, and would get to see what you share.";
  return [
    h("h3", { role: "status" }, "You are admitted. Did the operator see these same words?"),
    shown,
    h("p.quiet", risk),
    h(".actions", button("Yes, join", () => post("network/join/confirm"), { kind: "primary" }), cancel("No")),
  ];
}

/** `nameNow()` returns the name to join under, or nothing to keep the present one. */
export function waysIn({ live, signal }, nameNow = () => undefined) {
  async function join(target) {
    const { warning } = await post("network/join/cost", { target });
    if (warning && !(await confirm("Change networks?", warning, "Change networks"))) return;
    const { attempt } = await post("network/join", { target, name: nameNow() });
    if (!attempt) notify("This peer is in that network already.");
  }
  const [ways, silence] = [h("ul.ways", { "aria-label": "Networks" }), h("div")];
  const [asking, problem] = [h(".stack.asking"), h("p.error", { role: "alert" })];
  const pasted = form(
    "inline",
    ({ target }) => join(target),
    field("An invite, or a supernode's address", input({ name: "target", required: true, placeholder: "p2pnode1-…" })),
    submit("Join", ""),
  );
  const choices = h(".stack", problem, ways, silence, pasted);
  let [heard, view] = [null, null];

  function draw() {
    const { attempt, former = [], network } = view ?? {};
    const others = heard?.networks.filter((each) => each.id !== network?.id) ?? [];
    const isAsking = ["waiting", "approved"].includes(attempt?.state);
    [choices.hidden, asking.hidden] = [isAsking, !isAsking];
    update(asking, isAsking && attemptCard(attempt));
    update(problem, [attempt?.problem, view?.problem].filter(Boolean).map(sentence).join(" "));
    update(ways, others.map((each) => heardRow(each, join)), former.map((each) => formerRow(each, join)));
    const status = !heard
      ? [h(".spinner"), "Listening for networks…"]
      : heard.listening
        ? `No ${network ? "other " : ""}network is heard on this LAN. One appears here as soon as it is.`
        : "This peer does not listen for networks, because discovery is off or it uses loopback only.";
    update(silence, !others.length && h(".beside.quiet", { role: "status" }, status));
  }
  live.watch("networks", signal, (answer) => ((heard = answer), draw()));
  live.watch("network", signal, (answer) => ((view = answer), draw()));
  draw();
  return h("div", choices, asking);
}
