// Asks for an overview every two seconds, and hands it to each part of the fleet page.

import { showInputs } from "../banner.js";
import { get } from "../client.js";
import { byId } from "../dom.js";
import { poll } from "../polling.js";
import { chosen, isChosen, isForTheMap, linkTo } from "./address.js";
import { MOST_CHARTS } from "./charts.js";
import { MOST_LISTED, showAlerts, showSources } from "./lists.js";
import { showPlot } from "./plot.js";
import { showSource } from "./source.js";
import { openCount, showSummary, sourceCount } from "./summary.js";

const INTERVAL = 2000;
const TYPING_PAUSE = 150;
const FIRST = { search: "", kind: "", alerts: 30, sources: 30, feature: "", features: 12 };
const MOST = { alerts: MOST_LISTED, sources: MOST_LISTED, features: MOST_CHARTS };

const isNarrow = matchMedia("(max-width: 900px)");
const wishes = { ...FIRST };
let overview = null;
let shownChoice = null;
let typing;

async function load(signal) {
  if (isForTheMap()) location.replace(`map${location.hash}`);
  const asked = { ...wishes, ...chosen() };
  const answer = await get(`frame/fleet?${new URLSearchParams(asked)}`, signal);
  return { ...answer, asked, isLinked: isChosen() };
}

function showAnswer(answer) {
  overview = answer;
  const { alerts, chosen: source, asked, isLinked } = overview;
  const sources = sourceCount(overview);
  const isEmpty = !sources && !source && !openCount(overview) && !alerts.acceptedTotal;
  const { dataset } = document.body;
  dataset.layout = isLinked ? "source" : source ? "alone" : "fleet";
  dataset.searching = !!asked.search;
  byId("panels").hidden = byId("search").hidden = isEmpty;
  byId("sources-card").hidden = sources === 1;
  showInputs(overview);
  showSummary(overview);
  showPanels();
  followChoice();
}

function showPanels() {
  if (!overview) return;
  showAlerts(overview, overview.asked);
  showSources(overview, overview.asked);
  showSource(overview);
  showPlot(overview);
}

/** A newly chosen source is brought into view, for the eye and for a screen reader. */
function followChoice() {
  const choice = overview.isLinked ? linkTo(overview.chosen, overview.asked.alert) : "";
  if (choice && shownChoice !== null && choice !== shownChoice) {
    scrollTo(0, 0);
    byId("source-name").focus({ preventScroll: true });
  }
  shownChoice = choice;
}

function clear() {
  overview = null;
  byId("panels").hidden = byId("search").hidden = true;
}

/** First, so that the request for the new address has these changes. */
addEventListener("hashchange", ({ oldURL }) => {
  const before = new URLSearchParams(new URL(oldURL).hash.slice(1));
  if (before.get("source") === (chosen().source ?? null)) return;
  Object.assign(wishes, { feature: (byId("feature").value = ""), features: FIRST.features });
  if (isNarrow.matches) wishes.search = byId("search").value = "";
});

const refresh = poll({ interval: INTERVAL, load, showAnswer, clear });

for (const name of ["search", "feature", "kind"]) {
  byId(name).addEventListener("input", (event) => {
    wishes[name] = event.target.value.trim();
    clearTimeout(typing);
    typing = setTimeout(refresh, TYPING_PAUSE);
  });
}
byId("search").addEventListener("keydown", async (event) => {
  if (event.key !== "Enter" || !wishes.search) return;
  clearTimeout(typing);
  await refresh(); // A quick typist means the best match of all that was typed.
  const best = overview?.sources.listed[0] ?? overview?.alerts.open.listed[0]?.name;
  if (best) location.hash = linkTo(best);
});
byId("panels").addEventListener("click", ({ target }) => {
  const list = target.id === "more-charts" ? "features" : target.dataset.more;
  if (!list) return;
  wishes[list] = Math.min(3 * wishes[list], MOST[list]);
  refresh();
});
addEventListener("keydown", (event) => {
  if (event.target.matches("input, select")) return;
  if (event.key === "Escape" && isChosen()) location.hash = "";
  if (event.key !== "/") return;
  event.preventDefault();
  byId("search").select();
});
new ResizeObserver(() => requestAnimationFrame(showPanels)).observe(byId("canvas"));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", showPanels);
