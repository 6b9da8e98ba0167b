// @ts-check
// The links to the export, and its notes on what it leaves out.
import { address, remembering } from "./api.js";
import { element, field, label, offer, time, visible, write } from "./dom.js";
import { go, view } from "./view.js";

const ask = remembering();

/**
 * @param {import("./api.js").Collection} collection
 * @param {import("./api.js").Epoch[]} closed
 */
export async function showExport({ collection: id, attributes }, closed) {
  const query = { since: view().get("since") ?? "", depth: view().get("depth") ?? "" };
  const epochs = closed.map(({ epoch, start }) => new Option(`${epoch} · ${time(start)}`, `${epoch}`));
  offer("export-since", [new Option("the first epoch", ""), ...epochs.reverse()], query.since);
  offer("export-depth", attributes.map((name, i) => new Option(label([name]), i + 1 < attributes.length ? `${i + 1}` : "")), query.depth);
  for (const format of ["csv", "jsonl"]) element(`export-${format}`).setAttribute("href", address(id, "export", { ...query, format }));
  /** @type {{notes: string[]}} */
  const { notes } = await ask(address(id, "export-notes", query), closed);
  if (element("export-csv").getAttribute("href") === address(id, "export", { ...query, format: "csv" })) {
    write("export-notes", visible(notes.join(" ")));
  }
}

field("export-since").onchange = () => go({ since: field("export-since").value });
field("export-depth").onchange = () => go({ depth: field("export-depth").value });
element("to-export").onclick = () => element("export-since").focus();
