// @ts-check
// The most common values over the closed epochs, as a chart and as a table.
import { address, remembering } from "./api.js";
import { drawChart, MARKS } from "./chart.js";
import { create, element, field, interval, label, number, time, update, write } from "./dom.js";
import { slice } from "./slice.js";
import { go, view } from "./view.js";

/** @typedef {import("./api.js").Trend} Trend */

/** The style sheet has a colour for each. */
const SERIES = 6;
const USUAL_RANGE = 30;

const ask = remembering();

/** @type {?Trend} */
let shown = null;
let shownAlone = "";

const range = () => Math.floor(Math.abs(Number(view().get("range")))) || USUAL_RANGE;

/**
 * Returns nothing while no epoch has closed. An open epoch is left out, since it would look like a fall.
 *
 * @param {import("./api.js").Collection} collection
 * @param {import("./api.js").Epoch[]} closed
 * @returns {Promise<?Trend>}
 */
export async function readTrend(collection, closed) {
  const epochs = closed.slice(-range());
  if (!epochs.length) return null;
  const query = { ...slice(collection), top: SERIES, since: epochs[0].epoch, until: epochs[epochs.length - 1].epoch };
  return ask(address(collection.collection, "trend", query), epochs);
}

export function showTrend(/** @type {?Trend} */ trend) {
  const alone = view().get("only") ?? "";
  field("range").value = `${range()}`;
  element("trend-body").hidden = !trend?.series.length;
  element("no-trend").hidden = !element("trend-body").hidden;
  write("no-trend", trend ? "No closed epoch has a revealed value here." : "The trend begins when the first epoch has closed.");
  if (trend === shown && alone === shownAlone) return;
  [shown, shownAlone] = [trend, alone];
  if (!trend) return;
  update("legend", lines(trend).map(({ values, colour, key }) => {
    const onclick = () => go({ only: key === alone ? "" : key, page: view().get("page") ?? "" });
    return create("button", { className: "chip", ariaPressed: `${key === alone}`, value: key, onclick }, create("i", { className: colour }), label(values));
  }));
  showTable(trend);
  write("trend-notes", trend.notes.join(" "));
  draw();
}

function lines(/** @type {Trend} */ { series }) {
  return series.map((one, i) => ({ ...one, colour: `series-${i}`, key: JSON.stringify(one.values) }));
}

function draw() {
  if (!shown?.series.length) return;
  const alone = lines(shown).filter(({ key }) => key === shownAlone);
  drawChart(shown.epochs, alone.length ? alone : lines(shown));
}

function showTable(/** @type {Trend} */ { epochs, series }) {
  const cell = (/** @type {import("./api.js").Point} */ point) => {
    const figure = `${MARKS[point.change ?? ""] ?? ""} ${point.lowerBound ? "≥ " : ""}${number(point.estimate)}`;
    return point.gap
      ? create("td", { className: "note" }, point.gap)
      : create("td", {}, figure, create("span", { className: "interval-text" }, interval(point)));
  };
  const names = ["Epoch", ...series.map(({ values }) => label(values))];
  const rows = epochs.map(({ epoch, start, complete }, i) => {
    const name = create("th", { scope: "row" }, `${epoch} · ${time(start)}${complete ? "" : " · incomplete"}`);
    return create("tr", {}, name, ...series.map(({ points }) => cell(points[i])));
  });
  update("trend-table", [
    create("thead", {}, create("tr", {}, ...names.map((name) => create("th", { scope: "col" }, name)))),
    create("tbody", {}, ...rows.reverse()),
  ]);
}

field("range").onchange = () => go({ range: field("range").value });
new ResizeObserver(draw).observe(element("trend-body"));
