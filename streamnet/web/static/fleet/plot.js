// The map: a point for each source, and the chosen one's trail.

import { cameraFor, firstTurn } from "../camera.js";
import { get } from "../client.js";
import { colouringOf, readTheme } from "../colouring.js";
import { byId, clamp, freshContext, named, placeTip, show } from "../dom.js";
import * as format from "../format.js";
import { anomalyMark, disc, paintTrail } from "../marks.js";
import { paintNet } from "../net.js";
import { linkTo } from "./address.js";
import { sourceCount } from "./summary.js";
import { STATES, keyOf, shortened, sourceName } from "./words.js";

const [ALERT, SILENT, ACCEPTED, NORMAL] = [0, 1, 2, 3];
const BANDS = 4; // Of the ramp. The net stays faint, so that the points stand out.
const REACH = 14; // Pixels within which the pointer is on a point.
const LONGEST_LABEL = 22;
const OVERLAP = 6; // Pixels within which one mark hides another.
const CROWD = 500; // Points, beyond which the marks are smaller.
const DWELL = 60; // Milliseconds, so that no name is fetched for a point that is only crossed.

const [canvas, probe] = ["canvas", "probe"].map(byId);
let points = [];
let pointed = null;

export function showPlot(overview) {
  const { map, chosen } = overview;
  const isAlone = sourceCount(overview) === 1;
  show(byId("map-title"), isAlone ? "On the map" : "The fleet on the map");
  show(byId("caption"), caption(overview, isAlone));
  show(byId("map-key"), map && legend(map, isAlone));
  const context = freshContext(canvas);
  points = [];
  if (!map || !canvas.clientWidth) return;
  const theme = readTheme();
  const places = map.slots.map((_, index) => map.places.map((axis) => axis[index]));
  const scene = { ...map, records: [...places.slice(0, CROWD), ...map.trail] };
  const camera = cameraFor(scene, firstTurn(map), canvas.clientWidth, canvas.clientHeight);
  const ramp = theme.ramp.slice(0, overview.hasManyMaps ? 1 : BANDS);
  paintNet(
    context,
    map,
    camera,
    colouringOf({ colour: "density", values: map.counts }, ramp).heights,
    { ...theme, ramp },
  );
  points = pointsOf(map, places, camera);
  const own = points.find(({ slot }) => slot === chosen?.slot);
  paintPlain(context, theme, !!own || !!map.found);
  paintPast(context, map, camera, theme);
  for (const point of points.filter((each) => !each.isPlain).reverse())
    paintMarked(context, point, theme, map);
  if (own) paintRing(context, own, theme);
  const names = new Map([
    ...(own && !isAlone ? [[own.slot, chosen]] : []),
    ...(isAlone ? [] : map.names),
  ]);
  paintLabels(context, names, camera, theme);
  const alerted = points.filter(({ state }) => state < ACCEPTED).length;
  canvas.ariaLabel = `A map with ${format.plural(map.placed, "source")}, ${format.count(alerted)} with an open alert`;
}

function pointsOf(map, places, camera) {
  const [unusual, found] = [new Set(map.unusual), new Set(map.found)];
  return places.map((place, index) => {
    const at = camera.toEdge(place);
    const [state, isUnusual, isFound] = [map.states[index], unusual.has(index), found.has(index)];
    const isPlain = state >= NORMAL && !isUnusual && !isFound;
    return { slot: map.slots[index], at, state, isUnusual, isFound, isPlain };
  });
}

function paintPlain(context, theme, isFaint) {
  const radius = clamp(40 / Math.sqrt(points.length), 1.1, 3.6);
  const opacity = (points.length > CROWD ? 0.4 : 0.75) * (isFaint ? 0.45 : 1);
  Object.assign(context, { fillStyle: theme.dot, globalAlpha: opacity });
  context.beginPath();
  for (const [x, y] of points.filter((each) => each.isPlain).map(({ at }) => at)) {
    context.moveTo(x, y);
    context.arc(x, y, radius, 0, 2 * Math.PI);
  }
  context.fill();
  context.globalAlpha = 1;
}

function paintPast(context, map, camera, theme) {
  Object.assign(context, { fillStyle: theme.accent, strokeStyle: "transparent" });
  map.trail.forEach((place, index) => {
    context.globalAlpha = 0.2 + (0.6 * index) / map.trail.length;
    disc(context, ...camera.toEdge(place).slice(0, 2), 1.8);
  });
  paintTrail(context, { ...map, records: map.trail }, camera, { ...theme, dot: theme.accent });
  context.globalAlpha = 1;
}

