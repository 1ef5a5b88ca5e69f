// Builds the frame of a page: signing in, navigation, and the banner for a node that does not answer.

import { dropToken, hasToken, signInFromAddress } from "./api.js";
import { fill, h, update } from "./dom.js";
import { sentence } from "./format.js";
import { icon } from "./icons.js";
import { Live } from "./live.js";
import { showSignIn } from "./signin.js";
import { switchTheme } from "./theme.js";
import { iconButton } from "./widgets.js";

export const address = (view, parameters = {}) =>
  `#/${view}?${new URLSearchParams(parameters)}`.replace(/\?$/, "");

/**
 * Sign in and show the page. `views` is `{name: {title, symbol, show}}`, where
 * `show({live, signal, parameters})` returns the view's elements. The link to a view that also has
 * `resumes: true` leads back to where the user left it. `decorate` is called once, to fill the
 * frame's slots and keep them up to date. `prepare`, which is optional, fetches what the views need first.
 * So is `instead`, which may show another page, and then resolves to true. `onRefusal` is called if the daemon
 * does not have what this page follows.
 */
export async function start({ program, caption, statusRoute, views, prepare, decorate, instead, onRefusal }) {
  addEventListener("hashchange", () => /^#(token|code)=/.test(location.hash) && location.reload());
  const problem = await signInFromAddress().then(
    () => "",
    (error) => sentence(error.message),
  );
  if (!hasToken()) return showSignIn(program, statusRoute, problem);
  if (await instead?.()) return;
  await prepare?.().catch(() => {}); // the event stream will fail for the same cause, and report it

  const session = new AbortController();
  const main = h("main", { tabindex: -1 });
  const slots = {
    outage: h("div"),
    banner: h("div"),
    requests: h("div"),
    identity: h(".identity"),
    other: h(".other"),
    counts: {},
  };
  const links = Object.entries(views).map(([name, { title, symbol }]) =>
    h("a", { href: address(name) }, icon(symbol), h("span", title), (slots.counts[name] = h("span.count"))),
  );
  const lastSeen = {};
  let shown = new AbortController();

  function signOut(why = "") {
    dropToken();
    session.abort();
    shown.abort();
    document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
    showSignIn(program, statusRoute, why);
  }

  const live = new Live((error) => {
    if (error?.status === 401) return signOut("The node no longer takes this browser's token.");
    if (error?.status === 400) onRefusal?.();
    const text =
      error?.status >= 400 && error.status < 500
        ? sentence(error.message)
        : "The node does not answer, so this may be out of date. Reconnecting…";
    document.body.classList.toggle("stale", Boolean(error));
    update(slots.outage, error && h(".banner.bad", { role: "alert" }, icon("warning"), h("span", text)));
  });

  function navigate() {
    const [, asked, query] = location.hash.match(/^#\/(\w+)\??(.*)/) ?? [];
    const name = Object.hasOwn(views, asked) ? asked : Object.keys(views)[0];
    shown.abort();
    shown = new AbortController();
    lastSeen[name] = asked === name ? location.hash : address(name);
    Object.entries(views).forEach(([each, { resumes }], index) => {
      links[index].ariaCurrent = each === name ? "page" : null;
      links[index].hash = (resumes && each !== name && lastSeen[each]) || address(each);
    });
    document.title = `${views[name].title} · p2pnode`;
    fill(main, views[name].show({ live, signal: shown.signal, parameters: new URLSearchParams(query) }));
    scrollTo(0, 0);
    (main.querySelector("[data-focus]") ?? main).focus({ preventScroll: true });
  }

  fill(
    document.getElementById("page"),
    h("button.skip.button", { onclick: () => main.focus() }, "Skip to the content"),
    h(
      "aside.frame",
      h(
        ".brand",
        h("img", { src: "static/kit/logo.svg", alt: "" }),
        h("div", h("b", "p2pnode"), h("small", caption)),
      ),
      h("nav", { "aria-label": "Views" }, links),
      slots.identity,
      h(
        ".tools",
        slots.other,
        iconButton("theme", "Light or dark", switchTheme),
        iconButton("leave", "Sign out", () => signOut()),
      ),
    ),
    h(".content", h(".banners", slots.outage, slots.banner, slots.requests), main),
  );
  decorate({ live, signal: session.signal, slots });
  addEventListener("hashchange", navigate, { signal: session.signal });
  addEventListener("keydown", focusSearch, { signal: session.signal });
  navigate();
}

/** On the "/" key, focus this view's search box. If it has none, go to the first view, which may have one. */
function focusSearch(event) {
  if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target.closest("input, select, dialog"))
    return;
  event.preventDefault();
  const box = document.querySelector("main input[type=search]");
  if (box) box.select();
  else document.querySelector("nav a").click();
}
