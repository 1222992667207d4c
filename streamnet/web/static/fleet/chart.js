// One feature over time: its values against the expected band, filled gaps, alerts and forecast.

import { clamp, html, named, svg } from "../dom.js";
import * as format from "../format.js";
import { numberTicks, scale, timeTicks } from "./axes.js";

const [TOP, BOTTOM, RIGHT] = [6, 20, 8]; // Pixels round the plot.
const LETTER = 6.3; // The width of a digit in a tick.
const TICK_ROOM = 56;
const BAND_TAIL = 0.05; // A band is at its widest while it is new, and may run off the chart then.

const isKnown = (value) => value !== null && value !== undefined;
const isNeverNegative = (chart) => chart.value.every((value) => value >= 0);
const rounded = (pixel) => clamp(pixel, -1e4, 1e4).toFixed(1);

/** Gives the `figure`, and `toX`, which places a value of the axis in it. */
export function chartOf(chart, series, { width, height, isCause, marks, cursor }) {
  const [low, high] = extentOf(chart);
  const yTicks = numberTicks(low, high, height > 130 ? 6 : 5);
  const left = Math.max(42, 10 + LETTER * Math.max(...yTicks.map(([, text]) => text.length)));
  const [start, end] = series.window;
  const last = Math.max(
    end,
    series.charts.some(hasForecast) ? series.x.at(-1) + series.ahead : end,
  );
  const toX = scale(start, last, left, width - RIGHT);
  const toY = scale(low, high, height - BOTTOM, TOP);
  const frame = { chart, series, toX, toY, left, width, height };
  const at = cursor ?? series.x.length - 1;
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, height, "aria-hidden": true },
    svg(
      "g",
      {},
      marks.map((mark) => shading(mark, frame)),
    ),
    svg("g", { class: "axis" }, yAxis(yTicks, frame), xAxis(start, last, frame)),
    svg(
      "svg",
      { y: 0, height: height - BOTTOM + 2, viewBox: `0 0 ${width} ${height - BOTTOM + 2}` },
      band(frame),
      lines(frame, marks),
      forecast(frame),
    ),
    isKnown(cursor) &&
      svg("path", { class: "cursor", d: `M${rounded(toX(series.x[at]))} 0V${height - BOTTOM}` }),
  );
  const caption = html(
    "figcaption",
    {},
    html(
      "strong",
      {},
      named(chart.feature),
      chart.isRate &&
        html("span", { class: "muted" }, ` per ${series.isTimed ? "second" : "record"}`),
    ),
    html("span", { class: "reading" }, reading(chart, at, series, isKnown(cursor))),
  );
  return { toX, figure: html("figure", { class: isCause ? "cause" : "" }, caption, picture) };
}

export const hasForecast = ({ forecast }) => !!forecast?.every(isKnown);

function extentOf(chart) {
  const sorted = (values) => values.filter(isKnown).sort((a, b) => a - b);
  const [lows, highs] = [sorted(chart.low), sorted(chart.high).reverse()];
  const tail = Math.floor(BAND_TAIL * lows.length);
  const all = [...chart.value, lows[tail], highs[tail], ...(chart.forecast ?? [])].filter(isKnown);
  const [low, high] = all.length ? [Math.min(...all), Math.max(...all)] : [0, 0];
  const room = high / 25 - low / 25;
  const floor = isNeverNegative(chart) && high > 0 ? -high / 25 : -Infinity;
  return [Math.max(low - room, floor), high + room];
}

function yAxis(ticks, { toY, left, width }) {
  return ticks.map(([value, text]) => [
    svg("path", { d: `M${left} ${rounded(toY(value))}H${width - RIGHT}` }),
    svg("text", { x: left - 6, y: rounded(toY(value) + 3.5), "text-anchor": "end" }, text),
  ]);
}

function xAxis(start, end, { series, toX, left, width, height }) {
  const most = Math.max(Math.floor((width - left) / TICK_ROOM), 3);
  const ticks = series.isTimed ? timeTicks(start, end, most) : numberTicks(start, end, most, 1);
  return ticks.map(([value, text]) => {
    const x = Math.min(toX(value), width - (LETTER * text.length) / 2);
    return svg("text", { x: rounded(x), y: height - 5, "text-anchor": "middle" }, text);
  });
}

