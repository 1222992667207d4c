// Asks for a frame once a second, and hands it to each part of the page.

import { showAnomalies } from "./anomalies.js";
import { showCharts } from "./charts.js";
import { choices, frameAddress, remember } from "./choices.js";
import { Refusal, get, rememberToken } from "./client.js";
import { showControls } from "./controls.js";
import { byId, show } from "./dom.js";
import { moment } from "./format.js";
import { showMap } from "./map.js";
import { showModel, showModelCount } from "./picker.js";
import { followFrame, onSelection } from "./selection.js";
import { showNoData, showRefusal, showUnreachable, showVerdict } from "./verdict.js";

const INTERVAL = 1000;
const RECOUNT = 60_000;
const LINKS = { live: "Live", paused: "Paused", lost: "Connection lost", waiting: "Waiting" };

let frame = null;
let paused = false;
let counted = -Infinity;
let request = new AbortController();
let timer;

async function refresh() {
  clearTimeout(timer);
  request.abort();
  const { signal } = (request = new AbortController());
  const answer = await load(signal).catch((error) => error);
  if (signal.aborted) return;
  if (!paused && !document.hidden && answer?.code !== "unauthorized") {
    timer = setTimeout(refresh, INTERVAL);
  }
  if (answer instanceof Error) showFailure(answer);
  else if (answer.model) showFrame(answer);
  else showEmptiness(answer);
}

/** The next frame, or the worker's health if it has no model. The oddest model is listed first. */
async function load(signal) {
  if (!choices().model || performance.now() - counted > RECOUNT) {
    const listing = await get("api/models?limit=1", signal);
    counted = performance.now();
    showModelCount(listing);
    if (!choices().model && !listing.total) return get("healthz", signal);
    if (!choices().model) remember({ model: listing.models[0].query });
  }
  return get(frameAddress(), signal);
}

function showFrame(next) {
  frame = next;
  setConnected(frame.trouble);
  byId("panels").hidden = !frame.map;
  showModel(frame.model);
  showVerdict(frame);
  followFrame(frame);
  if (!frame.map) return;
  showControls(frame);
  showPanels();
}

function showEmptiness({ reason }) {
  frame = null;
  setConnected(reason);
  byId("panels").hidden = true;
  showNoData();
}

function showPanels() {
  if (!frame?.map) return;
  showMap(frame);
  showCharts(frame);
  showAnomalies(frame);
}

/** A passing failure leaves the last frame up, and says how old it is. */
function showFailure(error) {
  const refused = error instanceof Refusal;
  const age = frame ? ` This is how things stood at ${moment(frame.now)}.` : "";
  if (!refused) {
    setLink("lost", frame && `The worker does not answer.${age} Trying again.`);
    if (!frame) showUnreachable();
  } else if (error.code === "unavailable" && frame) {
    setLink("waiting", `The model is out of reach: ${error.message}.${age}`);
  } else {
    frame = null;
    setLink("waiting");
    byId("panels").hidden = true;
    showRefusal(error);
  }
}

function setConnected(trouble) {
  setLink(paused ? "paused" : "live", trouble && `The worker is not ready: ${trouble}`);
}

function setLink(state, warning) {
  document.body.dataset.state = state;
  show(byId("link"), LINKS[state]);
  show(byId("alert"), warning);
  byId("alert").hidden = !warning;
}

byId("pause").addEventListener("click", () => {
  paused = !paused;
  show(byId("pause"), paused ? "Resume" : "Pause");
  if (!paused) return refresh();
  clearTimeout(timer);
  request.abort();
  if (document.body.dataset.state === "live") setLink("paused", byId("alert").textContent);
});

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  rememberToken(byId("token").value);
  event.target.reset();
  refresh();
});

onSelection(showPanels);
new ResizeObserver(showPanels).observe(byId("panels"));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", showPanels);
addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", () => document.hidden || paused || refresh());
refresh();
