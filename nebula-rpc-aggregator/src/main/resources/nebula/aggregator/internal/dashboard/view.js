// @ts-check
// What the page shows lives in its address, so that Back, reloading and a copied link all work.

export const view = () => new URLSearchParams(location.hash.slice(1));

/** Changes the view, and returns to the first page of values. An empty value is left out. */
export function go(/** @type {Record<string, string | string[]>} */ changes, replace = false) {
  const next = view();
  for (const [name, values] of Object.entries({ page: "", ...changes })) {
    next.delete(name);
    for (const value of new Set([values].flat())) if (value) next.append(name, value);
  }
  history[replace ? "replaceState" : "pushState"](null, "", `#${next}`);
  dispatchEvent(new PopStateEvent("popstate"));
}
