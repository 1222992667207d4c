// The top of either page: the input's name, and one sentence, or why there is nothing to show.

import { hasToken } from "./client.js";
import { byId, html, show } from "./dom.js";

const SIGNS = { calm: "✓", past: "!", alarm: "!", waiting: "…" };

/** `facts` are pairs of a name and a value. `progress` is for a warm-up. */
export function say({ tone = "waiting", headline, words, facts = [], progress, locked = false }) {
  byId("verdict").dataset.tone = tone;
  byId("sign-in").hidden = !locked;
  Object.assign(byId("warmup"), { hidden: !progress, ...progress });
  show(byId("sign"), SIGNS[tone]);
  show(byId("headline"), headline);
  show(byId("explanation"), words);
  show(
    byId("facts"),
    facts.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value))),
  );
  document.title = `${headline} · streamnet`;
}

export const showInputs = ({ inputs }) => show(byId("topic"), inputs.join(", "));

export function showUnreachable() {
  say({ headline: "The worker does not answer", words: "It may have stopped. Trying again." });
}

export function showRefusal({ code, message }) {
  const headline = {
    unauthorized: hasToken() ? "That token is wrong" : "This worker needs a token",
    unknown_model: "No records yet for this model",
    held_elsewhere: "Another worker holds this model",
  }[code];
  const locked = code === "unauthorized";
  const words = locked ? "Enter the value of its --http-token." : `The worker says: ${message}.`;
  say({ headline: headline ?? "The model is out of reach", words, locked });
  if (locked) byId("token").focus();
}
