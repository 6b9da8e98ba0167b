// What an app gets: the archive of `npm pack`, the size of a bundle, and the declared API.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { gzipSync } from "node:zlib";
import { bundle, root, temporaryDirectory, theme, timeIn, words } from "./fixtures.js";
import { standIn } from "./stand-in.js";

async function run(cwd: string, program: string, ...args: string[]): Promise<string> {
  const { stdout } = await promisify(execFile)(program, args, { cwd, timeout: 120_000 }).catch((error) =>
    assert.fail(`${error.message}${error.stdout}`),
  );
  return stdout;
}

const app = (helper: string) => `
  import { createTelemetry, type Telemetry } from "@nebula/telemetry";

  const telemetry: Telemetry = await createTelemetry({
    collections: ${JSON.stringify([theme, words])},
    helper: "${helper}",
    stateDirectory: "state",
    clock: () => ${timeIn(5)},
    listener: (fault) => console.log(fault.reason),
  });
  telemetry.report("theme", "dark");
  telemetry.report("words", "nebula");
  await telemetry.close();
  console.log("closed");

  // @ts-expect-error The types are real if they refuse this.
  export const mistake = () => telemetry.increment("clicks", "one");
`;

test("the packed archive installs, type-checks, runs and bundles outside the checkout", async (t) => {
  // Packing builds the package, so it works on a copy that no other test reads.
  const source = temporaryDirectory(t);
  cpSync(root, source, { recursive: true, filter: (path) => !["node_modules", "dist"].includes(basename(path)) });
  symlinkSync(join(root, "node_modules"), join(source, "node_modules"));
  const [{ filename, files }] = JSON.parse(await run(source, "npm", "pack", "--json", "--silent"));
  const beside = files.map(({ path }: { path: string }) => path).filter((path: string) => !path.startsWith("dist/"));
  assert.deepEqual(beside.sort(), ["LICENSE", "README.md", "package.json"]);

  const world = await standIn(t);
  const outside = temporaryDirectory(t);
  writeFileSync(join(outside, "package.json"), '{ "type": "module" }');
  writeFileSync(join(outside, "app.ts"), app(world.url));
  await run(outside, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", join(source, filename));
  await run(outside, join(root, "node_modules/.bin/tsc"), "--strict", "--module", "nodenext", "app.ts");
  assert.equal(await run(outside, process.execPath, "app.js"), "closed\n");
  assert.deepEqual(world.calls.map((call) => call.method).sort(), ["Evaluate", "Upload", "Upload"]);
  assert.match(await bundle(outside), /indexedDB/);
});

test("the browser bundle is under 60 KB gzipped", async (t) => {
  const { length } = gzipSync(await bundle());
  t.diagnostic(`the bundle has ${length} bytes gzipped`);
  assert.ok(length < 60_000);
});

/** Returns a declaration file and all that it imports from this package, without comments. */
function declarations(entry: string): string {
  const paths = new Set([join(entry)]);
  let listing = "";
  for (const path of paths) {
    const text = readFileSync(join(root, path), "utf8").replace(/^ *\/\*\*.*?\*\/\n| +$/gms, "");
    for (const [, name] of text.matchAll(/"(\.[^"]*)\.js"/g)) paths.add(join(dirname(path), `${name}.d.ts`));
    listing += `// ${path}\n${text}`;
  }
  return listing;
}

test("the public API is the one in api.txt", () => {
  const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  const listing = Object.values<{ types: string }>(exports)
    .map(({ types }) => declarations(types))
    .join("");
  writeFileSync(join(root, "build/api.txt"), listing);
  const committed = readFileSync(join(root, "api.txt"), "utf8");
  assert.equal(listing, committed, "the API has changed; if you mean that, copy build/api.txt to api.txt");
});
