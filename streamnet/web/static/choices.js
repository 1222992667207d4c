// What the reader has chosen to look at. It lives in the address, so a link shows the same view.

const DEFAULTS = { model: "", view: "map", level: "0", colour: "density", range: "" };
const VALID = { view: /^(map|components|distances)$/, level: /^\d$/, range: /^\d?$/ };

export function choices() {
  const given = new URLSearchParams(location.hash.slice(1));
  const read = ([name, fallback]) => {
    const value = given.get(name) ?? fallback;
    return [name, (VALID[name]?.test(value) ?? true) ? value : fallback];
  };
  return Object.fromEntries(Object.entries(DEFAULTS).map(read));
}

/** Change some choices without asking for a new frame. */
export function remember(changes) {
  const all = Object.entries({ ...choices(), ...changes });
  const given = all.filter(([name, value]) => value !== DEFAULTS[name]);
  history.replaceState(null, "", `#${new URLSearchParams(given)}`);
}

export function choose(changes) {
  remember(changes);
  dispatchEvent(new Event("hashchange"));
}

export function frameAddress() {
  const { model, ...others } = choices();
  const given = Object.entries(others).filter(([, value]) => value !== "");
  return `frame?${model}&${new URLSearchParams(given)}`;
}
