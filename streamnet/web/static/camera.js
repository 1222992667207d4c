// From places in a scene to pixels. All axes share one scale; 3-D scenes can be turned.

import { clamp } from "./dom.js";

const INSET = 13; // Pixels kept free at the canvas's edge, for marks that are pinned there.
const [LEAST_ROOM, MOST_ROOM] = [0.03, 0.5]; // Round the net, as a share of its size.
const SHOWN = 0.97; // The share of the records that this room should take in.

export const isSolid = (map) => map.nodes[0].length === 3;

/** Principal components face the reader; a solid net is seen from a corner. */
export const firstTurn = (map) =>
  map.view === "map" ? { yaw: 0.5, pitch: -1.05 } : { yaw: 0, pitch: 0 };

export function cameraFor(map, turn, width, height) {
  const rotate = rotation(map, turn);
  const box = extent(map, rotate);
  const spans = [0, 1].map((axis) => box.high[axis] - box.low[axis]);
  const fits = [(width - 2 * INSET) / spans[0], (height - 2 * INSET) / spans[1]].filter(
    Number.isFinite,
  );
  const scale = fits.length ? Math.max(Math.min(...fits), 0) : 1;
  const middle = [0, 1, 2].map((axis) => (box.low[axis] + box.high[axis]) / 2);
  const depth = box.high[2] - box.low[2] || 1;

  /** [x, y, nearness]; nearness runs from -0.5 at the back of the net to 0.5 at its front. */
  function toScreen(place) {
    const [x, y, z] = rotate(place).map((value, axis) => value - middle[axis]);
    return [width / 2 + x * scale, height / 2 - y * scale, z / depth];
  }

  /** As `toScreen`, but what lies beyond the canvas stops at its edge, and tells its bearing. */
  function toEdge(place) {
    const [x, y, z] = toScreen(place);
    const [dx, dy] = [x - width / 2, y - height / 2];
    const beyond = Math.max(
      Math.abs(dx) / (width / 2 - INSET),
      Math.abs(dy) / (height / 2 - INSET),
    );
    if (beyond <= 1) return [x, y, z];
    return [width / 2 + dx / beyond, height / 2 + dy / beyond, z, Math.atan2(dy, dx)];
  }

  return { toScreen, toEdge, rotate, scale, box, width, height };
}

/** A net spins about its own third axis, and principal components about the screen's upright. */
function rotation(map, { yaw, pitch }) {
  if (!isSolid(map)) return ([x, y]) => [x, y, 0];
  const spin = (a, b, angle) => [
    a * Math.cos(angle) - b * Math.sin(angle),
    a * Math.sin(angle) + b * Math.cos(angle),
  ];
  return ([x, y, z]) => {
    if (map.view === "map") [x, y] = spin(x, y, yaw);
    else [z, x] = spin(z, x, yaw);
    [y, z] = spin(y, z, pitch);
    return [x, y, z];
  };
}

let rooms = [0, 0, 0, 0];

/** The box round the net and most records. It gives way seldom, so the picture holds still. */
function extent(map, rotate) {
  const places = map.nodes.map(rotate);
  const low = [0, 1, 2].map((axis) => Math.min(...places.map((place) => place[axis])));
  const high = [0, 1, 2].map((axis) => Math.max(...places.map((place) => place[axis])));
  const size = Math.max(high[0] - low[0], high[1] - low[1]) || 1;
  const records = map.records.map(rotate);
  const sides = [0, 1].flatMap((axis) => [
    records.map((place) => (low[axis] - place[axis]) / size),
    records.map((place) => (place[axis] - high[axis]) / size),
  ]);
  rooms = sides.map((beyond, side) => roomFor(beyond, rooms[side]));
  if (map.view === "map") rooms.fill(Math.max(...rooms)); // Keeps a regular net in the middle.
  for (const axis of [0, 1]) {
    const period = map.periods?.[axis];
    low[axis] = period ? 0 : low[axis] - size * rooms[2 * axis];
    high[axis] = period || high[axis] + size * rooms[2 * axis + 1];
  }
  return { low, high };
}

function roomFor(beyond, before) {
  const most = beyond.sort((a, b) => a - b)[Math.floor(SHOWN * beyond.length)] ?? 0;
  const needed = clamp(most, LEAST_ROOM, MOST_ROOM);
  return needed <= before && before < 2 * needed + 0.02 ? before : 1.25 * needed;
}
