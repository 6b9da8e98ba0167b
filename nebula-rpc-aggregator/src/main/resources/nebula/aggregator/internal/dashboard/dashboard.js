// @ts-check
// Revealed values are other people's text. They only ever go into textContent.

/** @typedef {{values: string[], count: number, estimate: number, estimateLow: number, estimateHigh: number}} Bin */
/** @typedef {{id: string, epochs: {epoch: number, state: string, reports: number, start: string}[]}} Collection */
/**
 * @typedef {{kind: string, forPublication: boolean, caveat: ?string, reportsInclude: string, hiddenShare?: number,
 *   clients: ?{estimate: number, estimateLow: number, estimateHigh: number}}} Helper
 */
/**
 * @typedef {{epoch: number, state: string, provisional: boolean, reports: number, closes: string,
 *   guarantee: string, helper: ?Helper, attributes: string[], total: number, page: number, pageSize: number,
 *   largest: number, newest: string[][], bins: Bin[]}} Listing
 */

const POLL_MILLIS = 1000;
const RATE_SAMPLES = 6;

const element = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const collections = /** @type {HTMLSelectElement} */ (element("collection"));
const epochs = /** @type {HTMLSelectElement} */ (element("epoch"));
const search = /** @type {HTMLInputElement} */ (element("search"));
const rowTemplate = /** @type {HTMLTemplateElement} */ (element("row"));

/** What is shown. An empty epoch follows the latest. It lives in the address, so Back works. */
let view = new URLSearchParams(location.hash.slice(1));
/** @type {Map<string, HTMLElement>} */
let rows = new Map();
/** @type {{id: string, time: number, reports: number}[]} */
let samples = [];
let shownView = "";
let page = 0;
let turn = 0;
let timer = 0;

const number = (/** @type {number} */ value) => Math.round(value).toLocaleString("en-US");
const time = (/** @type {string} */ instant) => `${instant.replace("T", " ").replace(/(:00)?Z$/, "")} UTC`;

/** Control characters, and those that reorder text, are spelled out. */
function label(/** @type {string[]} */ values) {
  const spell = (/** @type {string} */ c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return values.map((value) => value.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, spell) || "(empty)").join(" › ");
}

function go(/** @type {Record<string, string>} */ changes, replace = false) {
  for (const [name, value] of Object.entries({ page: "", ...changes })) {
    value ? view.set(name, value) : view.delete(name);
  }
  history[replace ? "replaceState" : "pushState"](null, "", `#${view}`);
  refresh();
}

