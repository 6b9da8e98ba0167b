// @ts-check
// The tiles that describe the chosen epoch as a whole.
import { element, interval, number, percent, time, write } from "./dom.js";

const RATE_SAMPLES = 6;

/** @type {{id: string, time: number, reports: number}[]} */
let samples = [];

/**
 * @param {import("./api.js").Collection} collection
 * @param {import("./api.js").Histogram} histogram
 * @param {string | undefined} closes
 */
export function showFigures({ guarantee, kind }, histogram, closes) {
  const helper = kind !== null;
  const listed = kind === "listed";
  const { provisional, clients, hiddenShare } = histogram;
  const final = histogram.forPublication ?? !provisional;
  const until = provisional && closes ? `; ${helper ? "closes by" : "final at"} ${time(closes)}` : "";
  write("state", `Epoch ${histogram.epoch}: ${histogram.state}`);
  element("state").className = final ? "" : "provisional";
  write("closes", final ? "this histogram will not change" : `not for publication${until}`);
  write("guarantee", guarantee);
  write("reports-name", helper ? "Sealed reports" : "Reports");
  write("reports", number(histogram.reports));
  write("reports-include", listed ? "the helper's noise included" : `dummies${helper ? " and blanks" : ""} included`);
  element("caveat").hidden = !histogram.caveat;
  write("caveat", histogram.caveat?.replace(/\d{4}-[\d-]+T[\d:]+Z/g, time) ?? "");
  element("clients-tile").hidden = !clients;
  if (clients) {
    write("clients", number(clients.estimate));
    write("clients-interval", `95%: ${interval(clients)}`);
    write("clients-hidden", listed || hiddenShare == null ? "" : `about ${percent(hiddenShare)} hidden`);
  }

  const now = { id: `${histogram.collection} ${histogram.epoch}`, time: performance.now(), reports: histogram.reports };
  samples = [...samples.filter((sample) => sample.id === now.id), now].slice(-RATE_SAMPLES);
  const seconds = (now.time - samples[0].time) / 1000;
  element("rate-tile").hidden = !provisional;
  write("rate", seconds < 0.9 ? "–" : number(Math.max(0, now.reports - samples[0].reports) / seconds));
}
