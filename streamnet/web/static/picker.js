// The choice of partition or key. The worker does the searching: it may hold thousands.

import { choose } from "./choices.js";
import { get } from "./client.js";
import { byId, html, indexAfter, markOption, named, show } from "./dom.js";
import * as format from "./format.js";

const LISTED = 50;
const TYPING_PAUSE = 120;

const [dialog, search, list] = ["picker", "search", "models"].map(byId);
let models = [];
let active = 0;
let request = new AbortController();
let searching = Promise.resolve();

export function showModelCount({ total }) {
  show(byId("model-count"), total > 1 && `one of ${format.count(total)}`);
  if (!byId("model-name").textContent) show(byId("model-name"), "Choose a model");
  byId("model").hidden = !total;
}

export function showModel(model) {
  show(byId("model-name"), format.modelName(model));
  byId("model").hidden = false;
}

function open() {
  search.value = "";
  dialog.showModal();
  searching = find(0);
}

async function find(delay) {
  request.abort();
  const { signal } = (request = new AbortController());
  await new Promise((resolve) => setTimeout(resolve, delay));
  const query = new URLSearchParams({ search: search.value.trim(), limit: LISTED });
  const found = await get(`api/models?${query}`, signal).catch(() => null);
  if (signal.aborted) return;
  models = found?.models ?? [];
  list.replaceChildren(...models.map(row));
  show(byId("found"), found ? summary(found) : "The worker does not answer.");
  activate(0);
}

function summary({ total }) {
  if (!total) return "Nothing matches here. Other workers of the group hold other partitions.";
  const listed = total > LISTED ? `${LISTED} of ` : "";
  return `${listed}${format.plural(total, "model")}, those with most anomalies lately first.`;
}

function row(model, index) {
  const notes = [
    model.last_anomaly !== null && `anomaly at ${format.moment(model.last_anomaly)}`,
    model.key !== null && `partition ${model.partition}`,
  ];
  return html(
    "li",
    { id: `model-${index}`, class: "row", role: "option", onclick: () => take(model) },
    named(format.modelName(model)),
    html("span", { class: "muted" }, notes.filter(Boolean).join(" · ")),
  );
}

function activate(index) {
  active = index;
  markOption(search, list, index)?.scrollIntoView({ block: "nearest" });
}

function take(model) {
  dialog.close();
  showModel(model);
  choose({ model: model.query });
}

byId("model").addEventListener("click", open);
search.addEventListener("input", () => (searching = find(TYPING_PAUSE)));
search.addEventListener("keydown", async (event) => {
  const next = indexAfter(event.key, active, models.length);
  if (event.key === "Enter") {
    event.preventDefault();
    await searching; // A quick typist means the best match of all that was typed.
    if (models[active]) take(models[active]);
  } else if (next !== null && !["Home", "End"].includes(event.key)) {
    event.preventDefault();
    activate(next);
  }
});
addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input[type=password]")) return;
  if (dialog.open || byId("model").hidden) return;
  event.preventDefault();
  open();
});
