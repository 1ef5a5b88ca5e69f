// One member: everything behind the verdicts on it, and what the operator can do about them.

import { post } from "../kit/api.js";
import { confirm } from "../kit/dialogs.js";
import { h, update } from "../kit/dom.js";
import { counted, duration, number, percent, shortId, size } from "../kit/format.js";
import { poll } from "../kit/live.js";
import { notify } from "../kit/notices.js";
import { address } from "../kit/shell.js";
import { prose, serviceTone, standingTiles } from "../kit/standing.js";
import { failure, loading } from "../kit/states.js";
import { badge, button, heading, section, table } from "../kit/widgets.js";

const BASES = {
  draw: "Its record",
  prepaid: "Paid for by a search",
  cooldown: "Cooldown",
  exempt: "Exemption",
  observe: "Observing only",
  idle: "No contention",
};

export const marks = ({ banned, exempt, delisted }) => [
  banned && badge("Banned", "bad"),
  exempt && badge("Exempt", "good"),
  delisted && badge("Delisted", "warn"),
];

const ago = (seconds) => `${duration(Math.max(seconds, 0))} ago`;
// The commons is an account, and no member: its ID is in brackets.
const memberLink = (id, name) =>
  id.startsWith("(") ? name : h("a", { href: address("members", { member: id }) }, h("bdi", name));
const listed = (title, headers, rows, otherwise) =>
  section(title, null, rows.length ? table(headers, rows) : h("p.padded.quiet", otherwise));
const verdict = (rating) => badge(rating, rating === "good" ? "good" : "bad");
const fileId = (file) => h("code", { title: file }, file.slice(0, 11));

function controls(member, refresh) {
  async function order(verb, outcome) {
    await post(`supernode/${verb}`, { member: member.id });
    notify(`${member.name} ${outcome}.`);
    await refresh();
  }
  const ban = async () =>
    (await confirm(
      `Ban ${member.name}?`,
      "It is disconnected and kept out. Its record is kept, and you can let it back in.",
      "Ban",
    )) && order("ban", "is banned");
  return [
    member.exempt
      ? button("End exemption", () => order("unexempt", "is served by its record again"))
      : button("Exempt", () => order("exempt", "is never refused now")),
    member.banned
      ? button("Unban", () => order("unban", "may connect again"))
      : button("Ban", ban, { symbol: "ban" }),
  ];
}

function evidence(member, refresh) {
  const { standing } = member;
  const decisions = member.decisions.map((each) => [
    ago(each.ago),
    each.served ? badge("served", "good") : badge("refused", "bad"),
    BASES[each.basis] ?? each.basis,
    percent(each.probability),
    size(each.balance),
  ]);
  const received = member.ratings_received.map((each) => [
    ago(each.ago),
    verdict(each.rating),
    memberLink(each.rater, each.rater_name),
    each.credibility.toFixed(2),
    size(each.received),
    fileId(each.file),
  ]);
  const given = member.ratings_given.map((each) => [
    ago(each.ago),
    verdict(each.rating),
    memberLink(each.provider, each.provider_name),
    size(each.received),
    fileId(each.file),
  ]);
  // Times on the network's own clock mean nothing to a reader.
  const counters = Object.entries(member.counters).filter(
    ([name, value]) => Math.round(value) && !/^as_of$|_until$/.test(name),
  );
  return [
    heading(member.name, controls(member, refresh)),
    h(
      ".actions",
      h(`small.dot.${member.online ? "good" : ""}`, member.online ? "Online" : "Offline"),
      marks(member),
      h("small", `${counted(member.shared_files, "file")} shared`),
      h("code", member.id),
    ),
    section(
      "What it is told",
      badge(`${percent(standing.service_probability)} served`, serviceTone(standing.service_probability)),
      h(".padded", prose([...standing.explanation, ...standing.advice])),
    ),
    standingTiles(standing),
    listed(
      "Recent decisions",
      ["When", "Outcome", "Basis", ">Chance", ">Balance"],
      decisions,
      "None here since this supernode started. Each supernode lists those that it made itself.",
    ),
    listed(
      "Ratings received",
      ["When", "Rating", "From", ">Credibility", ">Size", "File"],
      received,
      "Nobody has rated its uploads.",
    ),
    listed(
      "Ratings given",
      ["When", "Rating", "Provider", ">Size", "File"],
      given,
      "It has rated no download.",
    ),
    member.debts.length > 0 &&
      listed(
        "Debts",
        ["To", ">Amount"],
        member.debts.map((debt) => [memberLink(debt.creditor, debt.name), size(debt.amount)]),
      ),
    member.household.length > 0 &&
      section(
        "Shares an allowance with",
        null,
        h(
          ".padded.actions",
          member.household.map((id) => memberLink(id, shortId(id))),
        ),
      ),
    counters.length > 0 &&
      section(
        "Counters",
        null,
        h(
          "dl.counters.padded",
          counters.map(([name, value]) =>
            h("div", h("dt", name.replaceAll("_", " ")), h("dd", number(value))),
          ),
        ),
      ),
  ];
}

export function evidenceView({ signal, parameters }) {
  const body = h(".stack", loading());
  const refresh = poll(3, signal, async () => {
    try {
      const member = await post("supernode/evidence", { member: parameters.get("member") });
      update(body, evidence(member, refresh));
    } catch (error) {
      if (error.status) update(body, h(".card", failure(error)));
    }
  });
  return [h("a.back", { href: address("members") }, "‹ All members"), body];
}
