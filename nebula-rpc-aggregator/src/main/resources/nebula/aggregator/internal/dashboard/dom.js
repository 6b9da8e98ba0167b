// @ts-check
// Revealed values are other people's text. They only ever go into text nodes.

export const element = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
export const field = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (element(id));

export const number = (/** @type {number} */ value) => Math.round(value).toLocaleString("en-US");
export const percent = (/** @type {number} */ share) => `${(100 * share).toFixed(share > 0 && share < 0.001 ? 3 : 1)}%`;
export const interval = (/** @type {import("./api.js").Estimate} */ of) => `${number(of.estimateLow)} – ${number(of.estimateHigh)}`;
export const time = (/** @type {string} */ instant) => `${instant.replace("T", " ").replace(/( 00:00)?(:00)?Z$/, "")} UTC`;

/** Spells out control characters, and those that reorder text. */
export function visible(/** @type {string} */ text) {
  const spell = (/** @type {string} */ c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, spell);
}

export const label = (/** @type {string[]} */ values) => values.map((value) => visible(value) || "(empty)").join(" › ");

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag
 * @param {Partial<HTMLElementTagNameMap[T]>} properties
 * @param {(Node | string)[]} children
 */
export function create(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Writes text only if it differs, since writing it again would undo the reader's selection. */
export function write(/** @type {string} */ id, /** @type {string} */ text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

/**
 * Replaces children only when they differ, so that polling closes no menu. A child that had the
 * focus passes it to the one that takes its place.
 */
export function update(/** @type {string} */ id, /** @type {HTMLElement[]} */ children) {
  const before = [...element(id).children];
  if (children.map((child) => child.outerHTML).join() === before.map((child) => child.outerHTML).join()) return;
  const focused = before.findIndex((child) => child === document.activeElement);
  element(id).replaceChildren(...children);
  if (focused >= 0) children[Math.min(focused, children.length - 1)]?.focus();
}

/** Sets a menu's options. One that the address names is kept, even if it is not among them. */
export function offer(/** @type {string} */ id, /** @type {HTMLOptionElement[]} */ options, /** @type {string} */ chosen) {
  update(id, options.some(({ value }) => value === chosen) ? options : [...options, new Option(visible(chosen), chosen)]);
  if (field(id).value !== chosen) field(id).value = chosen;
}
