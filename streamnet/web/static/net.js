// Paints the net: a surface in contour bands, or coloured curves and nodes.

import { isSolid } from "./camera.js";
import { clamp } from "./dom.js";
import { copiesOf, withinOneTurn } from "./wrapping.js";

export function paintNet(context, map, camera, heights, theme) {
  const painter = { context, map, camera, heights, theme };
  context.lineJoin = context.lineCap = "round";
  withinOneTurn(context, map, camera, () => {
    if (map.view === "distances") return paintNodes(painter);
    if (map.triangles.length) paintSurface(painter);
    paintEdges(painter);
    if (!map.triangles.length) paintNodes(painter);
  });
}

export function trace(context, points) {
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
}

/** Each copy of each cell as corners [x, y, nearness, height], furthest first. */
function onScreen(cells, { map, camera, heights }) {
  const nearness = (corners) => corners.reduce((sum, corner) => sum + corner[2], 0);
  return cells
    .flatMap((cell) =>
      copiesOf(
        cell.map((node) => map.nodes[node]),
        map.periods,
      ).map((copy) =>
        copy.map((place, corner) => [...camera.toScreen(place), heights[cell[corner]]]),
      ),
    )
    .sort((one, other) => nearness(one) - nearness(other));
}

function paintSurface(painter) {
  const { context, map, theme } = painter;
  const triangles = onScreen(map.triangles, painter);
  if (!isSolid(map)) return paintBands(context, triangles, theme);
  for (const corners of triangles) {
    paintBands(context, [corners], theme);
    outline(context, corners, theme);
  }
}

/** From the lowest band up, so that no lower colour shows in the seams between triangles. */
function paintBands(context, triangles, theme) {
  context.lineWidth = 0.8;
  theme.ramp.forEach((colour, band) => {
    context.fillStyle = context.strokeStyle = colour;
    for (const corners of triangles) {
      const reached = (height) => corners.filter((corner) => corner[3] >= height).length;
      if (!reached(band) || reached(band + 1) === corners.length) continue;
      trace(context, above(corners, band));
      context.closePath();
      context.fill();
      context.stroke();
    }
  });
}

function outline(context, corners, theme) {
  trace(context, corners);
  context.closePath();
  context.strokeStyle = theme.mesh;
  context.lineWidth = 1;
  context.stroke();
}

/** The part of a triangle that is at least this high. */
function above(corners, height) {
  return corners.flatMap((from, index) => {
    const to = corners[(index + 1) % corners.length];
    const kept = from[3] >= height ? [from] : [];
    if (from[3] >= height === to[3] >= height) return kept;
    const along = (height - from[3]) / (to[3] - from[3]);
    return [...kept, from.map((value, axis) => value + along * (to[axis] - value))];
  });
}

function paintEdges(painter) {
  const { context, map, theme } = painter;
  if (map.triangles.length && isSolid(map)) return; // Outlined with the faces, which hide the back.
  const edges = onScreen(map.edges, painter);
  const stroke = (ends, style, width) => {
    trace(context, ends);
    Object.assign(context, { strokeStyle: style, lineWidth: width });
    context.stroke();
  };
  if (map.dimension !== 1) return edges.forEach((ends) => stroke(ends, theme.mesh, 1));
  for (const ends of edges) stroke(ends, theme.muted, 3);
}

/** Larger for more records. */
function paintNodes({ context, map, camera, heights, theme }) {
  const most = Math.max(...map.counts) || 1;
  const largest = largestRadius(map, camera);
  const nodes = map.nodes.map((place, node) => [...camera.toScreen(place), node]);
  nodes.sort((a, b) => a[2] - b[2] || map.counts[b[3]] - map.counts[a[3]]);
  for (const [x, y, , node] of nodes) {
    context.beginPath();
    context.arc(x, y, largest * (0.35 + 0.65 * Math.sqrt(map.counts[node] / most)), 0, 2 * Math.PI);
    Object.assign(context, {
      fillStyle: theme.ramp[Math.floor(heights[node])],
      strokeStyle: theme.muted,
      lineWidth: 0.6,
    });
    context.fill();
    context.stroke();
  }
}

function largestRadius({ view, dimension, nodes, edges }, { width, height, scale }) {
  if (dimension !== 1 || view === "distances") {
    return Math.min(Math.sqrt((width * height) / nodes.length) / 3.5, 22);
  }
  const length = ([one, other]) =>
    Math.hypot(...nodes[one].map((value, axis) => value - nodes[other][axis]));
  const lengths = edges.map(length).sort((a, b) => a - b);
  return clamp(0.55 * scale * lengths[lengths.length >> 1], 5, 13);
}
