// @ts-check
// Draws a trend as lines with bands, at the width that the page gives it.
import { element, interval, label, number } from "./dom.js";

/** @typedef {import("./api.js").Point} Point */
/** @typedef {import("./api.js").Series & {colour: string}} Line */
/** @typedef {import("./api.js").Trend["epochs"]} Epochs */

const MARGIN = { top: 16, right: 24, bottom: 26 };
const CHARACTER_WIDTH = 7.5;

/** @type {Record<string, string>} */
export const MARKS = { up: "▲", down: "▼" };

function shape(/** @type {string} */ tag, /** @type {Record<string, string | number>} */ attributes, /** @type {(Node | string)[]} */ ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, `${value}`);
  made.append(...children);
  return made;
}

/** Returns round numbers that reach from at most `low` to at least `high`. */
function ticks(/** @type {number} */ low, /** @type {number} */ high) {
  const least = Math.max(1, (high - low) / 5);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.ceil(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

/** Splits points wherever an epoch has no estimate, so that no line crosses a gap. */
function runs(/** @type {Point[]} */ points) {
  /** @type {Point[][]} */
  const all = [];
  for (const point of points.filter(({ gap }) => !gap)) {
    const last = all.at(-1);
    if (last?.at(-1)?.epoch === point.epoch - 1) last.push(point);
    else all.push([point]);
  }
  return all;
}

/** Returns the epochs that have room for a label, each with the shortest text that tells it apart. */
function dates(/** @type {Epochs} */ epochs, /** @type {(epoch: number) => number} */ x) {
  const daily = new Set(epochs.map(({ start }) => start.slice(0, 10))).size === epochs.length;
  const oneYear = epochs[0].start.slice(0, 4) === epochs[epochs.length - 1].start.slice(0, 4);
  const format = new Intl.DateTimeFormat("en-US", {
    timeZone: "UTC", month: "short", day: "numeric", year: oneYear ? undefined : "numeric",
    ...(daily ? {} : { hour: "2-digit", minute: "2-digit", hourCycle: "h23" }),
  });
  let free = 0;
  return epochs.flatMap(({ epoch, start }) => {
    const text = format.format(new Date(start));
    const half = (text.length * CHARACTER_WIDTH) / 2;
    if (x(epoch) - half < free || x(epoch) + half > element("chart").clientWidth) return [];
    free = x(epoch) + half + 12;
    return [{ epoch, text }];
  });
}

export function drawChart(/** @type {Epochs} */ epochs, /** @type {Line[]} */ lines) {
  const chart = element("chart");
  const known = lines.flatMap(({ points }) => points).filter(({ gap }) => !gap);
  const levels = ticks(Math.min(0, ...known.map((point) => point.estimateLow)), Math.max(1, ...known.map((point) => point.estimateHigh)));
  const [bottom, top] = [levels[0], levels[levels.length - 1]];
  const left = number(top).length * CHARACTER_WIDTH + 10;
  const right = chart.clientWidth - MARGIN.right;
  const floor = chart.clientHeight - MARGIN.bottom;
  const first = epochs[0].epoch;
  const slot = (right - left) / (epochs[epochs.length - 1].epoch - first + 1);
  const x = (/** @type {number} */ epoch) => left + (epoch - first + 0.5) * slot;
  const y = (/** @type {number} */ value) => floor - ((value - bottom) / (top - bottom)) * (floor - MARGIN.top);
  const path = (/** @type {Point[]} */ run, /** @type {keyof import("./api.js").Estimate} */ figure) =>
    run.map((point) => `${x(point.epoch)},${y(point[figure])}`).join(" ");
  const incomplete = new Set(epochs.filter(({ complete }) => !complete).map(({ epoch }) => epoch));

  const drawRun = (/** @type {Line} */ line, /** @type {Point[]} */ run) => [
    shape("polygon", { class: run.length > 1 ? "band" : "whisker", points: `${path(run, "estimateHigh")} ${path([...run].reverse(), "estimateLow")}` }),
    shape("polyline", { points: path(run, "estimate") }),
    ...run.flatMap((point) => {
      const hollow = point.lowerBound || incomplete.has(point.epoch);
      const words = `${label(line.values)}, epoch ${point.epoch}: ${hollow ? "at least " : ""}${number(point.estimate)} (${interval(point)})`;
      const mark = MARKS[point.change ?? ""];
      return [
        shape("circle", { class: hollow ? "hollow" : "", cx: x(point.epoch), cy: y(point.estimate), r: slot < 10 ? 1.5 : 3.5 }, shape("title", {}, words)),
        ...(mark ? [shape("text", { class: "mark", x: x(point.epoch), y: y(point.estimateHigh) - 4 }, mark)] : []),
      ];
    }),
  ];
  chart.replaceChildren(
    ...levels.flatMap((level) => [
      shape("line", { x1: left, x2: right, y1: y(level), y2: y(level) }),
      shape("text", { class: "level", x: left - 6, y: y(level) + 4 }, number(level)),
    ]),
    ...dates(epochs, x).map(({ epoch, text }) => shape("text", { x: x(epoch), y: floor + 18 }, text)),
    ...lines.map((line) => shape("g", { class: line.colour }, ...runs(line.points).flatMap((run) => drawRun(line, run)))),
  );
}
