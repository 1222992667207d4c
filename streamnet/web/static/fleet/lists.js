// The lists of alerts and of sources. Each row is a link.

import { byId, html, named, offer, option, show, update } from "../dom.js";
import * as format from "../format.js";
import { linkTo } from "./address.js";
import { sourceCount } from "./summary.js";
import {
  KINDS,
  STATES,
  isSameSource,
  mark,
  particulars,
  sentence,
  sourceName,
  stateOf,
} from "./words.js";

export const MOST_LISTED = 500;

export function showAlerts({ alerts, feed, chosen }, { search, kind }) {
  const shownId = chosen?.focus && chosen.alerts[0].id;
  const rows = (id, { listed }) =>
    html(
      "ul",
      { id },
      listed.map((alert) => alertRow(alert, alert.name, feed.time, alert.id === shownId)),
    );
  const nothing = search || kind ? "No open alert matches." : "None.";
  update(
    byId("alerts"),
    alerts.open.total ? rows("open", alerts.open) : html("p", { class: "nothing" }, nothing),
    more("alerts", alerts.open),
    alerts.accepted.total && [
      html("h3", {}, "Accepted, and perhaps not fixed"),
      rows("accepted", alerts.accepted),
      more("alerts", alerts.accepted),
    ],
    alerts.closed.total && [html("h3", {}, "Ended lately"), rows("ended", alerts.closed)],
  );
  showKinds(alerts, kind);
}

export function alertRow(alert, name, now, isCurrent = false) {
  const state = stateOf(alert);
  return html(
    "li",
    {},
    html(
      "a",
      { class: `entry ${state}`, href: linkTo(name, alert.id), "aria-current": isCurrent },
      mark(state),
      html("span", { class: "sentence" }, sentence(alert)),
      html("span", { class: "particulars" }, particulars(alert, now)),
    ),
  );
}

/** In a storm, one kind can bury the others. */
function showKinds({ kinds, open }, kind) {
  const select = byId("kind");
  select.hidden = !kind && (Object.keys(kinds).length < 2 || open.total <= open.listed.length);
  if (document.activeElement === select) return;
  const counted = ([value, text]) => option(value, `${text} (${format.count(kinds[value] ?? 0)})`);
  offer(select, kind, [option("", "All kinds"), Object.entries(KINDS).map(counted)]);
}

export function showSources(overview, { search }) {
  const { sources, chosen, isFull } = overview;
  const all = format.count(sourceCount(overview));
  const keys = sources.listed.map(({ key }) => key);
  const row = (source) =>
    sourceRow(source, chosen, keys.indexOf(source.key) !== keys.lastIndexOf(source.key));
  show(byId("source-count"), search ? `${format.count(sources.total)} of ${all}` : all);
  update(
    byId("sources"),
    sources.total
      ? html("ul", {}, sources.listed.map(row))
      : html(
          "p",
          { class: "nothing" },
          `None${search && " matches"} on this worker. Other workers of the group hold other partitions.`,
        ),
    more("sources", sources),
    isFull &&
      html(
        "p",
        { class: "nothing" },
        "The list is full. A further source joins it when it has an alert.",
      ),
  );
}

function sourceRow(source, chosen, hasNamesake) {
  const { state, anomaly, key, within, partition } = source;
  const isOdd = state === "normal" && anomaly;
  const note = isOdd ? "Unusual record" : state !== "normal" && STATES[state];
  const place = key !== null && hasNamesake && (within ?? `partition ${partition}`);
  return html(
    "li",
    {},
    html(
      "a",
      { class: "member", href: linkTo(source), "aria-current": isSameSource(source, chosen) },
      mark(isOdd ? "unusual" : state),
      html(
        "span",
        { class: "name" },
        named(sourceName(source)),
        place && html("span", { class: "muted" }, " · ", named(place)),
      ),
      html("span", { class: "muted" }, note),
    ),
  );
}

function more(list, { total, listed }) {
  const left = format.count(total - listed.length);
  if (total <= listed.length) return null;
  return listed.length < MOST_LISTED
    ? html("button", { type: "button", "data-more": list }, `Show more (${left} left)`)
    : html("p", { class: "nothing" }, `${left} more. Search to find them.`);
}
