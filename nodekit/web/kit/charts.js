// Draws charts over time. The plot stretches to its box and the labels are plain text, so both fit any width.

import { h, svg } from "./dom.js";
import { moment } from "./format.js";

export const SPANS = { "10 min": 600, Hour: 3600, Day: 86400, Month: 30 * 86400 };

export const canvas = (...shapes) =>
  svg("svg.canvas", { viewBox: "0 0 100 100", preserveAspectRatio: "none" }, shapes);
export const legend = (tones) =>
  h(
    ".legend",
    Object.entries(tones).map(([name, tone]) => h(`span.${tone}`, name)),
  );

function frame({ label, start, end, low, high, format }, plot) {
  return h(
    "figure.chart",
    { role: "img", "aria-label": label },
    h(
      ".scale",
      [high, (low + high) / 2, low].map((value) => h("span", format(value))),
    ),
    h(".plot", plot),
    h(
      ".times",
      [start, (start + end) / 2, end].map((time) => h("span", moment(time, end - start))),
    ),
  );
}

/**
 * Draw a step chart. Each of `points` is [time, value], and applies until the next one. The scale covers at
 * least `range`.
 */
export function stepChart({ label, points, start, end, range, format }) {
  const low = points.reduce((least, [, value]) => Math.min(least, value), range[0]);
  const high = points.reduce((most, [, value]) => Math.max(most, value), range[1]);
  const x = (time) => Math.max((100 * (time - start)) / (end - start), 0);
  const y = (value) => 100 - (100 * (value - low)) / (high - low);
  const [[began, initial]] = points;
  const line = `M${x(began)} ${y(initial)}${points.map(([time, value]) => `H${x(time)}V${y(value)}`).join("")}H100`;
  const spots = points.map(([time, value], index) => {
    const width = x(points[index + 1]?.[0] ?? end) - x(time);
    return (
      width > 0.2 &&
      svg("rect.spot", { x: x(time), width, height: 100 }, svg("title", `${moment(time)}: ${format(value)}`))
    );
  });
  const latest = points.at(-1)[1];
  return frame({ label: `${label}, now ${format(latest)}`, start, end, low, high, format }, [
    canvas(svg("path.area", { d: `${line}V${y(0)}H${x(began)}z` }), svg("path.line", { d: line }), spots),
    h(".point", { style: { top: `${y(latest)}%` } }),
  ]);
}

/**
 * Draw a stacked bar chart. Each of `bars` is `{start, ...counts}`. `tones` maps the name of each count to
 * its colour, in order from the bottom of the stack.
 */
export function barChart({ label, bars, step, tones, format }) {
  const names = Object.keys(tones);
  const most = Math.max(...bars.map((bar) => names.reduce((sum, name) => sum + bar[name], 0)), 1);
  const unit = Math.max(10 ** Math.floor(Math.log10(most)), 2);
  const high = Math.ceil(most / unit) * unit;
  const columns = bars.map((bar) =>
    h(
      ".bar",
      { title: `${moment(bar.start)}: ${names.map((name) => `${format(bar[name])} ${name}`).join(", ")}` },
      names.map((name) => h(`.${tones[name]}`, { style: { height: `${(100 * bar[name]) / high}%` } })),
    ),
  );
  return frame(
    { label, start: bars[0].start, end: bars.at(-1).start + step, low: 0, high, format },
    h(".bars", columns),
  );
}
