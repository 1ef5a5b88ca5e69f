// The "My standing" view, which shows how likely this member is to be served, why, and how to improve that.

import { get } from "../kit/api.js";
import { SPANS, stepChart } from "../kit/charts.js";
import { h, svg, update } from "../kit/dom.js";
import { duration, percent, signed, size } from "../kit/format.js";
import { poll } from "../kit/live.js";
import { prose, serviceTone, standingTiles } from "../kit/standing.js";
import { empty, failure, loading } from "../kit/states.js";
import { heading, section, segments, select } from "../kit/widgets.js";

const SHORTEST_SPAN = 180;
const SERIES = {
  service_probability: { label: "Service probability", range: [0, 1], format: percent },
  balance: { label: "Balance", range: [0, 1], format: size },
  contribution: { label: "Contribution", range: [0, 1], format: percent },
  authenticity: { label: "Authenticity", range: [-1, 1], format: signed },
  credibility: { label: "Credibility", range: [0, 1], format: (value) => value.toFixed(2) },
};

function gauge(probability) {
  const circle = { cx: 50, cy: 50, r: 44, pathLength: 1 };
  const arc = probability > 0 && svg("circle.arc", { ...circle, "stroke-dasharray": `${probability} 1` });
  return h(
    `.gauge.${serviceTone(probability)}`,
    svg("svg", { viewBox: "0 0 100 100" }, svg("circle", circle), arc),
    h("b", percent(probability)),
  );
}

function summary({ standing, connected }) {
  if (!standing)
    return h(".card", empty("chart", "No standing yet", "It appears once this node has connected."));
  const [headline, ...rest] = standing.summary;
  return [
    h(
      "section.card.verdict",
      connected && gauge(standing.service_probability),
      h(
        "div",
        connected && h(".quiet", "Service probability: the chance that your next download is allowed"),
        h("p.headline", headline),
        prose(rest),
        connected &&
          standing.cooldown_left > 0 &&
          h("p.caution", `You were refused, and can try again in ${duration(standing.cooldown_left)}.`),
      ),
    ),
    standingTiles(standing),
  ];
}

function historyCard(signal) {
  const chosen = { series: "service_probability", span: SPANS.Hour };
  const body = h(".padded", loading());
  const redraw = poll(3, signal, async () => {
    try {
      const { start, end, points } = await get(`standing/history?span=${chosen.span}`);
      // If the history is shorter than the span, the chart starts at the first point.
      const from = Math.min(Math.max(start, points[0]?.time ?? start), end - SHORTEST_SPAN);
      const values = points.map((point) => [point.time, point[chosen.series]]);
      update(
        body,
        points.length
          ? stepChart({ ...SERIES[chosen.series], points: values, start: from, end })
          : empty("chart", "No history yet"),
      );
    } catch (error) {
      if (error.status) update(body, failure(error));
    }
  });
  const choose = (change) => (Object.assign(chosen, change), redraw());
  const names = Object.fromEntries(Object.entries(SERIES).map(([key, { label }]) => [label, key]));
  const series = select(
    { "aria-label": "What to chart", onchange: (event) => choose({ series: event.target.value }) },
    names,
  );
  return section("History", [series, segments("Span", SPANS, chosen.span, (span) => choose({ span }))], body);
}

export function standingView({ live, signal }) {
  const top = h(".stack", loading());
  live.watch("status", signal, (status) => update(top, summary(status)));
  return [heading("My standing"), top, historyCard(signal)];
}