async function get(/** @type {string} */ path) {
  // Built from the origin, since fetch refuses a URL with a password in it.
  const response = await fetch(new URL(path, location.origin + location.pathname));
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

async function refresh() {
  const mine = ++turn;
  clearTimeout(timer);
  try {
    /** @type {Collection[]} */
    const all = await get("internal/collections");
    const chosen = all.find((collection) => collection.id === view.get("collection")) ?? all[0];
    if (!chosen) throw new Error("This aggregator has no collection yet.");
    const query = new URLSearchParams(view);
    query.set("collection", chosen.id);
    /** @type {Listing} */
    const listing = await get(`internal/bins?${query}`);
    if (mine !== turn) return;
    showChoices(all, chosen);
    showFigures(chosen, listing);
    showHelper(listing);
    showBins(chosen, listing);
    element("problem").hidden = true;
  } catch (failure) {
    if (mine !== turn) return;
    const unreachable = failure instanceof TypeError;
    element("problem").textContent = unreachable
      ? "The aggregator cannot be reached. These figures are not current."
      : /** @type {Error} */ (failure).message;
    element("problem").hidden = false;
  }
  timer = setTimeout(() => document.hidden || refresh(), POLL_MILLIS);
}

/** Replaces children only when they differ, so that polling takes no focus and closes no menu. */
function update(/** @type {HTMLElement} */ parent, /** @type {HTMLElement[]} */ children) {
  const signature = children.map((child) => child.outerHTML).join();
  if (signature !== [...parent.children].map((child) => child.outerHTML).join()) {
    parent.replaceChildren(...children);
  }
}

function create(/** @type {string} */ tag, /** @type {string} */ text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function link(/** @type {string} */ text, /** @type {string[]} */ prefix) {
  const button = Object.assign(create("button", text), { className: "link" });
  button.onclick = () => go({ prefix: prefix.length ? JSON.stringify(prefix) : "", search: "" });
  return button;
}

function showChoices(/** @type {Collection[]} */ all, /** @type {Collection} */ chosen) {
  update(collections, all.map(({ id }) => new Option(id, id)));
  collections.value = chosen.id;
  const listed = chosen.epochs.map(({ epoch, state, start }) => new Option(`${epoch} · ${time(start)} · ${state}`, `${epoch}`));
  update(epochs, [new Option("latest", ""), ...listed]);
  epochs.value = view.get("epoch") ?? "";
  if (document.activeElement !== search) search.value = view.get("search") ?? "";
}

function showFigures(/** @type {Collection} */ chosen, /** @type {Listing} */ listing) {
  element("state").textContent = `Epoch ${listing.epoch}: ${listing.state}`;
  const forPublication = listing.helper?.forPublication ?? !listing.provisional;
  const final = listing.provisional ? `; ${listing.helper ? "closes by" : "final at"} ${time(listing.closes)}` : "";
  element("state").className = forPublication ? "" : "provisional";
  element("closes").textContent = forPublication ? "this histogram will not change" : `not for publication${final}`;
  element("reports").textContent = number(listing.reports);
  element("guarantee").textContent = listing.guarantee;
  update(element("newest"), listing.newest.map((values) => create("li", label(values))));
  element("newest-section").hidden = listing.newest.length === 0;

  const now = { id: `${chosen.id} ${listing.epoch}`, time: performance.now(), reports: listing.reports };
  samples = [...samples.filter((sample) => sample.id === now.id), now].slice(-RATE_SAMPLES);
  const seconds = (now.time - samples[0].time) / 1000;
  element("rate").textContent = seconds < 0.9 ? "–" : number(Math.max(0, now.reports - samples[0].reports) / seconds);
}

/** Shows what only a collection with a helper has, or hides it for the other kinds. */
function showHelper(/** @type {Listing} */ { helper, provisional }) {
  element("reports-name").textContent = helper ? "Sealed reports" : "Reports";
  element("reports-include").textContent = helper?.reportsInclude ?? "dummies included";
  element("rate-tile").hidden = helper !== null && !provisional;
  element("table").className = helper?.kind ?? "";
  element("caveat").hidden = !helper?.caveat;
  // Writing the same text again would undo the reader's selection.
  const caveat = helper?.caveat?.replace(/\d{4}-[\d-]+T[\d:]+Z/g, time) ?? "";
  if (element("caveat").textContent !== caveat) element("caveat").textContent = caveat;
  element("clients-tile").hidden = !helper?.clients;
  if (helper?.clients) {
    element("clients").textContent = number(helper.clients.estimate);
    element("clients-interval").textContent = `95%: ${number(helper.clients.estimateLow)} – ${number(helper.clients.estimateHigh)}`;
    element("clients-hidden").textContent = helper.hiddenShare === undefined ? "" : `about ${(100 * helper.hiddenShare).toFixed(1)}% hidden`;
  }
}

function showBins(/** @type {Collection} */ chosen, /** @type {Listing} */ listing) {
  /** @type {string[]} */
  const prefix = JSON.parse(view.get("prefix") ?? "[]");
  const searching = view.has("search");
  const moved = shownView !== `${view} ${listing.epoch}`;
  shownView = `${view} ${listing.epoch}`;
  const focused = /** @type {HTMLElement} */ (document.activeElement);
  const steps = [chosen.id, ...prefix.map((value) => label([value]))];
  update(element("path"), steps.map((text, i) => (i < prefix.length ? link(text, prefix.slice(0, i)) : create("b", text))));
  element("attribute").textContent = searching ? "Match" : label([listing.attributes[prefix.length] ?? "Value"]);

  const before = moved ? new Map() : rows;
  rows = new Map();
  for (const bin of listing.bins) {
    const key = JSON.stringify(bin.values);
    const row = before.get(key) ?? newRow(bin, prefix.length, listing.attributes.length, !moved);
    fill(row, bin, listing.largest);
    rows.set(key, row);
  }
  const body = element("bins");
  if (body.children.length !== rows.size || [...rows.values()].some((row, i) => body.children[i] !== row)) {
    body.replaceChildren(...rows.values());
  }
  if (focused !== document.body && focused !== document.activeElement) {
    (focused.isConnected ? focused : (body.querySelector("button") ?? [...element("path").querySelectorAll("button")].pop() ?? search)).focus({ preventScroll: !moved });
  }

  page = listing.page;
  const first = page * listing.pageSize;
  const empty = listing.helper?.kind === "listed" ? "There are no counts to show here." : "No value has crossed the threshold here.";
  const none = searching ? "No revealed value matches." : empty;
  element("summary").textContent = listing.total ? `${number(first + 1)}–${number(first + rows.size)} of ${number(listing.total)}` : none;
  element("previous").ariaDisabled = `${page === 0}`;
  element("next").ariaDisabled = `${first + rows.size >= listing.total}`;
  const depth = Math.min(prefix.length + 1, listing.attributes.length);
  element("download").setAttribute("href", `histogram.csv?collection=${chosen.id}&epoch=${listing.epoch}&depth=${depth}`);
  element("download").title = `All bins down to ${label([listing.attributes[depth - 1]])}`;
}

function newRow(/** @type {Bin} */ bin, /** @type {number} */ skipped, /** @type {number} */ depth, /** @type {boolean} */ fresh) {
  const row = /** @type {HTMLElement} */ (rowTemplate.content.children[0].cloneNode(true));
  const text = label(bin.values.slice(skipped));
  row.children[0].append(bin.values.length < depth ? link(text, bin.values) : text);
  row.classList.toggle("fresh", fresh);
  row.onanimationend = () => row.classList.remove("fresh");
  return row;
}

function fill(/** @type {HTMLElement} */ row, /** @type {Bin} */ bin, /** @type {number} */ largest) {
  const share = (/** @type {number} */ value) => `${(100 * value) / largest}%`;
  const [bar, interval] = /** @type {NodeListOf<HTMLElement>} */ (row.querySelectorAll(".track > div"));
  bar.style.width = share(bin.estimate);
  Object.assign(interval.style, { left: share(bin.estimateLow), width: share(bin.estimateHigh - bin.estimateLow) });
  interval.hidden = bin.estimateHigh === bin.estimateLow;
  row.children[2].textContent = number(bin.estimate);
  row.children[3].textContent = `${number(bin.estimateLow)} – ${number(bin.estimateHigh)}`;
  row.children[4].textContent = number(bin.count);
}

collections.onchange = () => go({ collection: collections.value, epoch: "", prefix: "", search: "" });
epochs.onchange = () => go({ epoch: epochs.value });
search.oninput = () => go({ search: search.value }, view.has("search"));
element("previous").onclick = () => go({ page: `${Math.max(0, page - 1)}` });
element("next").onclick = () => go({ page: `${page + 1}` });
document.onvisibilitychange = refresh;
document.onkeydown = (event) => {
  if (event.key === "/" && event.target !== search && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    search.focus();
  }
};
window.onpopstate = () => {
  view = new URLSearchParams(location.hash.slice(1));
  search.value = view.get("search") ?? "";
  refresh();
};
refresh();
