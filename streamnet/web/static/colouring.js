// From the nodes' values to colour bands, and the legend that explains them.

import { byId, clamp, html, named, show } from "./dom.js";
import * as format from "./format.js";

const MEASURES = {
  density: { title: "Density: share of records at a node", text: format.percent, rooted: true },
  error: {
    title: "Error: distance from the map, in scaled units",
    text: format.number,
    rooted: true,
  },
  instability: {
    title: "Instability: share of records on a fold",
    text: format.percent,
    least: 0.01,
  },
};

export function readTheme() {
  const style = getComputedStyle(document.documentElement);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  const names = ["ink", "muted", "card", "dot", "halo", "mesh", "alarm", "alarm-ink", "accent"];
  return {
    ...Object.fromEntries(names.map((name) => [name, colour(name)])),
    ramp: colour("ramp").split(/\s+/),
    font: `11px ${getComputedStyle(document.body).fontFamily}`,
  };
}

/** `heights` has each node's place on the ramp, from 0 to the number of bands. */
export function colouringOf({ colour, values, level }, ramp) {
  const measure = MEASURES[colour];
  const known = values.filter((value) => value !== null);
  const low = colour === "instability" ? 0 : Math.min(...known);
  const high = Math.max(...known, measure?.least ?? -Infinity);
  // A few crowded or wild nodes would otherwise leave all the others in one band.
  const power = measure?.rooted ? 2 : 1;
  const along = (value) => (high > low ? ((value - low) / (high - low)) ** (1 / power) : 0);
  const feature = colour.slice("feature:".length);
  return {
    heights: values.map((value) => clamp(along(value ?? low), 0, 1 - 1e-9) * ramp.length),
    ticks: (high > low ? [0, 0.5, 1] : [0]).map((at) => low + (high - low) * at ** power),
    title: measure?.title ?? (level ? `${feature}: what earlier maps left over` : feature),
    name: measure ? colour : feature,
    text: measure?.text ?? ((value) => format.number(value, (high - low) / 4)),
  };
}

export function showLegend({ title, ticks, text }, ramp) {
  show(
    byId("legend"),
    html("figcaption", {}, named(title)),
    html(
      "div",
      { class: "ramp" },
      ramp.map((background) => html("i", { style: { background } })),
    ),
    html(
      "div",
      { class: "ticks" },
      ticks.map((tick) => html("span", {}, text(tick))),
    ),
  );
}
