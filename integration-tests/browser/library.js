// Runs clients/typescript against a real helper for TypeScriptClientTest, from an origin that is not the helper's.
// Five devices report "dark" and "CH", "Bern". The others try "light" and "FR", "Paris", and must send nothing.
// Usage: library.js HELPER_URL NOW_MILLIS STATE_DIRECTORY THEME_JSON PLACES_JSON
import assert from "node:assert/strict";
import { request as forward } from "node:http";
import { buffer } from "node:stream/consumers";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { createTelemetry } from "@nebula/telemetry";
import { build } from "esbuild";
import { launch, serve, serveFiles } from "./browser.js";

const [helper, now, stateDirectory, ...collections] = process.argv.slice(2);
const COUNTED = { theme: ["dark"], places: ["CH", "Bern"] };
const UNCOUNTED = { theme: ["light"], places: ["FR", "Paris"] };
const ONCE_EACH = ["Evaluate places", "Upload places", "Upload theme"];

const { outputFiles } = await build({
  stdin: { contents: 'export * from "@nebula/telemetry"', resolveDir: fileURLToPath(new URL(".", import.meta.url)) },
  bundle: true,
  globalName: "nebula",
  write: false,
});
const html = '<!doctype html><script src="/library.js"></script>';
const site = await serveFiles(
  new Map([
    ["/", ["text/html", html]],
    ["/sandboxed", ["text/html", html, { "content-security-policy": "sandbox allow-scripts" }]],
    ["/library.js", ["text/javascript", outputFiles[0].text]],
  ]),
);
const browser = await launch();
after(() => browser.close());

async function until(condition) {
  for (const deadline = Date.now() + 30_000; !(await condition()); await sleep(10)) {
    assert.ok(Date.now() < deadline, `gave up waiting for ${condition}`);
  }
}

/**
 * Stands between a device and the helper, to note each call and to hold up its request or its answer.
 * Playwright's routes would answer preflights themselves, and here the helper's CORS headers decide.
 */
async function wiretap() {
  const tap = { calls: [], beforeRequest: () => {}, beforeAnswer: () => {} };
  tap.names = () => tap.calls.map((call) => call.name).sort();
  tap.url = await serve(async (request, response) => {
    const { method, url, headers } = request;
    const body = await buffer(request);
    // Both requests start with the collection's id.
    const call = method === "POST" && { name: `${url.split("/").at(-1)} ${body.subarray(2, 2 + body[1])}`, body };
    if (call) {
      tap.calls.push(Object.assign(call, { headers }));
      await tap.beforeRequest(call);
    }
    const answer = await new Promise((resolve) => forward(helper + url, { method, headers }, resolve).end(body));
    const answerBody = await buffer(answer);
    if (call) await tap.beforeAnswer(call);
    response.writeHead(answer.statusCode, answer.headers).end(answerBody);
  });
  return tap;
}

/** Returns a browser profile with storage of its own. */
async function device(t) {
  const context = await browser.newContext();
  t.after(() => context.close());
  return context;
}

const open = async (context, ...how) => visit(await context.newPage(), ...how);

/** Loads a page of the site in a tab, and starts the library in it. */
async function visit(page, url, path = "/", prepare = () => {}) {
  await page.goto(site + path);
  await prepare(page);
  await page.evaluate(
    async ([helper, collections, now]) => {
      window.faults = [];
      addEventListener("unhandledrejection", (event) => faults.push(`unhandled: ${event.reason}`));
      const listener = (fault) => faults.push(`${fault.reason}: ${fault.message}`);
      window.telemetry = await nebula.createTelemetry({ helper, collections, listener, clock: () => now });
    },
    [url, collections, Number(now)],
  );
  return page;
}

const report = (page, records) =>
  page.evaluate((records) => {
    for (const [id, values] of Object.entries(records)) telemetry.report(id, ...values);
  }, records);

/** Waits for the tab's uploads, and returns the faults that it has met. */
const finish = (page) => page.evaluate(() => telemetry.close().then(() => faults));

test("Node.js reports", async () => {
  const listener = test.mock.fn();
  const telemetry = await createTelemetry({ helper, collections, stateDirectory, listener, clock: () => Number(now) });
  for (const [id, values] of Object.entries(COUNTED)) telemetry.report(id, ...values);
  await telemetry.close();
  assert.deepEqual(listener.mock.calls, []);
});

test("a page reports straight to the helper, and its next visit in the epoch sends nothing", async (t) => {
  const tab = await open(await device(t), helper);
  await report(tab, COUNTED);
  assert.deepEqual(await finish(tab), []);

  const tap = await wiretap();
  await report(await visit(tab, tap.url), UNCOUNTED);
  assert.deepEqual([await finish(tab), tap.names()], [[], []]);
});

