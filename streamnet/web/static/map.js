// The map panel: paints a frame, explains it, and answers the pointer and the arrow keys.

import { cameraFor, firstTurn, isSolid } from "./camera.js";
import { colouringOf, readTheme, showLegend } from "./colouring.js";
import { byId, freshContext, named, placeTip, show } from "./dom.js";
import * as format from "./format.js";
import { paintAnomalies, paintGuides, paintRecords, paintTrail } from "./marks.js";
import { paintNet } from "./net.js";
import { idOf, isSame, select, selected } from "./selection.js";

const REACH = 12; // Pixels within which the pointer is on an anomaly.
const NODE_REACH = 40;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const [canvas, probe] = ["canvas", "probe"].map(byId);
const turns = {};
let frame, camera, colouring;
let lastPlace = {}; // Of the chosen anomaly, which may have left the frames' list since.

export function showMap(next) {
  frame = next;
  const { map } = frame;
  const theme = readTheme();
  const context = freshContext(canvas);
  camera = cameraFor(
    map,
    (turns[map.view] ??= firstTurn(map)),
    canvas.clientWidth,
    canvas.clientHeight,
  );
  colouring = colouringOf(map, theme.ramp);
  paintNet(context, map, camera, colouring.heights, theme);
  paintGuides(context, map, camera, theme);
  paintRecords(context, map, camera, theme);
  paintTrail(context, map, camera, theme);
  paintAnomalies(context, map, camera, chosenPlace(), theme);
  showLegend(colouring, theme.ramp);
  show(
    byId("caption"),
    caption(frame),
    isSolid(map) && " Drag it, or use the arrow keys, to turn it.",
  );
  const contents = `${format.plural(map.records.length, "recent record")}, ${map.flagged.length} anomalous`;
  canvas.ariaLabel = `A net of ${map.nodes.length} nodes coloured by ${colouring.name}, with ${contents}`;
  if (isSolid(map)) canvas.tabIndex = 0;
  else canvas.removeAttribute("tabindex");
}

function chosenPlace() {
  const { map, anomalies, model } = frame;
  const subject = JSON.stringify([model, map.view, map.level, idOf(selected())]);
  const place = map.anomalies[anomalies.findIndex((anomaly) => isSame(anomaly, selected()))];
  if (place) lastPlace = { subject, place };
  return lastPlace.subject === subject ? lastPlace.place : null;
}

function caption({ map, features }) {
  const subject = map.level ? "What the earlier maps left unexplained. " : "";
  if (map.view === "distances") {
    const stress = format.number(Number(map.stress.toFixed(3)));
    return `${subject}Distances here follow those in the data (stress ${stress}; 0 is exact). Discs are the nodes' means.`;
  }
  if (map.view === "components") {
    const axes = map.axes.map((heaviest, axis) => [
      `${axis ? "; " : ""}PC${axis + 1}${axis ? "" : " is led by"} `,
      axis > 0 && "by ",
      heaviest.map((feature, index) => [index && " and ", named(features[feature])]),
    ]);
    return [subject, "The net in the data's principal components. ", axes, "."];
  }
  const wraps = ["left and right", "top and bottom"].filter((_, axis) => map.periods?.[axis]);
  return [
    subject,
    "Similar records lie close together.",
    map.dimension < 2 && " The further from the net, the larger a record's error.",
    wraps.length &&
      ` The ${wraps.join(" edges join, as do the ")}${wraps.length > 1 ? "" : " edges join"}.`,
  ];
}

/** The index of the place nearest to the pointer, or -1 if none is within reach.
 * On a solid, the front counts as `frontBias` pixels nearer than the back. */
function nearest(places, { offsetX, offsetY }, reach, frontBias = 0) {
  const distances = places.map((place) => {
    const [x, y, nearness] = camera.toEdge(place);
    return Math.hypot(x - offsetX, y - offsetY) - frontBias * nearness;
  });
  const least = Math.min(...distances);
  return least <= reach ? distances.indexOf(least) : -1;
}

const anomalyAt = (event) => frame.anomalies[nearest(frame.map.anomalies, event, REACH)];

function showProbe(event) {
  const anomaly = anomalyAt(event);
  const node = nearest(frame.map.nodes, event, NODE_REACH, NODE_REACH);
  canvas.classList.toggle("pointing", !!anomaly);
  probe.hidden = !anomaly && node < 0;
  if (anomaly) show(probe, `${format.moment(anomaly.time)}, score ${format.score(anomaly.score)}`);
  else
    show(
      probe,
      `Node ${node}: `,
      named(colouring.name),
      ` ${colouring.text(frame.map.values[node])}`,
    );
  placeTip(probe, event);
}

function turnBy(across, down) {
  const { yaw, pitch } = turns[frame.map.view];
  turns[frame.map.view] = { yaw: yaw + across, pitch: pitch + down };
  probe.hidden = true;
  showMap(frame);
}

canvas.addEventListener("pointermove", (event) => {
  if (event.buttons && isSolid(frame.map)) turnBy(event.movementX / 120, event.movementY / 120);
  else showProbe(event);
});
canvas.addEventListener("pointerleave", () => (probe.hidden = true));
canvas.addEventListener("click", (event) => anomalyAt(event) && select(anomalyAt(event)));
canvas.addEventListener("keydown", (event) => {
  if (!ARROWS[event.key]) return;
  event.preventDefault();
  turnBy(...ARROWS[event.key].map((way) => way * 0.15));
});
