// Asks for a frame once a second, and hands it to each part of the map page.

import { showAnomalies } from "./anomalies.js";
import { showInputs } from "./banner.js";
import { showCharts } from "./charts.js";
import { choices, frameAddress, remember } from "./choices.js";
import { get } from "./client.js";
import { showControls } from "./controls.js";
import { byId } from "./dom.js";
import { showMap } from "./map.js";
import { showModel, showModelCount } from "./picker.js";
import { poll } from "./polling.js";
import { followFrame, onSelection } from "./selection.js";
import { showNoData, showVerdict } from "./verdict.js";

const INTERVAL = 1000;
const RECOUNT = 60_000;

let frame = null;
let counted = -Infinity;

/** The next frame, or the worker's health if it has no model. The oddest model is listed first. */
async function load(signal) {
  if (!choices().model || performance.now() - counted > RECOUNT) {
    const listing = await get("api/models?limit=1", signal);
    counted = performance.now();
    showInputs(listing);
    showModelCount(listing);
    if (!choices().model && !listing.total) return get("healthz", signal);
    if (!choices().model) remember({ model: listing.models[0].query });
  }
  return get(frameAddress(), signal);
}

function showAnswer(answer) {
  if (!answer.model) {
    clear();
    return showNoData();
  }
  frame = answer;
  byId("panels").hidden = !frame.map;
  showModel(frame.model);
  showVerdict(frame);
  followFrame(frame);
  if (!frame.map) return;
  showControls(frame);
  showPanels();
}

function clear() {
  frame = null;
  byId("panels").hidden = true;
}

function showPanels() {
  if (!frame?.map) return;
  showMap(frame);
  showCharts(frame);
  showAnomalies(frame);
}

onSelection(showPanels);
new ResizeObserver(showPanels).observe(byId("panels"));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", showPanels);
poll({ interval: INTERVAL, load, showAnswer, clear });
