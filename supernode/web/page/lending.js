// Shows what lending adds to the operator's page: abused invites, and one member's availability and loans.

import { h } from "../kit/dom.js";
import { number, percent, shortId, size } from "../kit/format.js";
import { address } from "../kit/shell.js";
import { badge, button, section, table, tile } from "../kit/widgets.js";
import { withdraw } from "./invites.js";

const LOAN_TONES = { shared: "good", arriving: "", missing: "bad" };

export const fileId = (file) => h("code", { title: file }, file.slice(0, 11));

export function abuseWarning({ id, is_open_admission: isOpen, walked_away: walkers }) {
  const links = walkers.map((each) =>
    h("a", { href: address("members", { member: each.id }) }, h("bdi", each.name), ` (${shortId(each.id)})`),
  );
  const advice = isOpen
    ? "Anybody can join this network. To stop that, set admission to invite and restart the supernode."
    : "Withdrawing the invite lets nobody else join with it, and ends that limit for the members who already have.";
  return h(
    "section.card.alarm",
    h(
      "header",
      h("h2", `Newcomers ${isOpen ? "without an invite" : `with invite ${shortId(id)}`} borrow and walk away`),
      h(".actions", !isOpen && button("Withdraw the invite", () => withdraw(id), { kind: "primary" })),
    ),
    h(
      ".padded.stack",
      h(
        "p",
        "These members were lent files, and then stopped sharing them or stayed offline, without ever working a " +
          "loan off. They may be one person who keeps joining with a new key.",
      ),
      h(".actions", links),
      h(
        "p.quiet",
        "For now, others who joined in the same way can borrow only what their allowance covers, until they " +
          `have worked off one loan. ${advice}`,
      ),
    ),
  );
}

function whyLower({ availability, kept, delivered, solvent, withholds_downloads: withholds }) {
  if (withholds) return "Its peer does not share downloads";
  return availability < kept * delivered * solvent - 1e-6
    ? "Others with its invite walked away"
    : "The product of the next three";
}

export function lendingEvidence(lending) {
  const rows = lending.loans.map((loan) => [
    fileId(loan.file),
    badge(loan.state, LOAN_TONES[loan.state]),
    size(loan.borrowed),
    size(loan.owed),
  ]);
  const key =
    "A loan is a download that the member works off by sharing the file while it is online. A loan is arriving " +
    "until the file is downloaded and listed, and missing if the member does not share it after that. " +
    "Availability is the chance that it is lent a file which its balance does not cover.";
  return [
    lending.failed_file &&
      h(
        "section.card.alarm",
        h("header", h("h2", "Failed a spot check")),
        h(
          "p.padded",
          "This supernode asked the member for one piece of ",
          fileId(lending.failed_file),
          ", a borrowed file that it lists, and did not get that piece in repeated tries. None of its loans " +
            "counts as shared until it sends the piece or stops listing that file.",
        ),
      ),
    h(
      ".tiles.six",
      tile("Availability", percent(lending.availability), whyLower(lending)),
      tile("Kept", percent(lending.kept), "Falls if it stops sharing most of what it borrows"),
      tile("Delivered", percent(lending.delivered), "Falls if several members ask it for files in vain"),
      tile("Solvent", percent(lending.solvent), "Falls if its balance is far overdrawn"),
      tile("Working off", size(lending.working_off), "Borrowed, and shared now"),
      tile("Missing", size(lending.missing), "Borrowed and not shared, so taken from its balance"),
    ),
    section(
      "Loans",
      lending.loan_count > rows.length && h("small", `${rows.length} of ${number(lending.loan_count)}`),
      h("p.padded.quiet", key),
      rows.length ? table(["File", "State", ">Borrowed", ">Left"], rows) : h("p.padded", "It has no loans."),
    ),
  ];
}
