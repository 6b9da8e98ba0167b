// @ts-check
// The aggregator's JSON API, which docs/api.md describes.

/** @typedef {{collection: string, attributes: string[], nested: boolean, kind: "open" | "listed" | null, guarantee: string}} Collection */
/** @typedef {{epoch: number, start: string, closes: string, state: string, reports: number, expired: boolean}} Epoch */
/** @typedef {{estimate: number, estimateLow: number, estimateHigh: number}} Estimate */
/** @typedef {Estimate & {values: string[], count: number, share: ?number, shareLow: number, shareHigh: number, lowerBound: boolean}} Bin */
/**
 * @typedef {{collection: string, epoch: number, state: string, provisional: boolean, reports: number,
 *   attributes: string[], bins: Bin[], total: number, offset: number, largest: number, notes: string[],
 *   quantiles: ?{share: number, value: string}[], kind?: string, forPublication?: boolean,
 *   caveat?: ?string, clients?: ?Estimate, hiddenShare?: ?number}} Histogram
 */
/** @typedef {Estimate & {epoch: number, gap: ?string, lowerBound: boolean, change: ?string}} Point */
/** @typedef {{values: string[], points: Point[]}} Series */
/** @typedef {{epochs: {epoch: number, start: string, complete: boolean}[], series: Series[], notes: string[]}} Trend */
/** @typedef {Record<string, string | number | string[]>} Query */

/** Returns the address of one of a collection's resources. A list repeats its parameter. */
export function address(/** @type {string} */ id, /** @type {string} */ resource, /** @type {Query} */ query = {}) {
  const pairs = Object.entries(query).flatMap(([name, values]) => [values].flat().map((value) => [name, `${value}`]));
  return `api/v1/collections/${id}/${resource}?${new URLSearchParams(pairs.filter(([, value]) => value))}`;
}

export async function get(/** @type {string} */ path) {
  // The URL is built from the origin, since fetch refuses one with a password in it.
  const response = await fetch(new URL(path, location.origin + location.pathname)).catch(() => {
    throw new Error("The aggregator cannot be reached. These figures are not current.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** Returns a `get` that asks again only when the path or the version differs from the last. */
export function remembering() {
  let key = "";
  /** @type {Promise<any>} */
  let answer;
  return (/** @type {string} */ path, /** @type {unknown} */ version) => {
    const wanted = JSON.stringify([path, version]);
    if (wanted !== key) {
      key = wanted;
      answer = get(path);
      answer.catch(() => (key = ""));
    }
    return answer;
  };
}
