// Shows the requests to join, on the operator's page and on the page of a peer that runs a supernode.

import { post } from "./api.js";
import { h, update } from "./dom.js";
import { counted } from "./format.js";
import { notify } from "./notices.js";
import { badge, button } from "./widgets.js";

const IN_A_BANNER = 2;
const HELD_FOR = 700; // milliseconds

async function decide(verb, { id }) {
  const { name } = await post(`supernode/joins/${verb}`, { request: id });
  notify(verb === "admit" ? `Admitted ${name}.` : `Declined the request of ${name}.`);
}

/**
 * Keep `list` showing the requests. Each has an element of its own, in the order of their arrival. When one goes,
 * the buttons of those that move up are inert for a moment, so that a click cannot land on another's request.
 */
export function showRequests(list, requests) {
  const wanted = new Map(requests.map((each) => [each.id, each]));
  let hasMoved = false;
  for (const item of [...list.children]) {
    if (!wanted.has(item.dataset.id)) {
      item.remove();
      hasMoved = true;
    } else if (hasMoved) hold(item);
  }
  for (const request of requests) {
    let item = [...list.children].find((each) => each.dataset.id === request.id);
    if (!item) list.append((item = hold(h("li.request", { "data-id": request.id }))));
    update(item, cells(request));
  }
}

function hold(item) {
  item.inert = true;
  setTimeout(() => (item.inert = false), HELD_FOR);
  return item;
}

const cells = (request) => [
  h(
    "div",
    h("div", "“", h("bdi", request.name), `” at ${request.address} asks to join. `, request.namesake && badge("Somebody else has this name too", "warn")),
    h("div", "Admit them only if their screen shows: ", h("span.words", request.words)),
  ),
  h(
    ".actions",
    button("Decline", () => decide("decline", request)),
    button("Admit", () => decide("admit", request), { kind: "primary" }),
  ),
];

/** Return a banner with the oldest requests. `allAt` is the address of the view that lists them all. */
export function requestsBanner({ live, signal }, allAt) {
  const [list, more] = [h("ul.requests", { "aria-label": "Requests to join" }), h("div")];
  const banner = h(".banner.asked", { role: "status", hidden: true }, list, more);
  live.watch("supernode/joins", signal, (requests) => {
    const rest = requests.length - IN_A_BANNER;
    banner.hidden = !requests.length;
    showRequests(list, requests.slice(0, IN_A_BANNER));
    update(more, rest > 0 && h("a", { href: allAt }, `${counted(rest, "more request")}`));
  });
  return banner;
}
