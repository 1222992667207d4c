// The sentence at the top: what is odd, since when, and why. Or why there is nothing to show.

import { say } from "./banner.js";
import { html, named } from "./dom.js";
import * as format from "./format.js";

const SILENCE = 60_000;
const LEAST_SHARE = 0.15;

export function showVerdict(frame) {
  const { size, left } = frame.warmup;
  const progress = frame.map ? undefined : { max: size, value: size - left };
  const verdict = frame.map ? withAlerts(judge(frame), frame.alerts) : warming(frame);
  say({ ...verdict, facts: facts(frame), progress });
}

/** Anomalies may stop while a fault goes on, so their absence alone is not calm. */
function withAlerts(verdict, { open, accepted }) {
  if (verdict.tone === "alarm" || !(open || accepted)) return verdict;
  const headline = open
    ? format.plural(open, "open alert")
    : `${format.plural(accepted, "fault was", "faults were")} accepted, and may still be there`;
  const link = html("a", { href: "./" }, "See the alerts.");
  return { tone: open ? "alarm" : "past", headline, words: [verdict.words, " ", link] };
}

export function showNoData() {
  say({
    headline: "No records yet",
    words: "This worker has no model so far. The map starts once records reach its partitions.",
  });
}

function warming({ warmup: { size, left }, features, seen }) {
  if (!seen) return { headline: "No records yet", words: "The map starts once they arrive." };
  if (!features.length) {
    return { headline: "No numbers yet", words: "Records arrive, but none has a numeric field." };
  }
  const progress = `${format.count(size - left)} of ${format.plural(size, "record")} collected`;
  return { headline: "Warming up", words: `${progress}. Scores and the map start after that.` };
}

function judge(frame) {
  const { incident, timeline, anomalies, now, lastRecord } = frame;
  if (!timeline.count) {
    return {
      headline: "No new records",
      words: "This worker remembers none for this model. Its history starts with the next.",
    };
  }
  const silence = isSilent(frame) && `No record since ${format.moment(lastRecord)}`;
  if (incident?.ongoing) {
    const words = [describe(incident, frame, "are"), silence && ` ${silence}.`];
    return { tone: "alarm", headline: `Unusual since ${format.moment(incident.start)}`, words };
  }
  if (incident) {
    const [start, end] = [incident.start, incident.end].map(format.moment);
    const when = start === end ? `at ${end}` : `from ${start} to ${end}`;
    const headline = `${silence ? "Silent" : "Calm"} now, but unusual ${when}`;
    const words = [describe(incident, frame, "were"), silence && ` ${silence}.`];
    return { tone: "past", headline, words };
  }
  if (silence) {
    return {
      headline: silence,
      words: "The feed has stopped, or the worker is reading old records.",
    };
  }
  const usual = `${format.percent(frame.alarmRate)} of normal records are flagged by chance.`;
  const last = anomalies.length
    ? `The last anomaly was ${format.ago(anomalies[0].time, now)}.`
    : "There has been no anomaly.";
  return { tone: "calm", headline: "No run of anomalies", words: `${last} About ${usual}` };
}

/** Quiet for a minute, and for far longer than this feed's records are usually apart. */
function isSilent({ timeline, now, lastRecord }) {
  const { duration, records } = timeline.ranges.at(-1);
  return (
    format.isTime(lastRecord) && now - lastRecord > Math.max(SILENCE, (20 * duration) / records)
  );
}

function describe({ anomalies, records, culprits }, { alarmRate }, verb) {
  const blamed = culprits
    .filter(({ share }, index) => !index || share >= LEAST_SHARE)
    .map(({ feature, high }) => html("strong", {}, named(feature), ` ${format.direction(high)}`));
  return [
    blamed.length && [culprits[0].share >= 0.5 ? "Mostly " : "Most often ", listed(blamed), ". "],
    `${format.count(anomalies)} of ${format.plural(records, "record")} `,
    `(${format.percent(anomalies / records)}) ${verb} anomalies, `,
    `where ${format.percent(alarmRate)} is normal.`,
  ];
}

const listed = (items) =>
  items.map((item, index) => [index && (index < items.length - 1 ? ", " : " and "), item]);

function facts({ seen, features, lastRecord, now }) {
  return [
    ["Records", seen < 1e7 ? format.count(seen) : format.compact(seen)],
    ["Features", format.count(features.length)],
    ["Latest record", format.ago(lastRecord, now)],
  ];
}