function paintMarked(context, { at, state, isFound }, theme, map) {
  const [x, y] = at;
  const style = (fillStyle, strokeStyle, lineWidth) =>
    Object.assign(context, { fillStyle, strokeStyle, lineWidth });
  context.globalAlpha = map.found && !isFound ? 0.3 : 1;
  if (state === ALERT) {
    anomalyMark(context, [x, y], points.length > CROWD ? 6 : 8, theme);
  } else if (state === SILENT) {
    style(theme.halo, theme.alarm, 3);
    disc(context, x, y, 5);
  } else if (state === ACCEPTED) {
    style(theme.halo, theme["alarm-ink"], 2);
    context.fillRect(x - 4, y - 4, 8, 8);
    context.strokeRect(x - 4, y - 4, 8, 8);
  } else {
    style(isFound ? theme.accent : theme.alarm, theme.halo, 1);
    disc(context, x, y, points.length > CROWD ? 2.8 : 4);
  }
  context.globalAlpha = 1;
}

function paintRing(context, { at: [x, y] }, theme) {
  Object.assign(context, { fillStyle: "transparent", strokeStyle: theme.accent, lineWidth: 2 });
  disc(context, x, y, 11.5);
}

/** A label that would cover an earlier one is left out. */
function paintLabels(context, names, { width }, theme) {
  const style = { font: `600 ${theme.font}`, textBaseline: "middle", lineWidth: 4 };
  Object.assign(context, style, { fillStyle: theme.ink, strokeStyle: theme.card });
  const taken = [];
  for (const [slot, name] of names) {
    const point = points.find((each) => each.slot === slot);
    const isBeneath = ({ state, at }) =>
      state < ACCEPTED && Math.hypot(at[0] - point.at[0], at[1] - point.at[1]) < OVERLAP;
    const hidden = points.filter((each) => each !== point && isBeneath(each)).length;
    const text =
      shortened(sourceName(name), LONGEST_LABEL) +
      (hidden ? ` and ${format.count(hidden)} more` : "");
    const [length, [x, y]] = [context.measureText(text).width, point.at];
    const left = x + 15 + length < width ? x + 15 : x - 15 - length;
    if (
      taken.some((box) => Math.abs(box.y - y) < 13 && box.left < left + length && left < box.right)
    )
      continue;
    taken.push({ left, right: left + length, y });
    context.strokeText(text, left, y);
    context.fillText(text, left, y);
  }
}

function legend({ states, unusual, trail, found }, isAlone) {
  return keyOf([
    !isAlone && ["normal", "Source"],
    unusual.some((index) => states[index] >= NORMAL) && ["unusual", "Unusual record"],
    ...["alert", "silent", "accepted"].map(
      (state, place) => states.includes(place) && [state, STATES[state]],
    ),
    found && ["trail", "Match"],
    trail.length && ["trail", "Its trail"],
  ]);
}

function caption({ map, hasManyMaps, states }, isAlone) {
  if (!map) {
    return states.warming
      ? "The map starts after the warm-up."
      : "The map starts with this worker's next records.";
  }
  if (isAlone) return "Similar records lie close together.";
  return [
    "Each source is at its latest record. Those that stray from their own normal in the same way lie together.",
    hasManyMaps &&
      " Each partition or key has a map of its own, and they are drawn on top of each other.",
  ];
}

/** Marked points win over plain ones nearby. */
function pointAt({ offsetX, offsetY }) {
  let [best, least] = [null, REACH];
  for (const point of points) {
    const distance =
      Math.hypot(point.at[0] - offsetX, point.at[1] - offsetY) + (point.isPlain ? REACH / 3 : 0);
    if (distance < least) [best, least] = [point, distance];
  }
  return best;
}

const nameOf = ({ slot }, signal) => get(`frame/name?slot=${slot}`, signal).catch(() => null);

canvas.addEventListener("pointermove", async (event) => {
  const point = pointAt(event);
  canvas.classList.toggle("pointing", !!point);
  if (point?.slot === pointed?.slot) return;
  pointed?.request.abort();
  probe.hidden = true;
  const own = (pointed = point && { slot: point.slot, request: new AbortController() });
  placeTip(probe, event);
  await new Promise((resolve) => setTimeout(resolve, DWELL));
  const name = own && own === pointed && (await nameOf(own, own.request.signal));
  if (!name || own !== pointed) return;
  show(probe, named(sourceName(name)));
  probe.hidden = false;
});
canvas.addEventListener("pointerleave", () => {
  pointed = null;
  probe.hidden = true;
});
canvas.addEventListener("click", async (event) => {
  const point = pointAt(event);
  const name = point && (await nameOf(point, new AbortController().signal));
  probe.hidden = true;
  if (name) location.hash = linkTo(name);
});
