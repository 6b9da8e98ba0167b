// @ts-check
// The controls that group and filter both the values and the trend.
import { address, get } from "./api.js";
import { create, element, field, label, update, visible } from "./dom.js";
import { go, view } from "./view.js";

const SUGGESTIONS = 100;

const attributeOf = (/** @type {string} */ condition) => condition.split("=", 1)[0];

/** Returns the attributes that no filter names. */
export function unfiltered(/** @type {import("./api.js").Collection} */ { attributes }) {
  const filtered = view().getAll("where").map(attributeOf);
  return attributes.filter((name) => !filtered.includes(name));
}

/**
 * Returns the view's question. With no grouping chosen, it goes down one attribute at a time,
 * unless that would make every figure a lower bound.
 */
export function slice(/** @type {import("./api.js").Collection} */ collection) {
  const { attributes, nested, kind } = collection;
  const chosen = view().getAll("by");
  const usual = nested || kind === "listed" ? [unfiltered(collection)[0] ?? attributes[attributes.length - 1]] : attributes;
  return { where: view().getAll("where"), by: chosen.length ? chosen : usual };
}

/** Keeps only the records with these values, and goes on to the next attribute. */
export function narrow(/** @type {string[]} */ attributes, /** @type {string[]} */ values) {
  const others = view().getAll("where").filter((condition) => !attributes.includes(attributeOf(condition)));
  go({ where: [...others, ...attributes.map((name, i) => `${name}=${values[i]}`)], by: "", search: "", only: "" });
}

export function showSlice(/** @type {import("./api.js").Collection} */ collection) {
  const { where, by } = slice(collection);
  update("by", collection.attributes.map((name) => {
    const button = create("button", { ariaPressed: `${by.includes(name)}` }, label([name]));
    button.onclick = () => {
      const now = slice(collection).by;
      go({ by: collection.attributes.filter((one) => now.includes(one) !== (one === name)), only: "" });
    };
    // The collection is part of the markup, so that another one gets buttons of its own.
    button.dataset.collection = collection.collection;
    return button;
  }));
  update("filter-attribute", collection.attributes.map((name) => new Option(label([name]), name)));
  update("filters", where.map((condition) => {
    const name = attributeOf(condition);
    const text = `${label([name])} is ${label([condition.slice(name.length + 1)])}`;
    const onclick = () => {
      if (view().getAll("where").length === 1) field("filter-attribute").focus();
      go({ where: view().getAll("where").filter((other) => other !== condition), only: "" });
    };
    return create("button", { className: "chip", ariaLabel: `Remove the filter: ${text}`, value: condition, onclick }, `${text} ✕`);
  }));
  field("filter-value").onfocus = () => suggest(collection.collection);
}

async function suggest(/** @type {string} */ id) {
  const query = { epoch: view().get("epoch") ?? "", by: field("filter-attribute").value, top: SUGGESTIONS };
  /** @type {Pick<import("./api.js").Histogram, "bins">} A filter can be typed without suggestions. */
  const { bins } = await get(address(id, "histogram", query)).catch(() => ({ bins: [] }));
  update("suggestions", bins.map(({ values: [value] }) => new Option(visible(value), value)));
}

element("filter").onsubmit = (event) => {
  event.preventDefault();
  go({ where: [...view().getAll("where"), `${field("filter-attribute").value}=${field("filter-value").value}`], only: "" });
  field("filter-value").value = "";
};
