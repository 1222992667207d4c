// The chosen source lives in the address, so that a link or the Back button leads to it.

const MAP_CHOICES = ["model", "view", "level", "colour", "range"];
const VALID = {
  source: /./s,
  partition: /^\d{1,9}$/,
  within: /./s,
  alert: /^\w+$/,
  span: /^\d{1,9}$/,
};

const given = () => new URLSearchParams(location.hash.slice(1));

/** Whether this is an address of the map page. Links from the first release have it at the root. */
export const isForTheMap = () => MAP_CHOICES.some((name) => given().has(name));

export const chosen = () =>
  Object.fromEntries(
    [...given()].filter(([name, value]) => Object.hasOwn(VALID, name) && VALID[name].test(value)),
  );

export const isChosen = () => "source" in chosen() || "partition" in chosen();

function address(choices) {
  const present = Object.entries(choices).filter(([, value]) => (value ?? "") !== "");
  return `#${new URLSearchParams(present)}`;
}

/** The address of a source, and perhaps of one of its alerts. */
export const linkTo = ({ key, partition, within }, alert) =>
  address({ source: key, partition, within, alert });

export function chooseSpan(span) {
  location.replace(address({ ...chosen(), span }));
}
