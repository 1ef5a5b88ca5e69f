// Shows one member: the evidence behind its standing, and the operator's buttons to exempt or ban it.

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
import { fileId, lendingEvidence } from "./lending.js";

const BASES = {
  draw: "What it gave and took",
  loan: "Lent, to be worked off by sharing the file",
  later: "Put off until its other loans have arrived",
  prepaid: "Covered by an earlier request",
  cooldown: "Cooldown (the wait after a refusal)",
  exempt: "Exempted by the operator",
  observe: "Observing only (nobody is refused)",
  idle: "No uploader was busy",
};

export const marks = ({ banned, exempt, delisted, failed_check: failed, walked_away_from: invite }) => [
  banned && badge("Banned", "bad", "This member may not connect."),
  exempt && badge("Exempt", "good", "This member is never refused."),
  delisted && badge("Delisted", "warn", "Its files are hidden for now: it listed files and did not send them."),
  failed && badge("Failed check", "bad", "It lists a borrowed file, and did not send a piece of it when asked."),
  invite && badge("Walked away", "bad", "It left its loans behind, as did others who joined in the same way."),
];

const ago = (seconds) => `${duration(Math.max(seconds, 0))} ago`;
// The commons can be a creditor, but it is not a member and gets no link. Its ID is in parentheses.
const memberLink = (id, name) =>
  id.startsWith("(") ? name : h("a", { href: address("members", { member: id }) }, h("bdi", name));
const listed = (title, headers, rows, otherwise) =>
  section(title, null, rows.length ? table(headers, rows) : h("p.padded.quiet", otherwise));
const ratingBadge = (rating) => badge(rating, rating === "good" ? "good" : "bad");

function reason({ basis, served, retry_after: wait }) {
  const text = BASES[basis] ?? basis;
  if (served || wait === 0) return text;
  return `${text} (${wait === null ? "waiting will not help" : `to wait ${duration(wait)}`})`;
}

function controls(member, refresh) {
  async function order(verb, outcome) {
    await post(`supernode/${verb}`, { member: member.id });
    notify(`${member.name} ${outcome}.`);
    await refresh();
  }
  const ban = async () =>
    (await confirm(
      `Ban ${member.name}?`,
      "The member is disconnected and cannot reconnect. Its history is kept, and you can lift the ban.",
      "Ban",
    )) && order("ban", "is banned");
  return [
    member.exempt
      ? button("End exemption", () => order("unexempt", "is served according to what it gives again"))
      : button("Exempt", () => order("exempt", "will no longer be refused")),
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
    reason(each),
    percent(each.probability),
    size(each.balance),
  ]);
  const received = member.ratings_received.map((each) => [
    ago(each.ago),
    ratingBadge(each.rating),
    memberLink(each.rater, each.rater_name),
    each.credibility.toFixed(2),
    size(each.received),
    fileId(each.file),
  ]);
  const given = member.ratings_given.map((each) => [
    ago(each.ago),
    ratingBadge(each.rating),
    memberLink(each.provider, each.provider_name),
    size(each.received),
    fileId(each.file),
  ]);
  // Leave out counters that are zero, and times on the network's clock, which mean nothing to a reader.
  const counters = Object.entries(member.counters).filter(
    ([name, value]) => Math.round(value) && !/^as_of$|^first_download$|_until$/.test(name),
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
      "What this member is told",
      badge(`${percent(standing.service_probability)} served`, serviceTone(standing.service_probability)),
      h(".padded", prose([...standing.explanation, ...standing.advice])),
    ),
    standingTiles(standing),
    member.lending && lendingEvidence(member.lending),
    listed(
      "Recent decisions to serve or refuse",
      ["When", "Outcome", "Reason", ">Chance of being served", ">Balance"],
      decisions,
      "This supernode has made none since it started. Each supernode lists only its own decisions.",
    ),
    listed(
      "Ratings received",
      ["When", "Rating", "From", ">Rater's credibility", ">Size", "File"],
      received,
      "Nobody has rated its uploads.",
    ),
    listed(
      "Ratings given",
      ["When", "Rating", "Downloaded from", ">Size", "File"],
      given,
      "It has rated no download.",
    ),
    member.debts.length > 0 &&
      listed(
        "Debts: bytes downloaded and not yet paid for",
        ["To", ">Amount"],
        member.debts.map((debt) => [memberLink(debt.creditor, debt.name), size(debt.amount)]),
      ),
    member.household.length > 0 &&
      section(
        "Shares its allowance (the bytes it may download without giving) with",
        null,
        h(
          ".padded.actions",
          member.household.map((id) => memberLink(id, shortId(id))),
        ),
      ),
    counters.length > 0 &&
      section(
        "Counters: the raw numbers behind its scores",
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
