// Sources, alerts and states as people read them.

import { html, named } from "../dom.js";
import * as format from "../format.js";

export const KINDS = { anomaly: "Anomaly", stuck: "Stuck", silent: "Silent" };
export const STATES = {
  alert: "Alert",
  silent: "Silent",
  accepted: "Fault accepted",
  normal: "No alert",
  warming: "Warming up",
  unheard: "Not heard yet",
};
const LONGEST_NAME = 48;
const ENDINGS = { recovered: "Recovered", accepted: "Accepted", forgotten: "Source forgotten" };

export const sourceName = ({ key, partition }) => key ?? `Partition ${partition}`;

export const isSameSource = (one, other) =>
  !!other &&
  one.key === other.key &&
  one.partition === other.partition &&
  one.within === other.within;

export const mark = (state) => html("i", { class: `state ${state}`, "aria-hidden": true });

export const keyOf = (entries) =>
  entries.filter(Boolean).map(([state, text]) => html("li", {}, mark(state), text));

export function stateOf({ state, ended_by, kind, causes }) {
  if (state === "closed") return ended_by === "accepted" ? "accepted" : "ended";
  return kind === "silent" && !causes.length ? "silent" : "alert";
}

/** A name of at most so many letters. Its end stays, as that often tells it from others. */
export function shortened(name, most) {
  const letters = [...name];
  if (letters.length <= most) return name;
  return [
    ...letters.slice(0, Math.ceil(most * 0.6)),
    "…",
    ...letters.slice(-Math.floor(most * 0.35)),
  ].join("");
}

/** The alert's summary, with the source's name set apart, and too short to crowd out the reason. */
export function sentence({ key, summary }) {
  if (!key || !summary.startsWith(key)) return named(summary);
  return [
    html("strong", {}, named(shortened(key, LONGEST_NAME))),
    named(summary.slice(key.length)),
  ];
}

/** When, for how long and how bad. `now` is the records' time in seconds, if it is known. */
export function particulars(alert, now) {
  const [start, end] = [alert.start, alert.end].map((time) => (time ? Date.parse(time) : null));
  const parts = [alert.ended_by ? ENDINGS[alert.ended_by] : KINDS[alert.kind]];
  if (start !== null && end !== null) {
    parts.push(
      `${format.moment(start)} to ${laterMoment(start, end)}`,
      format.duration(end - start),
    );
  } else if (start !== null) {
    const age = now === null ? 0 : now * 1000 - start;
    parts.push(`since ${format.moment(start)}`, age >= 1000 && format.duration(age));
  } else {
    const place = `offset ${format.count(alert.source.offset)}`;
    parts.push(
      alert.ended_by ? `${format.plural(alert.records, "record")}, to ${place}` : `since ${place}`,
    );
  }
  if (alert.kind === "anomaly") parts.push(`score\u00a0${format.score(alert.score)}`);
  if (alert.key === null && alert.name) parts.push(`partition\u00a0${alert.name.partition}`);
  return parts.filter(Boolean).join(" · ");
}

const laterMoment = (start, end) =>
  format.day(start) === format.day(end) ? format.clock(end) : format.moment(end);
