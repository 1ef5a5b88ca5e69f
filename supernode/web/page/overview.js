// The Overview view, which shows the network's totals, its recent requests, and who gives to whom.

import { get } from "../kit/api.js";
import { SPANS, barChart, legend } from "../kit/charts.js";
import { h, update } from "../kit/dom.js";
import { counted, number, percent } from "../kit/format.js";
import { poll } from "../kit/live.js";
import { failure, loading } from "../kit/states.js";
import { badge, heading, section, segments, tile } from "../kit/widgets.js";
import { flowPicture } from "./flows.js";
import { abuseWarning } from "./lending.js";
import { suggestionCard } from "./standby.js";

const ENFORCING = {
  always: "Rules always apply",
  busy: "Rules apply only when uploaders are busy",
  observe: "Observing only: nobody is refused",
};

function tiles({ members, online, shared_files: files, served, refused }) {
  const shareOfAll = (count) =>
    served + refused ? `${percent(count / (served + refused))} of all requests` : "No requests yet";
  return h(
    ".tiles",
    tile("Online", number(online), `of ${counted(members, "member")}`),
    tile("Shared files", number(files), "among those online"),
    tile("Served", number(served), shareOfAll(served)),
    tile("Refused", number(refused), shareOfAll(refused)),
  );
}

function requestsCard(signal) {
  let span = SPANS["10 min"];
  const body = h(".padded", loading());
  const redraw = poll(2, signal, async () => {
    try {
      const { step, periods } = await get(`supernode/requests?span=${span}`);
      const sum = (name) => number(periods.reduce((total, period) => total + period[name], 0));
      const label = `${sum("served")} requests served and ${sum("refused")} refused`;
      update(
        body,
        barChart({ label, bars: periods, step, tones: { served: "good", refused: "bad" }, format: number }),
      );
    } catch (error) {
      if (error.status) update(body, failure(error));
    }
  });
  const spans = segments("Span", SPANS, span, (chosen) => ((span = chosen), redraw()));
  return section("Requests", [legend({ Served: "good", Refused: "bad" }), spans], body);
}

export function overviewView({ live, signal }) {
  const [rules, figures, flows] = [h(".actions"), h(".stack"), h(".padded", loading())];
  live.watch("supernode/status", signal, (status) => {
    update(figures, [...status.abused_invites.map(abuseWarning), tiles(status)]);
    update(
      rules,
      badge(`Policy: ${status.policy}`, "", "The set of rules that decides who is served."),
      badge(ENFORCING[status.enforce]),
      status.contended && badge("Members are competing for uploads", "warn"),
    );
  });
  live.watch(
    "supernode/flows",
    signal,
    (answer) => update(flows, flowPicture(answer)),
    (error) => update(flows, failure(error)),
  );
  return [
    heading("Overview", rules),
    suggestionCard({ live, signal }, true),
    figures,
    requestsCard(signal),
    section("Who gives to whom", legend({ Verified: "good", "Fake or corrupt": "bad" }), flows),
  ];
}
