// Anomalies, score, error and topographic error over time, with a cursor for pointer and keys.
// Records are spaced evenly and labelled with their times, so bursts and backlogs stay readable.

import { SIDEWAYS, byId, clamp, indexAfter, named, show, svg } from "./dom.js";
import * as format from "./format.js";
import { drawSeries } from "./series.js";
import { selected } from "./selection.js";

const [LEFT, RIGHT, BOTTOM] = [38, 6, 36];
const EVENTS = {
  ready: "ready",
  drift: "drift",
  reanneal: "refit",
  grown: "grew",
  frozen: "frozen",
  sources_full: "full",
};

const [holder, plot] = ["charts", "plot"].map(byId);
let frame = null;
let cursor = null; // The first record of the point under the cursor.

function charts({ threshold, alarmRate, timeline: { step } }) {
  const { percent, score, number } = format;
  return [
    {
      name: "anomalies",
      title: "Anomalies",
      note: `normal ${percent(alarmRate)}`,
      text: percent,
      limit: alarmRate,
      least: 20 * alarmRate, // Or chance alarms would fill the chart.
      most: 1,
    },
    {
      name: "score",
      title: step > 1 ? "Highest score" : "Score",
      note: `threshold ${score(threshold)}`,
      text: score,
      limit: threshold,
      squeezed: true,
    },
    { name: "error", title: "Error", note: "distance from the map", text: number, squeezed: true },
    {
      name: "topographic",
      title: "Topographic error",
      note: "where the map folds",
      text: percent,
      most: 1,
    },
  ];
}

export function showCharts(next) {
  frame = next;
  const { timeline } = frame;
  if (!timeline.first.length) {
    show(byId("moment"), "The charts start with the next record.");
    return show(plot);
  }
  const index = cursorIndex();
  const all = charts(frame);
  const height = (holder.clientHeight - BOTTOM) / all.length;
  const xs = timeline.first.map(x);
  const at = index ?? xs.length - 1;
  const drawn = all.map((chart, row) => {
    const box = { left: LEFT, right: holder.clientWidth - RIGHT, top: row * height, height };
    const values = timeline[chart.name];
    return drawSeries(chart, box, xs, values, values[at], marks(chart, index));
  });
  plot.replaceChildren(...drawn, timeAxis(), eventNames());
  describeMoment(index, all);
}

function x(number) {
  const { first } = frame.timeline;
  const along = (number - first[0]) / (first.at(-1) - first[0] || 1);
  return LEFT + clamp(along, 0, 1) * (holder.clientWidth - LEFT - RIGHT);
}

function cursorIndex() {
  if (cursor === null) return null;
  return Math.max(
    frame.timeline.first.findLastIndex((first) => first <= cursor),
    0,
  );
}

const eventsInView = () =>
  frame.timeline.events.filter(({ number }) => number >= frame.timeline.first[0]);

function marks(chart, index) {
  const { incident, timeline } = frame;
  const chosen = selected();
  const showsChosen = chart.name === "score" && chosen?.number >= timeline.first[0];
  return {
    span:
      incident?.last > timeline.first[0] &&
      [incident.first, incident.ongoing ? Infinity : incident.last].map(x),
    events: eventsInView().map(({ number }) => x(number)),
    cursor: index !== null && x(timeline.first[index]),
    point: showsChosen && [x(chosen.number), chosen.score],
  };
}

function timeAxis() {
  const { first, time } = frame.timeline;
  const span = time.at(-1) - time[0];
  const label = (at) =>
    span > 2 * 86_400_000 ? format.day(at) : format.clock(at, span < 1_800_000);
  const steps = clamp(Math.floor(holder.clientWidth / 110), 1, Math.max(first.length - 1, 1));
  const ticks = Array.from({ length: steps + 1 }, (_, step) => {
    const index = Math.round((step / steps) * (first.length - 1));
    const anchor = step === 0 ? "start" : step === steps ? "end" : "middle";
    const place = {
      x: x(first[index]),
      y: holder.clientHeight - BOTTOM + 10,
      "text-anchor": anchor,
    };
    return svg("text", place, label(time[index]));
  });
  return svg("g", {}, ticks);
}

/** Named under the axis. Where names would collide, drift wins, and then the latest. */
function eventNames() {
  const taken = [];
  const events = eventsInView()
    .reverse()
    .sort((a, b) => (b.kind === "drift") - (a.kind === "drift"));
  const names = events.map(({ kind, number }) => {
    const at = x(number);
    if (taken.some((other) => Math.abs(other - at) < 48)) return null;
    taken.push(at);
    const late = at > holder.clientWidth - 50;
    const place = {
      x: at + (late ? 5 : -5),
      y: holder.clientHeight - 8,
      "text-anchor": late ? "end" : "start",
    };
    return svg(
      "text",
      { class: "event-name", ...place },
      late ? `${EVENTS[kind]} ▲` : `▲ ${EVENTS[kind]}`,
    );
  });
  return svg("g", {}, names);
}

function describeMoment(index, all) {
  const { timeline, features } = frame;
  const { first, step, time, cause } = timeline;
  const at = index ?? first.length - 1;
  const values = all.map(({ name, title, text }) => `${title} ${text(timeline[name][at])}`);
  holder.setAttribute("aria-valuemax", first.length - 1);
  holder.setAttribute("aria-valuenow", at);
  holder.setAttribute("aria-valuetext", [format.moment(time[at]), ...values].join(", "));
  const told = ({ kind, detail }) =>
    ` ${EVENTS[kind][0].toUpperCase()}${EVENTS[kind].slice(1)}: ${detail}.`;
  if (index === null) {
    const drift = eventsInView().findLast(({ kind }) => kind === "drift");
    const grain = `Each point is ${step > 1 ? format.plural(step, "record") : "one record"}.`;
    return show(
      byId("moment"),
      grain,
      drift && ` Drift at ${format.moment(drift.time)}: ${drift.detail}.`,
    );
  }
  const near = eventsInView().filter(({ number }) => Math.abs(x(number) - x(first[at])) < 4);
  const feature = features[Math.abs(cause[at]) - 1];
  const blame = feature !== undefined && [
    " Worst anomaly: ",
    named(feature),
    ` ${format.direction(cause[at] > 0)}.`,
  ];
  show(byId("moment"), `Values at ${format.moment(time[at])}.`, blame, near.slice(-1).map(told));
}

function moveCursor(index) {
  cursor = frame.timeline.first[index] ?? null;
  showCharts(frame);
}

holder.addEventListener("pointermove", (event) => {
  const along =
    (event.clientX - holder.getBoundingClientRect().left - LEFT) /
    (holder.clientWidth - LEFT - RIGHT);
  moveCursor(Math.round(clamp(along, 0, 1) * (frame.timeline.first.length - 1)));
});
holder.addEventListener("keydown", (event) => {
  const { length } = frame.timeline.first;
  const next = indexAfter(event.key, cursorIndex() ?? length - 1, length, SIDEWAYS);
  if (next === null) return;
  event.preventDefault();
  moveCursor(next);
});
for (const leaving of ["pointerleave", "blur"])
  holder.addEventListener(leaving, () => moveCursor(null));
