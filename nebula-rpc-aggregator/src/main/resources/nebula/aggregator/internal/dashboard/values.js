// @ts-check
// The table of one epoch's values, a page at a time.
import { address } from "./api.js";
import { create, element, field, interval, label, number, percent, update, visible, write } from "./dom.js";
import { narrow, slice, unfiltered } from "./slice.js";
import { go, view } from "./view.js";

/** @typedef {import("./api.js").Bin} Bin */

export const PAGE_SIZE = 50;

const search = field("search");
const rowTemplate = /** @type {HTMLTemplateElement} */ (element("row"));

/** @type {Map<string, HTMLElement>} */
let rows = new Map();
let shownView = "";

/**
 * @param {import("./api.js").Collection} collection
 * @param {import("./api.js").Histogram} histogram
 */
export function showValues(collection, histogram) {
  const { attributes, offset, total, epoch } = histogram;
  const moved = shownView !== `${view()} ${epoch}`;
  shownView = `${view()} ${epoch}`;
  const focused = /** @type {HTMLElement} */ (document.activeElement);
  const deeper = unfiltered(collection).some((name) => !attributes.includes(name));

  const before = moved ? new Map() : rows;
  rows = new Map();
  for (const bin of histogram.bins) {
    const key = JSON.stringify(bin.values);
    const row = before.get(key) ?? newRow(bin, deeper ? () => narrow(attributes, bin.values) : null, !moved);
    fill(row, bin, histogram.largest);
    rows.set(key, row);
  }
  const body = element("bins");
  if (body.children.length !== rows.size || [...rows.values()].some((row, i) => body.children[i] !== row)) {
    body.replaceChildren(...rows.values());
  }
  if (focused !== document.body && focused !== document.activeElement) {
    const successor = body.querySelector("button") ?? /** @type {?HTMLElement} */ (element("filters").lastElementChild) ?? search;
    (focused.isConnected ? focused : successor).focus({ preventScroll: !moved });
  }

  element("table").className = collection.kind === "listed" ? "listed" : "";
  write("values-name", `Values in epoch ${epoch}`);
  write("attribute", label(attributes));
  const empty = collection.kind === "listed" ? "There are no counts to show here." : "No value has crossed the threshold here.";
  const none = view().has("search") ? "No revealed value matches." : empty;
  write("summary", total ? `${number(offset + Math.min(1, rows.size))}–${number(offset + rows.size)} of ${number(total)}` : none);
  turnTo("previous", Math.min(offset / PAGE_SIZE, Math.ceil(total / PAGE_SIZE)) - 1, offset > 0);
  turnTo("next", offset / PAGE_SIZE + 1, offset + rows.size < total);
  write("values-notes", visible(histogram.notes.join(" ")));
  element("quantiles").hidden = !histogram.quantiles;
  const quantiles = histogram.quantiles?.map(({ share, value }) => `${number(100 * share)}% at ${visible(value)}`);
  write("quantiles", `Quantiles of the revealed values: ${quantiles?.join(", ")}.`);
  element("download").setAttribute("href", address(collection.collection, "histogram", { ...slice(collection), epoch, format: "csv" }));
}

export function showNewest(/** @type {string[][]} */ newest) {
  update("newest", newest.map((values) => create("li", {}, label(values))));
  element("newest-section").hidden = newest.length === 0;
}

function turnTo(/** @type {string} */ id, /** @type {number} */ page, /** @type {boolean} */ exists) {
  element(id).ariaDisabled = `${!exists}`;
  element(id).hidden = !view().has("page") && rows.size < PAGE_SIZE;
  element(id).onclick = exists ? () => go({ page: `${Math.max(0, page)}` }) : null;
}

function newRow(/** @type {Bin} */ bin, /** @type {(() => void) | null} */ onclick, /** @type {boolean} */ fresh) {
  const row = /** @type {HTMLElement} */ (rowTemplate.content.children[0].cloneNode(true));
  row.children[0].append(onclick ? create("button", { className: "link", onclick }, label(bin.values)) : label(bin.values));
  row.classList.toggle("fresh", fresh);
  row.onanimationend = () => row.classList.remove("fresh");
  return row;
}

function fill(/** @type {HTMLElement} */ row, /** @type {Bin} */ bin, /** @type {number} */ largest) {
  const length = (/** @type {number} */ value) => `${(100 * Math.max(0, value)) / Math.max(1, largest)}%`;
  const [bar, whisker] = /** @type {NodeListOf<HTMLElement>} */ (row.querySelectorAll(".track > div"));
  bar.style.width = length(bin.estimate);
  Object.assign(whisker.style, { left: length(bin.estimateLow), width: length(bin.estimateHigh - Math.max(0, bin.estimateLow)) });
  whisker.hidden = bin.estimateHigh === bin.estimateLow;
  const atLeast = bin.lowerBound ? "≥ " : "";
  const share = bin.share === null ? ["–", ""] : [atLeast + percent(bin.share), `${percent(bin.shareLow)} – ${percent(bin.shareHigh)}`];
  const texts = [atLeast + number(bin.estimate), interval(bin), ...share, number(bin.count)];
  row.querySelectorAll("td > span, td.count").forEach((cell, i) => {
    if (cell.textContent !== texts[i]) cell.textContent = texts[i];
  });
}

search.oninput = () => go({ search: search.value }, view().has("search"));
document.onkeydown = (event) => {
  if (event.key === "/" && !(event.target instanceof HTMLInputElement) && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    search.focus();
  }
};
