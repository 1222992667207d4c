// Draws one small chart.

import { svg } from "./dom.js";
import * as format from "./format.js";

const [HEADING, GAP] = [28, 8];
const SPIKY = 8; // A scale turns logarithmic when its top is this many times the usual value.

export function drawSeries(chart, box, xs, values, current, marks) {
  const { left, right } = box;
  const [top, bottom] = [box.top + HEADING, box.top + box.height - GAP];
  const scale = scaleFor(chart, values);
  const y = (value) => bottom - Math.min(scale.along(value), 1) * (bottom - top);
  const across = (kind, value) =>
    svg("line", { class: kind, x1: left, x2: right, y1: y(value), y2: y(value) });
  const upright = (kind, x) => svg("line", { class: kind, x1: x, x2: x, y1: top, y2: bottom });
  const label = (value) => (chart.most ? format.percent(value) : tickText(value));
  const runs = unbroken(xs, values).map((run) =>
    run.map(([x, value]) => [x.toFixed(1), y(value).toFixed(1)]),
  );
  const line = runs.map((run) => `M${run.join("L")}h0`).join("");
  const area = runs.map((run) => `M${run[0][0]},${bottom}L${run.join("L")}V${bottom}Z`).join("");
  return svg(
    "g",
    { class: `${chart.name}-chart` },
    marks.span &&
      svg("rect", {
        class: "incident",
        x: marks.span[0],
        y: top,
        width: marks.span[1] - marks.span[0],
        height: bottom - top,
      }),
    svg(
      "text",
      { class: "title", x: 0, y: box.top + 15 },
      chart.title,
      svg("tspan", { class: "note", dx: 8 }, chart.note),
    ),
    svg(
      "text",
      { class: "value", x: right, y: box.top + 15, "text-anchor": "end" },
      chart.text(current),
    ),
    scale.ticks.map((tick) => [
      across("rule", tick),
      svg("text", { x: left - 6, y: y(tick) + 3.5, "text-anchor": "end" }, label(tick)),
    ]),
    svg("path", { class: "area", d: area }),
    svg("path", { class: "series", d: line }),
    chart.limit && across("limit", chart.limit),
    marks.events.map((x) => upright("event", x)),
    marks.cursor && upright("cursor", marks.cursor),
    marks.point &&
      svg("path", {
        class: "chosen",
        d: `M${marks.point[0]},${y(marks.point[1])}m0,-5l5,5l-5,5l-5,-5z`,
      }),
  );
}

const tickText = (value) =>
  value >= 1000 && value < 1e15 ? format.compact(value) : format.number(value);

function scaleFor({ limit = 0, least = 1.3 * limit, most = Infinity, squeezed }, values) {
  const known = values.filter((value) => value !== null).sort((a, b) => a - b);
  const top = Math.min(roundUp(Math.max(known.at(-1) ?? 0, least) || 0.01), most, Number.MAX_VALUE);
  const usual = limit || known[known.length >> 1];
  if (!squeezed || !(usual > 0 && top > SPIKY * usual)) {
    return { along: (value) => value / top, ticks: [0, top / 2, top] };
  }
  const squeeze = (value) => Math.log(value + usual / 2) - Math.log(usual / 2);
  const middle = roundUp(0.7 * Math.sqrt(usual / 2) * Math.sqrt(top));
  return { along: (value) => squeeze(value) / squeeze(top), ticks: [0, middle, top] };
}

function roundUp(value) {
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit * ([1, 2, 3, 4, 6, 8].find((step) => step * unit >= value) ?? 10);
}

/** The stretches of [x, value] between missing values. */
function unbroken(xs, values) {
  const runs = [[]];
  values.forEach((value, index) =>
    value === null ? runs.push([]) : runs.at(-1).push([xs[index], value]),
  );
  return runs.filter((run) => run.length);
}