test("two tabs that report at the same moment make one upload, with no cookie or referrer", async (t) => {
  const context = await device(t);
  const tap = await wiretap();
  await context.addCookies([{ name: "user", value: "1", url: tap.url }]);
  const tabs = await Promise.all([open(context, tap.url), open(context, tap.url)]);
  // Calls are held until each tab, for each collection, is either calling or waiting for its turn.
  let release;
  const overlap = new Promise((resolve) => (release = resolve));
  tap.beforeRequest = () => overlap;
  await Promise.all(tabs.map((tab) => report(tab, COUNTED)));
  // A tab finds nothing due while the other is sealing, so both look again once the calls have begun.
  await until(() => tap.calls.length >= 2);
  await Promise.all(tabs.map((tab) => tab.evaluate(() => void telemetry.flush())));
  const waiting = () => tabs[0].evaluate(async () => (await navigator.locks.query()).pending.length);
  await until(async () => tap.calls.length + (await waiting()) >= 4);
  release();
  assert.deepEqual(await Promise.all(tabs.map(finish)), [[], []]);
  assert.deepEqual(tap.names(), ONCE_EACH);
  for (const { headers } of tap.calls) {
    assert.deepEqual([headers.origin, headers.cookie, headers.referer], [site, undefined, undefined]);
  }
});

for (const [moment, hook] of [
  ["before the helper has its upload", "beforeRequest"],
  ["before it has the helper's answer", "beforeAnswer"],
]) {
  test(`a page that is closed ${moment} resends the same bytes`, async (t) => {
    const context = await device(t);
    const tap = await wiretap();
    const held = [];
    tap[hook] = (call) => call.name.startsWith("Upload") && new Promise(() => held.push(call));
    const closed = await open(context, tap.url);
    await report(closed, COUNTED);
    await until(() => held.length === 2);
    await closed.close();
    assert.deepEqual(tap.names(), ONCE_EACH);

    tap[hook] = () => {};
    tap.calls.length = 0;
    const next = await open(context, tap.url);
    await report(next, UNCOUNTED);
    assert.deepEqual(await finish(next), []);
    const bytes = (calls) => calls.map(({ name, body }) => `${name} ${body.toString("hex")}`).sort();
    assert.deepEqual(bytes(tap.calls), bytes(held));
  });
}

test("an opt-out in one tab stops the others, and outlasts the visit", async (t) => {
  const context = await device(t);
  const tap = await wiretap();
  const [settings, other] = await Promise.all([open(context, tap.url), open(context, tap.url)]);
  await settings.evaluate(() => telemetry.setEnabled(false));
  await until(() => other.evaluate(() => !telemetry.isEnabled()));
  for (const tab of [other, await visit(settings, tap.url)]) {
    await report(tab, UNCOUNTED);
    assert.deepEqual([await finish(tab), tap.names()], [[], []]);
  }
});

async function leaveNoQuota(page) {
  const session = await page.context().newCDPSession(page);
  await session.send("Storage.overrideQuotaForOrigin", { origin: site, quotaSize: 1 });
}

test("an opt-out on a storage that has filled outlasts the visit, and drops the queued upload", async (t) => {
  const tap = await wiretap();
  tap.beforeRequest = () => new Promise(() => {});
  const page = await open(await device(t), tap.url);
  await report(page, UNCOUNTED);
  await until(() => tap.calls.length === 2);
  await page.evaluate(() => {
    IDBObjectStore.prototype.put = () => {
      throw new DOMException("", "QuotaExceededError");
    };
    return telemetry.setEnabled(false);
  });
  tap.calls.length = 0;
  await visit(page, tap.url);
  assert.equal(await page.evaluate(() => telemetry.isEnabled()), false);
  await page.evaluate(() => telemetry.setEnabled(true));
  await finish(page);
  assert.deepEqual([tap.names(), await page.evaluate(() => localStorage.length)], [[], 0]);
});

const removeIndexedDb = (page) => page.evaluate(() => delete window.indexedDB);

for (const [where, path, prepare, why] of [
  ["the browser denies storage", "/sandboxed", undefined, /denied/],
  ["the storage is full", "/", leaveNoQuota, /quota/i],
  ["there is no IndexedDB", "/", removeIndexedDb, /no IndexedDB/],
]) {
  test(`where ${where}, a page does not report, and says why`, async (t) => {
    const tap = await wiretap();
    const page = await open(await device(t), tap.url, path, prepare);
    await report(page, UNCOUNTED);
    const faults = await finish(page);
    assert.deepEqual(tap.names(), []);
    for (const id of Object.keys(UNCOUNTED)) {
      assert.match(faults.find((fault) => fault.startsWith(`STORAGE: collection ${id}`)) ?? "", why);
    }
    for (const fault of faults) assert.match(fault, /^STORAGE: .*nothing is reported/);
  });
}
