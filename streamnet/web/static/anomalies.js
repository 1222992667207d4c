// The list of the latest anomalies.

import { showDetail } from "./detail.js";
import { byId, html, indexAfter, markOption, named } from "./dom.js";
import * as format from "./format.js";
import { isPinned, isSame, select, selected } from "./selection.js";

const list = byId("anomalies");
let listed = [];
let model = "";

export function showAnomalies(frame) {
  // In a storm of anomalies, rows must not move while the reader is picking one.
  const inUse = isPinned() ? list.matches(":hover, :focus") : list.matches(":hover");
  const sameModel = model === JSON.stringify(frame.model);
  if (!sameModel || !(inUse || isSame(listed[0], frame.anomalies[0]))) {
    model = JSON.stringify(frame.model);
    listed = frame.anomalies;
    list.replaceChildren(...listed.map(row));
  }
  markOption(list, list, selectedIndex());
  byId("list-head").hidden = !listed.length;
  byId("follow").hidden = !isPinned();
  showDetail(selected());
}

const selectedIndex = () => listed.findIndex((anomaly) => isSame(anomaly, selected()));

function row(anomaly, index) {
  const { time, key, causes, score } = anomaly;
  return html(
    "li",
    { id: `anomaly-${index}`, class: "row", role: "option", onclick: () => select(anomaly) },
    html("span", { class: "muted" }, format.isToday(time) ? format.clock(time) : format.day(time)),
    html(
      "span",
      {},
      key && [html("strong", {}, named(key)), ": "],
      causes.length ? blame(causes[0]) : "–",
    ),
    html("strong", {}, format.score(score)),
  );
}

function blame(cause) {
  const [value, expected] = format.judged(cause);
  const way = format.direction(value >= expected);
  return [named(cause.feature), html("span", { class: "muted" }, ` ${way}`)];
}

list.addEventListener("keydown", (event) => {
  if (event.key === "Escape") return select(null);
  const here = selectedIndex();
  const next = ["Enter", " "].includes(event.key)
    ? Math.max(here, 0)
    : indexAfter(event.key, here, listed.length);
  if (next === null) return;
  event.preventDefault();
  select(listed[next]);
  list.children[next].scrollIntoView({ block: "nearest" });
});

byId("follow").addEventListener("click", () => {
  select(null);
  list.focus();
  list.scrollTop = 0;
});
