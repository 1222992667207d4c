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

export const option = (value, text) => html("option", { value }, text);

/** Replace the children only if they differ: selected text and screen readers stay undisturbed. */
export function show(element, ...children) {
  const next = element.cloneNode(false);
  next.append(...present(children));
  if (!next.isEqualNode(element)) element.replaceChildren(...next.childNodes);
}

/** As `show`, but elements stay where they can, so focus and clicks survive. It copies no listener. */
export function update(element, ...children) {
  const next = element.cloneNode(false);
  next.append(...present(children));
  reshape(element, next);
}

function reshape(node, like) {
  if (node.isEqualNode(like)) return;
  if (node.nodeName !== like.nodeName || !like.attributes) return node.replaceWith(like);
  for (const { name } of [...node.attributes])
    like.hasAttribute(name) || node.removeAttribute(name);
  for (const { name, value } of like.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  const [old, wanted] = [[...node.childNodes], [...like.childNodes]];
  wanted.forEach((child, index) => (old[index] ? reshape(old[index], child) : node.append(child)));
  for (const child of old.slice(wanted.length)) child.remove();
}

/** Give a select its options and its value. An open list stays open if they are the same. */
export function offer(select, value, options) {
  show(select, options);
  if (select.value !== String(value)) select.value = value;
}

/** Clear a canvas, and give it the screen's resolution. */
export function freshContext(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

/** Put a tip beside the pointer, on the side of the canvas that has more room. */
export function placeTip(tip, { offsetX, offsetY, target }) {
  const onTheLeft = offsetX < target.clientWidth / 2;
  Object.assign(tip.style, {
    top: `${offsetY - 30}px`,
    left: onTheLeft ? `${offsetX + 10}px` : "",
    right: onTheLeft ? "" : `${target.clientWidth - offsetX + 10}px`,
  });
}

export const SIDEWAYS = ["ArrowLeft", "ArrowRight"];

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
  [...list.children].forEach((row, at) => row.setAttribute("aria-selected", at === index));
  const marked = list.children[index];
  if (marked) owner.setAttribute("aria-activedescendant", marked.id);
  else owner.removeAttribute("aria-activedescendant");
  return marked;
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
