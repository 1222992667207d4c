// The chosen source's charts, with their range, their key and one cursor for all.

import { SIDEWAYS, byId, html, indexAfter, offer, option, show, update } from "../dom.js";
import * as format from "../format.js";
import { chooseSpan, chosen } from "./address.js";
import { chartOf, hasForecast } from "./chart.js";
import { keyOf, stateOf } from "./words.js";

const SECONDS = {
  900: "15 minutes",
  3600: "hour",
  21600: "6 hours",
  86400: "24 hours",
  604800: "7 days",
};
const RECORDS = [100, 1000, 10_000, 100_000];
const [GAP, NARROWEST] = [20, 330]; // Pixels. The style sheet has the same gap.
const [TALL, SHORT] = [168, 108];
const FEW_FEATURES = 12;
export const MOST_CHARTS = 120;

const area = byId("charts");
let source = null;
let cursor = null; // A value of the axis, so that it holds still while records come.
let scales = [];

export function showCharts(next) {
  source = next;
  const { series } = source;
  const left = series.matching - series.charts.length;
  byId("feature").hidden = series.features <= FEW_FEATURES && !byId("feature").value;
  byId("more-charts").hidden = !left || series.charts.length >= MOST_CHARTS;
  show(byId("more-charts"), `Show more features (${format.count(left)} left)`);
  show(byId("kept"), kept(source));
  show(byId("chart-key"), legend(series));
  showSpans(source);
  draw();
}

function draw() {
  const { series, alerts, focus } = source;
  const full = area.clientWidth;
  if (!full) return;
  const columns = series.charts.length > 2 && full >= 2 * NARROWEST + GAP ? 2 : 1;
  const causes = focus ? alerts[0].causes.map(({ feature }) => feature) : [];
  const states = new Map(alerts.map((alert) => [alert.id, stateOf(alert)]));
  const marks = series.marks.map(({ id, span }) => ({ span, state: states.get(id) ?? "ended" }));
  const charts = series.charts.map((chart) => {
    const isCause = causes.includes(chart.feature);
    const width = isCause ? full : (full - GAP * (columns - 1)) / columns;
    const height = isCause || series.charts.length <= 2 ? TALL : SHORT;
    return chartOf(chart, series, { width, height, isCause, marks, cursor: cursorIndex() });
  });
  area.dataset.columns = columns;
  scales = charts.map(({ toX }) => toX);
  const nothing = series.features ? "No feature matches." : "No record is kept from this range.";
  update(
    area,
    charts.length ? charts.map(({ figure }) => figure) : html("p", { class: "nothing" }, nothing),
  );
}

function nearest(values, wanted) {
  const distances = values.map((value) => Math.abs(value - wanted));
  return distances.indexOf(Math.min(...distances));
}

const cursorIndex = () =>
  cursor === null || !source.series.x.length ? null : nearest(source.series.x, cursor);

function legend({ charts, marks, anomalies }) {
  return keyOf([
    ["line", "Value"],
    ["expected", "Expected"],
    (marks.length || anomalies.length) && ["unusual", "Unusual"],
    marks.length && ["during", "Alert"],
    charts.some(({ filled }) => filled.length) && ["trail", "Filled gap"],
    charts.some(hasForecast) && ["ahead", "Forecast"],
  ]);
}

function showSpans({ series, focus }) {
  const spans = series.isTimed
    ? Object.entries(SECONDS)
    : RECORDS.map((size) => [size, `${format.count(size)} records`]);
  offer(byId("span"), chosen().span ?? "", [
    option("", focus ? "Around the alert" : "Latest records"),
    spans.map(([size, text]) => option(size, `Last ${text}`)),
    option(0, "All that is kept"),
  ]);
}

function kept({ series: { isTimed, earliest, x, covered, leftOut } }) {
  const start = isTimed ? format.moment(earliest * 1000) : `record ${format.count(earliest)}`;
  return [
    !isTimed && "The records have no times, so they are numbered in their stream. ",
    `This worker's history of it starts at ${start}. `,
    x.length < covered &&
      `${format.count(x.length)} of ${format.plural(covered, "record")} are drawn, unusual ones by preference. `,
    leftOut && `${format.plural(leftOut, "record")} with no plausible time left out.`,
  ];
}

function moveCursor(value) {
  if (value === cursor || !source) return;
  cursor = value;
  draw();
}

function follow(event) {
  const figure = event.target.closest("figure");
  if (!figure) return;
  const { x } = source.series;
  const toX = scales[[...area.children].indexOf(figure)];
  moveCursor(x[nearest(x.map(toX), event.clientX - figure.getBoundingClientRect().left)]);
}

area.addEventListener("pointermove", follow);
area.addEventListener("pointerdown", follow);
area.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && moveCursor(null));
area.addEventListener("blur", () => moveCursor(null));
area.addEventListener("keydown", (event) => {
  const { x } = source.series;
  const next = indexAfter(event.key, cursorIndex() ?? x.length, x.length, SIDEWAYS);
  if (next === null) return;
  event.preventDefault();
  moveCursor(x[next]);
});
addEventListener("hashchange", () => (cursor = null));
byId("span").addEventListener("change", (event) => chooseSpan(event.target.value));
