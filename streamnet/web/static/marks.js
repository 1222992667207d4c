// Paints what lies on the net: records, the trail, anomalies, and the views' guides.

import { isSolid } from "./camera.js";
import { trace } from "./net.js";
import { copiesOf, withinOneTurn } from "./wrapping.js";

const TRAIL = 6;
const OUTLINE = "#16222e";

const isPlaced = (place) => place && !place.includes(null);

export function paintRecords(context, map, camera, theme) {
  const flagged = new Set(map.flagged);
  const hidesItsBack = map.view === "map" && map.dimension === 2 && isSolid(map);
  Object.assign(context, { fillStyle: theme.dot, strokeStyle: theme.halo, lineWidth: 0.5 });
  map.records.forEach((place, index) => {
    if (flagged.has(index) || !isPlaced(place)) return;
    const [x, y, nearness, bearing] = camera.toEdge(place);
    const recency = 0.3 + (0.55 * index) / map.records.length;
    context.globalAlpha =
      (hidesItsBack && nearness < 0) || bearing !== undefined ? recency / 4 : recency;
    disc(context, x, y, 2.1);
  });
  context.globalAlpha = 1;
}

export function paintTrail(context, map, camera, theme) {
  const trail = map.records.slice(-TRAIL).filter(isPlaced);
  const toPixels = map.periods?.some(Boolean) ? camera.toScreen : camera.toEdge;
  withinOneTurn(context, map, camera, () => {
    for (let step = 1; step < trail.length; step++) {
      const recency = step / (trail.length - 1);
      Object.assign(context, {
        strokeStyle: theme.dot,
        globalAlpha: 0.08 + 0.42 * recency ** 3,
        lineWidth: 0.8 + 0.4 * recency,
      });
      for (const ends of copiesOf(trail.slice(step - 1, step + 1), map.periods)) {
        trace(context, ends.map(toPixels));
        context.stroke();
      }
    }
  });
  if (!trail.length) return;
  Object.assign(context, { fillStyle: theme.halo, strokeStyle: theme.dot, lineWidth: 2 });
  disc(context, ...camera.toEdge(trail.at(-1)).slice(0, 2), 4.5);
}

/** Diamonds, so that they differ from records in shape too; arrowheads if beyond the canvas. */
export function paintAnomalies(context, map, camera, chosen, theme) {
  const places = [...map.flagged.map((index) => map.records[index]), ...map.anomalies.toReversed()];
  for (const place of places.filter(isPlaced))
    anomalyMark(context, camera.toEdge(place), 5.5, theme);
  if (!isPlaced(chosen)) return;
  const [x, y] = camera.toEdge(chosen);
  Object.assign(context, {
    fillStyle: theme.halo,
    strokeStyle: theme["alarm-ink"],
    lineWidth: 2.5,
  });
  disc(context, x, y, 11.5);
  anomalyMark(context, camera.toEdge(chosen), 7, theme);
}

export function anomalyMark(context, [x, y, , bearing], size, theme) {
  const corners = bearing === undefined ? [0, 0.25, 0.5, 0.75] : [0, 0.38, 0.62];
  const angles = corners.map((turn) => (bearing ?? 0) + 2 * Math.PI * turn);
  trace(
    context,
    angles.map((angle) => [x + size * Math.cos(angle), y + size * Math.sin(angle)]),
  );
  context.closePath();
  Object.assign(context, { fillStyle: theme.alarm, strokeStyle: OUTLINE, lineWidth: 1 });
  context.fill();
  context.stroke();
}

export function disc(context, x, y, radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fill();
  context.stroke();
}

/** The directions of the principal components, or a ruler for distances. */
export function paintGuides(context, map, camera, theme) {
  Object.assign(context, {
    strokeStyle: theme.muted,
    fillStyle: theme.muted,
    lineWidth: 1,
    font: theme.font,
  });
  if (map.view === "components") paintAxes(context, map, camera);
  if (map.view === "distances" && camera.scale) paintRuler(context, camera);
}

function paintAxes(context, map, camera) {
  const [x, y] = [52, camera.height - 46];
  Object.assign(context, { textAlign: "center", textBaseline: "middle" });
  map.axes.forEach((_, axis) => {
    const [dx, dy] = camera.rotate([0, 0, 0].with(axis, 1));
    if (Math.hypot(dx, dy) < 0.2) return;
    trace(context, [
      [x, y],
      [x + 26 * dx, y - 26 * dy],
    ]);
    context.stroke();
    context.fillText(`PC${axis + 1}`, x + 40 * dx, y - 36 * dy);
  });
}

function paintRuler(context, { scale, height }) {
  const unit = 10 ** Math.floor(Math.log10(110 / scale));
  const length = unit * [5, 2, 1].find((step) => step * unit * scale <= 110.01);
  const [x, y] = [8, height - 8];
  trace(context, [
    [x, y - 4],
    [x, y],
    [x + length * scale, y],
    [x + length * scale, y - 4],
  ]);
  context.stroke();
  context.fillText(
    `${Number(length.toPrecision(1))} scaled unit${length === 1 ? "" : "s"}`,
    x,
    y - 9,
  );
}
