// The anomaly that all panels point at: the latest, until the reader chooses one.

let model = "";
let latest = null;
let pinned = null;
let listener = () => {};

export const selected = () => pinned ?? latest;
export const isPinned = () => pinned !== null;

/** Records can share an offset, and their numbers start anew when the worker does. */
export const idOf = (anomaly) => anomaly && `${anomaly.number} ${anomaly.source.offset}`;
export const isSame = (one, other) => !!one && idOf(one) === idOf(other);

export function onSelection(callback) {
  listener = callback;
}

/** Keep to this anomaly, even after it has left the list; null follows the latest again. */
export function select(anomaly) {
  pinned = anomaly;
  listener();
}

export function followFrame(frame) {
  const name = JSON.stringify(frame.model);
  if (name !== model) pinned = null;
  model = name;
  latest = frame.anomalies[0] ?? null;
}
