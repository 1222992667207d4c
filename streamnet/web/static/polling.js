// Asks the worker again and again, and shows the state of the connection. Both pages use it.

import { showRefusal, showUnreachable } from "./banner.js";
import { Refusal, rememberToken } from "./client.js";
import { byId, show } from "./dom.js";
import { moment } from "./format.js";

const LINKS = { live: "Live", paused: "Paused", lost: "Connection lost", waiting: "Waiting" };

let paused = false;

/** `load(signal)` gives an answer for `showAnswer`, with the worker's `now` if it has a picture.
 * `clear` takes the picture away. Returns a function that asks at once. */
export function poll({ interval, load, showAnswer, clear }) {
  let shownAt = null;
  let request = new AbortController();
  let timer;

  function stop() {
    clearTimeout(timer);
    request.abort();
  }

  async function refresh() {
    stop();
    const { signal } = (request = new AbortController());
    const answer = await load(signal).catch((error) => error);
    if (signal.aborted) return;
    if (!paused && !document.hidden && answer.code !== "unauthorized") {
      timer = setTimeout(refresh, interval);
    }
    if (answer instanceof Error) return showFailure(answer);
    shownAt = answer.now ?? null;
    const trouble = answer.trouble ?? answer.reason;
    setLink(paused ? "paused" : "live", trouble && `The worker is not ready: ${trouble}`);
    showAnswer(answer);
  }

  /** A passing failure leaves the last picture up, and says how old it is. */
  function showFailure(error) {
    const age = shownAt ? ` This is how things stood at ${moment(shownAt)}.` : "";
    if (!(error instanceof Refusal)) {
      setLink("lost", shownAt && `The worker does not answer.${age} Trying again.`);
      if (!shownAt) showUnreachable();
    } else if (error.code === "unavailable" && shownAt) {
      setLink("waiting", `The model is out of reach: ${error.message}.${age}`);
    } else {
      shownAt = null;
      setLink("waiting");
      clear();
      showRefusal(error);
    }
  }

  byId("pause").addEventListener("click", () => {
    paused = !paused;
    show(byId("pause"), paused ? "Resume" : "Pause");
    if (!paused) return refresh();
    stop();
    if (document.body.dataset.state === "live") setLink("paused", byId("alert").textContent);
  });
  byId("sign-in").addEventListener("submit", (event) => {
    event.preventDefault();
    rememberToken(byId("token").value);
    event.target.reset();
    refresh();
  });
  addEventListener("hashchange", refresh);
  document.addEventListener("visibilitychange", () => document.hidden || paused || refresh());
  refresh();
  return refresh;
}

function setLink(state, warning) {
  document.body.dataset.state = state;
  show(byId("link"), LINKS[state]);
  show(byId("alert"), warning);
  byId("alert").hidden = !warning;
}
