import assert from "node:assert/strict";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestContext } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

export const root = fileURLToPath(new URL("..", import.meta.url));
export const vectors = JSON.parse(readFileSync(join(root, "../../vectors/helper.json"), "utf8"));
export const [words, places, themes] = vectors.cases.map((known: { collection: object }) => known.collection);

export const hex = (bytes: Uint8Array): string => Buffer.from(bytes).toString("hex");
export const unhex = (text: string) => Uint8Array.from(Buffer.from(text, "hex"));
export const base64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString("base64");

export const WEEK = 604_800;
/** Returns the milliseconds of a moment in the vectors' schedule, which has weekly epochs and an hour's grace. */
export const timeIn = (epoch: number, seconds = 86_400) => Date.UTC(2024, 0) + 1000 * (epoch * WEEK + seconds);

export const listed = (id: string, ...values: string[]) => ({ ...themes, id, attributes: [{ name: id, values }] });
export const theme = listed("theme", "light", "dark");
export const clicks = listed("clicks", "0", "1..10", "10..100", ">=100");
export const crashed = listed("crashed", "false", "true");

export function temporaryDirectory(t: TestContext): string {
  const directory = mkdtempSync(join(tmpdir(), "nebula-"));
  t.after(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

export async function until(condition: () => unknown): Promise<void> {
  for (const deadline = Date.now() + 30_000; !(await condition()); await sleep(5)) {
    assert.ok(Date.now() < deadline, `gave up waiting for ${condition}`);
  }
}

/** Bundles the package for a browser, from a directory that can import it. Any module of Node.js fails this. */
export async function bundle(resolveDir = root): Promise<string> {
  const { outputFiles } = await build({
    stdin: { contents: 'export * from "@nebula/telemetry"', resolveDir },
    bundle: true,
    minify: true,
    format: "esm",
    platform: "browser",
    write: false,
  });
  return outputFiles.map((file) => file.text).join("");
}
