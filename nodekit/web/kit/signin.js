// Shows the sign-in form to a browser that has no token.

import { dropToken, get, keepToken } from "./api.js";
import { fill, h } from "./dom.js";
import { field, form, input, submit } from "./widgets.js";

export function showSignIn(program, statusRoute, problem = "") {
  const message = h("p.error", { role: "alert" }, problem);
  async function signIn({ secret }) {
    keepToken(
      secret
        .trim()
        .replace(/^.*token=/, "")
        .replace(/[^\w-]/g, ""),
    );
    const error = await get(statusRoute).then(
      () => null,
      (reason) => reason,
    );
    if (!error || error.status === 404) return location.reload();
    dropToken();
    fill(message, error.status === 401 ? "That is not this node's token." : error.message);
  }
  document.title = "Sign in · p2pnode";
  fill(
    document.getElementById("page"),
    h(
      "main.signin.card",
      h("img", { src: "static/kit/logo.svg", alt: "", width: 44, height: 44 }),
      h("h1", "Sign in to this node"),
      h(
        "p",
        "On the machine that runs the node, run ",
        h("code", `${program} open`),
        ". To sign in from another machine, paste the address that ",
        h("code", `${program} open --print`),
        " prints there.",
      ),
      form(
        "stack",
        signIn,
        field("Address or token", input({ name: "secret", type: "password", required: true })),
        message,
        submit("Sign in"),
      ),
    ),
  );
}