function shading({ span, state }, { series, toX, height }) {
  const [from, to] = span.map((x) => toX(clamp(x, ...series.window)));
  const size = { x: rounded(from - 1), width: rounded(Math.max(to - from + 2, 3)) };
  return [
    svg("rect", { class: `during ${state}`, ...size, y: 0, height: height - BOTTOM }),
    svg("rect", { class: `over ${state}`, ...size, y: 0, height: 2 }),
  ];
}

/** The stretches of points for which `holds`, cut wherever the source has paused. */
function runs({ x, pauses }, holds) {
  const [found, cuts] = [[], new Set(pauses)];
  x.forEach((_, index) => {
    if (!holds(index)) return;
    if (cuts.has(index) || found.at(-1)?.at(-1) !== index - 1) found.push([]);
    found.at(-1).push(index);
  });
  return found;
}

const point =
  ({ series, toX, toY }, values) =>
  (index) =>
    `${rounded(toX(series.x[index]))} ${rounded(toY(values[index]))}`;

function band(frame) {
  const { low, high } = frame.chart;
  const shapes = runs(frame.series, (index) => isKnown(low[index]) && isKnown(high[index])).map(
    (run) =>
      `M${[...run.map(point(frame, high)), ...run.toReversed().map(point(frame, low))].join("L")}Z`,
  );
  return svg("path", { class: "band", d: shapes.join("") });
}

function lines(frame, marks) {
  const { chart, series } = frame;
  const [filled, anomalies] = [new Set(chart.filled), new Set(series.anomalies)];
  const place = point(frame, chart.value);
  const isMeasured = (index) => isKnown(chart.value[index]) && !filled.has(index);
  const isFlagged = (index) =>
    anomalies.has(index) ||
    marks.some(({ span }) => span[0] <= series.x[index] && series.x[index] <= span[1]);
  const outside = [...series.x.keys()].filter(
    (index) => isMeasured(index) && isOutside(chart, index) && isFlagged(index),
  );
  const dots = (indices) => indices.map((index) => `M${place(index)}h0`).join("");
  const strokes = runs(series, isMeasured).map((run) => `M${run.map(place).join("L")}h0`);
  return [
    svg("path", { class: "value", d: strokes.join("") }),
    svg("path", { class: "filled", d: dots(chart.filled) }),
    svg("path", { class: "outside", d: dots(outside) }),
  ];
}

const isOutside = ({ value, low, high }, index) =>
  isKnown(low[index]) && (value[index] < low[index] || value[index] > high[index]);

/** From a value outside the band, a line back to the forecast would seem to promise a recovery. */
function forecast({ chart, series, toX, toY }) {
  if (!hasForecast(chart)) return null;
  const isOff = isOutside(chart, series.x.length - 1);
  const now = (isOff ? null : chart.value.at(-1)) ?? chart.forecast[0];
  const from = `M${rounded(toX(series.x.at(-1)))} ${rounded(toY(now))}`;
  const [middle, low, high] = chart.forecast.map(
    (value) => `L${rounded(toX(series.x.at(-1) + series.ahead))} ${rounded(toY(value))}`,
  );
  return [
    svg("path", { class: "fan", d: `${from}${low}${high}Z` }),
    svg("path", { class: "ahead", d: from + middle }),
  ];
}

function reading(chart, index, series, isPointed) {
  const [value, low, high] = [chart.value, chart.low, chart.high].map((values) => values[index]);
  const text = (number) => format.number(number, isKnown(low) ? high - low : 0);
  const x = series.x[index];
  const when = series.isTimed ? format.moment(x * 1000) : `record ${format.count(x)}`;
  const isFilled = chart.filled.includes(index);
  const shown = isKnown(value) ? `${text(value)}${isFilled ? " (filled)" : ""}` : "no value";
  const usual =
    isKnown(low) &&
    `usual ${low === high ? text(low) : `${text(floored(chart, low))} to ${text(high)}`}`;
  return [
    isPointed && `${when}: `,
    html(
      "b",
      { class: isKnown(value) && !isFilled && isOutside(chart, index) ? "high" : "" },
      shown,
    ),
    usual && ` · ${usual}`,
    !isPointed &&
      hasForecast(chart) &&
      !isOutside(chart, index) &&
      ` · forecast ${text(chart.forecast[0])}`,
  ];
}

/** The band is symmetric, but "usual −3 to 9" reads oddly of a count. */
const floored = (chart, low) => (isNeverNegative(chart) ? Math.max(low, 0) : low);
