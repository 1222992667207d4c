// Builds elements. Strings only ever become text nodes, so users' names stay text.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.assign(element.style, value);
    else if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter(Boolean);

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** A user's name, isolated so that right-to-left text cannot reorder the words around it. */
export const named = (text) => html("bdi", {}, text);

/** Replace the children only if they differ: selected text and screen readers stay undisturbed. */
export function show(element, ...children) {
  const next = element.cloneNode(false);
  next.append(...present(children));
  if (!next.isEqualNode(element)) element.replaceChildren(...next.childNodes);
}

/** Which of `count` items a key leads to from `index`, or null for any other key. */
export function indexAfter(key, index, count, [back, forward] = ["ArrowUp", "ArrowDown"]) {
  const target = {
    [back]: index - 1,
    [forward]: index + 1,
    PageUp: index - 10,
    PageDown: index + 10,
    Home: 0,
    End: count - 1,
  }[key];
  return target === undefined || !count ? null : clamp(target, 0, count - 1);
}

/** Mark one option of a list box, or none, as chosen; `owner` is the element with the focus. */
export function markOption(owner, list, index) {
  [...list.children].forEach((option, at) => option.setAttribute("aria-selected", at === index));
  const option = list.children[index];
  if (option) owner.setAttribute("aria-activedescendant", option.id);
  else owner.removeAttribute("aria-activedescendant");
  return option;
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
