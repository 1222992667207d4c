// The sentence at the top: how many alerts are open. It is calm only if nothing says otherwise.

import { say } from "../banner.js";
import * as format from "../format.js";

const SILENCE = 120_000; // Milliseconds without a record, and
const SILENT_STEPS = 5; // usual steps of a source, after which the feed is called stale.
const DAY = 86_400_000;

const sum = (counts) => Object.values(counts).reduce((total, count) => total + count, 0);

export const openCount = ({ alerts }) => sum(alerts.kinds);
export const sourceCount = ({ states }) => sum(states);

export function showSummary(overview) {
  const { states, feed, now } = overview;
  const latest = latestRecord(feed);
  const facts = [
    ["Sources here", format.count(sourceCount(overview))],
    sourceCount(overview) > 1 && ["Silent", format.count(states.silent)],
    ["Latest record", now - latest > DAY ? format.day(latest) : format.ago(latest, now)],
  ];
  const { words, ...verdict } = judge(overview);
  const doubts = [acceptance(overview), limitation(overview), staleness(overview)];
  say({
    ...verdict,
    words: [words, ...doubts].filter(Boolean).join(" "),
    facts: sourceCount(overview) ? facts.filter(Boolean) : [],
  });
}

function judge(overview) {
  const { alerts, states, trouble } = overview;
  const [open, sources] = [openCount(overview), sourceCount(overview)];
  if (open) {
    const spread = sources > 1 || alerts.sources > 1;
    const words = spread && `On ${format.plural(alerts.sources, "source")}.`;
    return { tone: "alarm", headline: format.plural(open, "open alert"), words };
  }
  if (alerts.acceptedTotal)
    return { tone: "past", headline: "No open alerts, but not all is fixed" };
  if (!sources) {
    return { headline: "No records yet", words: "Sources appear once records reach this worker." };
  }
  if (alerts.limitation || trouble) return { headline: "No open alerts are known" };
  if (states.unheard === sources) {
    return { headline: "No open alerts", words: "No record has come since this worker started." };
  }
  if (!states.normal) {
    return { headline: "Warming up", words: "Scores and alerts start after the first records." };
  }
  if (staleness(overview)) return { headline: "No open alerts, but no recent records" };
  const others = sources - states.normal;
  const words = others
    ? `${format.count(others)} of ${format.plural(sources, "source")} cannot be judged yet.`
    : "Nothing needs attention.";
  return { tone: "calm", headline: "No open alerts", words };
}

function acceptance({ alerts: { acceptedTotal } }) {
  const faults = format.plural(acceptedTotal, "lasting fault was", "lasting faults were");
  return acceptedTotal && `${faults} accepted as the new normal, and may still be there.`;
}

const limitation = ({ alerts }) =>
  alerts.limitation && `Alerts may be missing: ${alerts.limitation}.`;

const latestRecord = ({ time, stamp }) => (time === null ? stamp : time * 1000);

function staleness({ feed, now }) {
  const patience = Math.max(SILENCE, SILENT_STEPS * 1000 * feed.step);
  const isOld = (time) => format.isTime(time) && now - time > patience;
  if (!isOld(latestRecord(feed))) return null;
  const when = format.moment(latestRecord(feed));
  return format.isTime(feed.stamp) && !isOld(feed.stamp)
    ? `Messages are coming, but with records from ${when}.`
    : `The latest record is from ${when}: the feed has stopped, or the worker is reading a backlog.`;
}
