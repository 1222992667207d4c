// From places in a scene to pixels. All axes share one scale; 3-D scenes can be turned.

const INSET = 13; // Pixels kept free at the canvas's edge, for marks that are pinned there.
const MARGIN = 0.05;

export const isSolid = (map) => map.nodes[0].length === 3;

/** Principal components face the reader; a solid net is seen from a corner. */
export const firstTurn = (map) =>
  map.view === "map" ? { yaw: 0.5, pitch: -1.05 } : { yaw: 0, pitch: 0 };

export function cameraFor(map, turn, width, height) {
  const rotate = rotation(map, turn);
  const box = extent(map, rotate);
  const spans = [0, 1].map((axis) => (box.high[axis] - box.low[axis]) * (1 + MARGIN));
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

/** The box round the net. Records do not count, or the picture would jump with each frame. */
function extent(map, rotate) {
  const places = map.nodes.map(rotate);
  const low = [0, 1, 2].map((axis) => Math.min(...places.map((place) => place[axis])));
  const high = [0, 1, 2].map((axis) => Math.max(...places.map((place) => place[axis])));
  const size = Math.max(high[0] - low[0], high[1] - low[1]);
  const flatSurface = map.view === "map" && map.dimension >= 2;
  const room = flatSurface ? 0.01 * size : map.view === "map" ? 0.06 * size : 0.1 * size;
  for (const axis of [0, 1]) {
    const period = map.periods?.[axis];
    [low[axis], high[axis]] = period ? [0, period] : [low[axis] - room, high[axis] + room];
  }
  return { low, high };
}
