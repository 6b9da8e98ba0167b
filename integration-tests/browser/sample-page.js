// Drives examples/page on a phone's screen for HelperExamplesTest, from an origin that is not the helper's.
// Usage: sample-page.js HELPER_URL COLLECTIONS START_MILLIS EPOCH_MILLIS [SCREENSHOT]
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { launch, serveFiles } from "./browser.js";

const [helper, collections, start, epochLength, screenshot] = process.argv.slice(2);
const built = (name) => readFileSync(new URL(`../../examples/page/public/${name}`, import.meta.url));
const files = new Map([
  ["/", ["text/html", built("index.html")]],
  ["/notes.js", ["text/javascript", built("notes.js")]],
  ["/settings.json", ["application/json", JSON.stringify({ helper })]],
  ...readdirSync(collections).map((name) => [
    `/collections/${name}`,
    ["application/json", readFileSync(`${collections}/${name}`)],
  ]),
]);
const site = await serveFiles(files);

const browser = await launch();
try {
  const page = await browser.newPage({ viewport: { width: 375, height: 667 } });
  const trouble = [];
  let calls = 0;
  let uploads = 0;
  page.on("pageerror", (error) => trouble.push(error.message));
  page.on("request", (request) => request.url().startsWith(helper) && calls++);
  page.on("response", (response) => response.url().endsWith("/Upload") && response.ok() && uploads++);
  const uploaded = async (count) => {
    while (uploads < count) await page.waitForResponse(/\/Upload$/);
  };
  const visit = async (epoch, colorScheme) => {
    await page.goto("about:blank");
    await page.clock.setFixedTime(Number(start) + epoch * Number(epochLength) + 1000);
    await page.emulateMedia({ colorScheme });
    await page.goto(site);
    await page.locator("main:not([inert]), #status:not(:empty)").first().waitFor();
    assert.equal(await page.locator("#status").textContent(), "");
  };
  // Recording returns before IndexedDB has the value, and a person does not leave within milliseconds.
  const linger = () => page.waitForTimeout(500);

  await visit(0, "dark");
  for (const note of ["Buy milk", `<b>${"long".repeat(20)}</b>`]) {
    await page.getByLabel("Note").fill(note);
    await page.keyboard.press("Enter");
  }
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 375);
  if (screenshot) await page.screenshot({ path: screenshot, fullPage: true });
  await page.getByLabel("Search").fill("<b>");
  assert.match(await page.locator("#notes").innerText(), /^<b>long/);
  assert.match(await page.locator("#spending").innerText(), /searched\s+10\s+1 hour/);
  await uploaded(1);
  await linger();
  assert.equal(uploads, 1);

  await visit(1, "light");
  await uploaded(4);
  await page.getByLabel("Share these statistics").uncheck();
  await linger();

  await visit(2, "light");
  assert.equal(await page.getByLabel("Share these statistics").isChecked(), false);
  await linger();
  assert.equal(calls, 4);
  assert.deepEqual(trouble, []);
} finally {
  await browser.close();
}
