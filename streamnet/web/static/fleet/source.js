// The chosen source: why it has an alert, its charts or where they are, and its other alerts.

import { byId, html, named, show, update } from "../dom.js";
import * as format from "../format.js";
import { showCharts } from "./charts.js";
import { alertRow } from "./lists.js";
import { openCount, sourceCount } from "./summary.js";
import { STATES, mark, particulars, sentence, sourceName, stateOf } from "./words.js";

const ACCEPTED =
  "This did not recover. It lasted so long that it became the new normal, and the expected band has moved to it.";

export function showSource(overview) {
  const { chosen, feed, inputs } = overview;
  byId("source").hidden = !chosen;
  byId("to-map").href = chosen?.model
    ? `map#${new URLSearchParams({ model: chosen.model })}`
    : "map";
  if (!chosen) return;
  const [alert, others] = chosen.focus
    ? [chosen.alerts[0], chosen.alerts.slice(1)]
    : [null, chosen.alerts];
  const isStream = chosen.key === null && chosen.model && sourceCount(overview) === 1;
  const open = openCount(overview);
  show(byId("back"), `← ${open ? format.plural(open, "open alert") : "All sources"}`);
  show(byId("source-name"), named(isStream ? inputs.join(", ") : sourceName(chosen)));
  show(byId("source-state"), standing(chosen));
  update(byId("why"), alert && why(alert, feed.time));
  update(
    byId("others"),
    others.length && [
      html("h3", {}, alert ? "Its other alerts" : "Its alerts"),
      html(
        "ul",
        {},
        others.map((each) => alertRow(each, chosen, feed.time)),
      ),
    ],
  );
  const notice = absence(chosen, alert);
  show(byId("absence"), notice);
  byId("absence").hidden = !notice;
  byId("past").hidden = !chosen.series;
  if (chosen.series) showCharts(chosen);
}

function standing({ state, partition, key, within, time }) {
  const notes = [
    within && named(within),
    key !== null && `partition ${partition}`,
    time && `last record ${format.moment(time * 1000)}`,
  ];
  return [
    state && html("span", { class: `pill ${state}` }, mark(state), STATES[state]),
    html(
      "span",
      { class: "muted" },
      notes.filter(Boolean).map((note, index) => [index && " · ", note]),
    ),
  ];
}

function why(alert, now) {
  return html(
    "div",
    { class: `why ${stateOf(alert)}` },
    html("p", { class: "sentence" }, sentence(alert)),
    html("p", { class: "particulars" }, particulars(alert, now)),
    alert.ended_by === "accepted" && html("p", { class: "warning" }, ACCEPTED),
    alert.kind === "anomaly" && alert.causes.length && causes(alert),
  );
}

function causes({ causes, state, start }) {
  const titles = ["Cause", state === "open" ? "On opening" : "At its worst", "Expected", "Blame"];
  const row = (cause) => {
    const isRate = "rate" in cause;
    const [value, expected] = format.judged(cause);
    const text = (number) =>
      format.number(number, Math.abs(value - expected)) +
      (isRate ? (start ? "/s" : "/record") : "");
    const cells = [text(value), text(expected), format.percent(cause.share)];
    return html(
      "tr",
      {},
      html("th", { scope: "row" }, named(cause.feature)),
      cells.map((cell) => html("td", {}, cell)),
    );
  };
  return html(
    "table",
    { id: "causes" },
    html(
      "thead",
      {},
      html(
        "tr",
        {},
        titles.map((title) => html("th", { scope: "col" }, title)),
      ),
    ),
    html("tbody", {}, causes.map(row)),
  );
}

/** Why the charts are missing, or do not reach back to the alert's start. */
function absence({ absence, partition, series, state }, alert) {
  const output = "The output topic has every result.";
  if (absence) {
    return {
      elsewhere: `Its charts are on the worker that holds partition ${partition}, and this one does not. Open the same link on that worker: each worker's log names its partitions.`,
      waiting: "This worker is not reading its partitions just now, so it has no charts.",
      full: "This worker has more sources than it keeps charts for. One gets them when it has an alert.",
      unknown:
        "This worker does not know this source. Another worker of the group may hold it, or it has been forgotten.",
    }[absence];
  }
  if (!series && state === "silent")
    return `No charts: it has sent nothing since this worker started. ${output}`;
  if (!series)
    return `No charts yet: this worker keeps none of its records. They start with its next one. ${output}`;
  const isEarlier =
    alert?.start && series.isTimed && Date.parse(alert.start) < series.earliest * 1000 - 1;
  return (
    isEarlier &&
    `The alert began before the charts do, at ${format.moment(series.earliest * 1000)}: a worker keeps them in memory only. ${output}`
  );
}
