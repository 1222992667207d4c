// One anomaly: its causes, value against expected, and its filled gaps.

import { choose } from "./choices.js";
import { byId, html, named, show } from "./dom.js";
import * as format from "./format.js";
import { isPinned, select, selected } from "./selection.js";

const panel = byId("detail");
let shown = null;

export function showDetail(anomaly) {
  if (anomaly && anomaly === shown) return;
  shown = anomaly;
  if (!anomaly) return show(panel, html("p", { class: "empty muted" }, "No anomalies so far."));
  const { time, key, score, source, causes, bands, filled, fields } = anomaly;
  show(
    panel,
    html(
      "p",
      { class: "pair summary" },
      html("strong", {}, key && [named(key), " · "], format.moment(time)),
      html("strong", { class: "score" }, `Score ${format.score(score)}`),
    ),
    caption(rarity(score)),
    caption(`${source.topic}, partition ${source.partition}, offset ${source.offset}`),
    section(
      "causes",
      "Causes, with share of blame",
      causes.map((cause, index) => causeItem(cause, bands[index])),
    ),
    section("gaps", "Filled gaps", Object.entries(filled).map(gapItem)),
    section("fields", "Other fields", fields.map(fieldItem)),
  );
}

const caption = (text) => html("p", { class: "caption" }, text);

function rarity(score) {
  return score < 7
    ? `1 in ${format.count(Number((10 ** score).toPrecision(2)))} by chance`
    : "Far beyond chance";
}

const section = (id, title, items) =>
  items.length && [html("h3", {}, title), html("ul", { id }, items)];

function causeItem(cause, band) {
  const { feature, share } = cause;
  const [value, expected] = format.judged(cause);
  const grain = Math.abs(value - expected) / 2;
  return item(
    [
      featureButton(feature),
      html("span", { class: "muted" }, ` ${format.percent(share)}`),
    ],
    [
      "rate" in cause && html("span", { class: "muted" }, "rate "),
      html("strong", {}, format.number(value, grain)),
      html("span", { class: "muted" }, `, expected ${format.number(expected, grain)}`),
    ],
    gauge([
      ["usual", ...band],
      ["miss", value, expected],
      ["expected", expected],
      ["actual", value],
    ]),
  );
}

function gapItem([feature, { value, low, high }]) {
  const [estimate, from, to] = [value, low, high].map((each) =>
    format.number(each, (high - low) / 2),
  );
  return item(featureButton(feature), [
    html("strong", {}, estimate),
    html("span", { class: "muted" }, `, 90% within ${from} to ${to}`),
  ]);
}

const fieldItem = ([name, text]) =>
  item(html("span", { class: "muted" }, named(name)), named(text));

const item = (name, value, below) =>
  html(
    "li",
    {},
    html("div", { class: "pair" }, html("span", {}, name), html("span", {}, value)),
    below,
  );

function featureButton(feature) {
  const onclick = () => choose({ colour: `feature:${feature}`, level: "0" });
  return html(
    "button",
    { type: "button", title: "Colour the map by this feature", onclick },
    named(feature),
  );
}

/** Points and spans on one axis. */
function gauge(marks) {
  const all = marks.filter(([, ...values]) => values.every(Number.isFinite));
  const ends = all.flatMap(([, ...values]) => values);
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const along = (value) => (100 * (value / 2 - low / 2)) / (high / 2 - low / 2 || 1);
  const parts = all.map(([kind, one, other]) => {
    const style = { left: `${along(Math.min(one, other ?? one))}%` };
    if (other !== undefined) style.width = `${Math.abs(along(other) - along(one))}%`;
    return html("i", { class: kind, style });
  });
  return html("div", { class: "gauge", "aria-hidden": true }, html("i", { class: "track" }), parts);
}

// Whoever reaches into the details means this anomaly, not whichever comes next.
panel.addEventListener("focusin", () => isPinned() || select(selected()));
