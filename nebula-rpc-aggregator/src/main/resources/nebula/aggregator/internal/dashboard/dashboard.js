// @ts-check
// Polls the aggregator, and hands each answer to the part of the page that shows it.
import { address, get, remembering } from "./api.js";
import { element, field, offer, time, visible, write } from "./dom.js";
import { showExport } from "./export.js";
import { showFigures } from "./figures.js";
import { showSlice, slice } from "./slice.js";
import { readTrend, showTrend } from "./trend.js";
import { PAGE_SIZE, showNewest, showValues } from "./values.js";
import { go, view } from "./view.js";

const POLL_MILLIS = 1000;

const askHistogram = remembering();
let turn = 0;
let timer = 0;

/** Shows the view. `current` says whether it is still the one that the reader wants. */
async function show(/** @type {() => boolean} */ current) {
  /** @type {{collections: import("./api.js").Collection[]}} */
  const { collections } = await get("api/v1/collections");
  if (!collections.length) throw new Error("This aggregator has no collection yet.");
  const id = view().get("collection") ?? collections[0].collection;
  offer("collection", collections.map((one) => new Option(one.collection, one.collection)), id);
  const collection = collections.find((one) => one.collection === id);
  if (!collection) throw new Error("This aggregator has no collection of that name.");
  /** @type {{epochs: import("./api.js").Epoch[]}} */
  const { epochs } = await get(address(id, "epochs"));
  if (!current()) return;
  const epoch = view().get("epoch") ?? "";
  const listed = epochs.map((one) => new Option(`${one.epoch} · ${time(one.start)} · ${one.expired ? "expired" : one.state}`, `${one.epoch}`));
  offer("epoch", [new Option("latest", ""), new Option("latest final", "final"), ...listed.reverse()], epoch);
  showSlice(collection);

  const closed = epochs.filter(({ state }) => state !== "provisional");
  const offset = PAGE_SIZE * Math.floor(Number(view().get("page")) || 0);
  const query = { ...slice(collection), epoch, search: view().get("search") ?? "", offset, limit: PAGE_SIZE };
  // Only a closed epoch is sure to give the same answer again.
  const settled = epoch === "final" || closed.some((one) => `${one.epoch}` === epoch);
  /** @type {import("./api.js").Histogram} */
  const histogram = await askHistogram(address(id, "histogram", query), settled ? closed : turn);
  const newest = histogram.provisional ? (await get(address(id, "newest", { epoch: histogram.epoch }))).values : [];
  if (!current()) return;
  showFigures(collection, histogram, epochs.find((one) => one.epoch === histogram.epoch)?.closes);
  showValues(collection, histogram);
  showNewest(newest);

  const trend = await readTrend(collection, closed);
  if (!current()) return;
  showTrend(trend);
  await showExport(collection, closed);
}

async function refresh() {
  const mine = ++turn;
  clearTimeout(timer);
  const problem = await show(() => mine === turn).then(() => "", (failure) => visible(failure.message.trim()));
  if (mine !== turn) return;
  write("problem", problem);
  element("problem").hidden = !problem;
  document.body.classList.toggle("stale", problem !== "");
  timer = setTimeout(() => document.hidden || refresh(), POLL_MILLIS);
}

function followAddress() {
  const search = view().get("search") ?? "";
  if (field("search").value !== search) field("search").value = search;
  refresh();
}

field("collection").onchange = () =>
  go({ collection: field("collection").value, epoch: "", where: "", by: "", search: "", only: "", since: "", depth: "" });
field("epoch").onchange = () => go({ epoch: field("epoch").value });
document.onvisibilitychange = refresh;
window.onpopstate = followAddress;
followAddress();
