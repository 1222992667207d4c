// The choices of view, level, colouring and range.

import { choices, choose } from "./choices.js";
import { byId, html, offer, option } from "./dom.js";
import * as format from "./format.js";

const MEASURES = { density: "Density", error: "Error", instability: "Instability" };

export function showControls({ map, features, timeline }) {
  const levels = Array.from({ length: map.levels }, (_, level) => level);
  offer(
    byId("level"),
    map.level,
    levels.map((level) => option(level, level ? `Error map ${level}` : "First map")),
  );
  offer(byId("colour"), map.colour, [
    html(
      "optgroup",
      { label: "Colour by" },
      Object.entries(MEASURES).map((entry) => option(...entry)),
    ),
    html(
      "optgroup",
      { label: "Colour by feature" },
      features.map((name) => option(`feature:${name}`, name)),
    ),
  ]);
  // Its labels change with every frame, and an open list must not change under the pointer.
  if (document.activeElement !== byId("range")) offerRanges(timeline.ranges);
  byId("level").hidden = map.levels < 2;
  document.querySelector(`#view [value="${map.view}"]`).checked = true;
}

function offerRanges(ranges) {
  const label = ({ duration, records }) =>
    `${format.duration(duration)}, ${format.compact(records)} records`;
  const { range } = choices();
  offer(byId("range"), range && ranges.length ? Math.min(range, ranges.length - 1) : "", [
    option("", "Automatic range"),
    ranges.map((covered, tier) => option(tier, label(covered))),
  ]);
}

for (const name of ["view", "level", "colour", "range"]) {
  byId(name).addEventListener("change", (event) => choose({ [name]: event.target.value }));
}
