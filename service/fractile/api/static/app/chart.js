// An item's sales with its forecast and range, drawn as SVG.

import { html, svg } from "./dom.js";
import { compact, counted, day, month, rough } from "./format.js";

const HEIGHT = 230;
const MARGIN = { top: 20, right: 6, bottom: 24, left: 44 };
// In pixels.
const DATE_SPACING = 120;
const SPARK = { width: 84, height: 20, periods: 26 };

export function salesChart(chart, width) {
  const { period, sales, forecast = [], low = [], high = [] } = chart;
  if (![...sales, ...high].some(Boolean)) {
    return [
      html("h3", {}, "Sales"),
      html("p", {}, `The file has none of this item in the last ${counted(sales.length, period)}.`),
    ];
  }
  const unknown = new Set(chart.unknown_periods);
  const stockedOut = new Set(chart.stocked_out_periods);
  const periods = sales.length + forecast.length;
  const ticks = ticksFor(Math.min(0, ...sales), Math.max(...sales, ...high, ...forecast));
  const slot = (width - MARGIN.left - MARGIN.right) / periods;
  const x = (at) => MARGIN.left + at * slot;
  const y = (value) =>
    MARGIN.top + ((HEIGHT - MARGIN.top - MARGIN.bottom) * (ticks.at(-1) - value)) / (ticks.at(-1) - ticks[0]);
  const stateOf = (at) => (unknown.has(at) ? "unknown" : stockedOut.has(at) ? "stocked-out" : "sold");
  const said = (at) => {
    const ahead = at - sales.length;
    if (ahead >= 0) return `forecast ${rough(forecast[ahead])}, from ${rough(low[ahead])} to ${rough(high[ahead])}`;
    return unknown.has(at) ? "not known" : `sold ${rough(sales[at])}${stockedOut.has(at) ? ", and ran out" : ""}`;
  };
  const positions = [...Array(periods).keys()];
  const bar = (value, at) => {
    const [top, bottom] = unknown.has(at) ? [y(ticks.at(-1)), y(0)] : [y(Math.max(value, 0)), y(Math.min(value, 0))];
    return svg("rect", { class: stateOf(at), x: x(at + 0.12), width: 0.76 * slot, y: top, height: bottom - top });
  };
  // Each forecast holds across its period, so that even one period shows.
  const steps = (values) =>
    values.flatMap((value, at) => [0, 1].map((side) => `${x(sales.length + at + side)},${y(value)}`));
  const dated = positions.filter(
    (at) => at % Math.ceil(DATE_SPACING / slot) === 0 && x(at + 0.5) < width - DATE_SPACING / 3,
  );
  const summary =
    `Sales in ${sales.length} ${period}s from ${dateOf(chart, 0)}` +
    (forecast.length ? `. Next ${period}: ${said(sales.length)}.` : ".");
  const picture = svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": summary },
    ticks.map((tick) => [
      svg("line", { class: tick ? "grid" : "axis", x1: x(0), x2: x(periods), y1: y(tick), y2: y(tick) }),
      svg("text", { x: x(0) - 8, y: y(tick) + 4, "text-anchor": "end" }, compact(tick)),
    ]),
    dated.map((at) => [
      svg("line", { class: "axis", x1: x(at + 0.5), x2: x(at + 0.5), y1: y(ticks[0]), y2: y(ticks[0]) + 4 }),
      svg("text", { x: x(at + 0.5), y: HEIGHT - 6, "text-anchor": "middle" }, dateOf(chart, at)),
    ]),
    sales.map(bar),
    forecast.length > 0 && [
      svg("polygon", { class: "range", points: [...steps(high), ...steps(low).reverse()].join(" ") }),
      svg("polyline", { class: "forecast", points: steps(forecast).join(" ") }),
      svg("line", { class: "today", x1: x(sales.length), x2: x(sales.length), y1: MARGIN.top - 14, y2: y(ticks[0]) }),
      svg("text", { x: x(sales.length) - 5, y: MARGIN.top - 7, "text-anchor": "end" }, "End of history"),
    ],
    positions.map((at) =>
      svg(
        "rect",
        { class: "probe", x: x(at), width: slot, y: MARGIN.top, height: y(ticks[0]) - MARGIN.top },
        svg("title", {}, `${dateOf(chart, at)}: ${said(at)}`),
      ),
    ),
  );
  const legend = [
    ["sold", "Sold", true],
    ["stocked-out", "Ran out", stockedOut.size],
    ["unknown", "Not known", unknown.size],
    ["forecast", "Forecast", forecast.length],
    ["range", "80% range", forecast.length],
  ].filter(([, , shown]) => shown);
  return [
    html("h3", {}, `Sales by ${period}`),
    picture,
    html(
      "ul",
      { class: "legend", "aria-hidden": "true" },
      legend.map(([kind, label]) => html("li", { class: kind }, label)),
    ),
    html(
      "details",
      {},
      html("summary", {}, "The chart's figures"),
      html(
        "ol",
        { class: "periods" },
        positions.map((at) => html("li", {}, `${dateOf(chart, at)}: ${said(at)}`)),
      ),
    ),
  ];
}

/** The latest sales, in the space of a word. */
export function sparkline({ sales, unknown_periods: unknown = [] }) {
  const recent = sales.filter((_, at) => !unknown.includes(at)).slice(-SPARK.periods);
  const top = Math.max(...recent) || 1;
  const point = (value, at) => [
    (at * SPARK.width) / (recent.length - 1),
    1 + (SPARK.height - 2) * (1 - Math.max(value, 0) / top),
  ];
  const points = recent.map(point).join(" ");
  const floor = `${SPARK.width},${SPARK.height} 0,${SPARK.height}`;
  const line = recent.length > 1 && [svg("polygon", { points: `${points} ${floor}` }), svg("polyline", { points })];
  return svg("svg", { class: "spark", width: SPARK.width, height: SPARK.height, "aria-hidden": "true" }, line);
}

function dateOf({ period, first_date: first }, at) {
  if (!first) return `${period} ${at + 1}`;
  const date = new Date(first);
  if (period === "month") return month(Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + at));
  return day(date.setUTCDate(date.getUTCDate() + at * (period === "week" ? 7 : 1)));
}

/** About four round steps that span the values. */
function ticksFor(least, most) {
  const rawStep = (most - least || 1) / 4;
  const power = 10 ** Math.floor(Math.log10(rawStep));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rawStep);
  const [first, last] = [Math.floor(least / step), Math.max(1, Math.ceil(most / step))];
  return Array.from({ length: last - first + 1 }, (_, at) => (first + at) * step);
}
