// Drives the dashboard that DashboardTest serves. It prints "reveal" when it wants one more value.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { launch } from "./browser.js";

const [url, token] = process.argv.slice(2);
const browser = await launch();
const page = await browser.newPage({ httpCredentials: { username: "", password: token }, viewport: { width: 375, height: 700 } });
const row = (text) => page.locator("#bins tr", { hasText: text });

async function tabTo(text) {
  for (let presses = 0; (await page.evaluate(() => document.activeElement.textContent)) !== text; presses++) {
    assert.ok(presses < 60, `the Tab key does not reach "${text}"`);
    await page.keyboard.press("Tab");
  }
}

async function download(link) {
  const [file] = await Promise.all([page.waitForEvent("download"), page.locator(link).press("Enter")]);
  return readFileSync(await file.path(), "utf8");
}

async function assertFits() {
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 375);
}

async function openEpoch() {
  await row("<script>alert(1)</script>").waitFor();
  assert.equal(await page.locator("main script, main b").count(), 0);
  assert.match(await page.locator("#state").innerText(), /provisional/);
  assert.match(await page.locator("#guarantee").innerText(), /no differential privacy/);
  assert.match(await page.locator("#audience").innerText(), /for the operator/);
  assert.match(await row("common").innerText(), /69\.2%/);
  await assertFits();

  // Down, and back up, by keyboard alone. Focus outlasts a value that appears meanwhile.
  await tabTo("common");
  console.log("reveal");
  await row("latecomer").waitFor();
  assert.equal(await page.locator("#newest li").first().innerText(), "latecomer › x");
  await page.keyboard.press("Enter");
  await row("=1+1").waitFor();
  assert.match(await download("#download"), /'=1\+1,9,.*provisional/);
  await page.locator("#filters button").press("Enter");
  await row("latecomer").waitFor();

  // A typed filter outlasts a reload, and Back undoes it.
  await page.keyboard.press("ArrowDown");
  await page.keyboard.press("Tab");
  await page.keyboard.type("x\n");
  await row("common").waitFor({ state: "detached" });
  await page.reload();
  await page.getByText("1–2 of 2").waitFor();
  await page.goBack();
  await row("common").waitFor();
  await page.locator("#by button").last().press("Space");
  await row("common › =1+1").waitFor();
  assert.equal(await page.locator("#by button:focus").getAttribute("aria-pressed"), "true");
}

async function manyValues() {
  await page.locator("#collection").selectOption("large");
  await page.getByText("1–50 of 100,000").waitFor();
  await page.locator("#next").press("Enter");
  await page.getByText("51–100 of 100,000").waitFor();
  assert.equal(await page.locator("#bins tr").count(), 50);
  await page.keyboard.press("/");
  await page.keyboard.insertText("V54321");
  await page.getByText("1–1 of 1", { exact: true }).waitFor();
  assert.match(await page.locator("#bins").innerText(), /v54321/);
  assert.match(await page.locator("#state").innerText(), /final/);
}

async function closedEpochs() {
  await page.locator("#collection").selectOption("past");
  await page.locator("#legend", { hasText: "comeback" }).waitFor();
  // The first value has one line and one mark. The second has a line on each side of its gap.
  assert.equal(await page.locator("#chart .series-0 polyline").count(), 1);
  assert.deepEqual(await page.locator("#chart .mark").allTextContents(), ["▲"]);
  assert.equal(await page.locator("#chart .series-1 polyline").count(), 2);
  assert.equal(await page.locator("#chart .series-1 circle").count(), 2);
  await tabTo("The trend as a table");
  await page.keyboard.press("Enter");
  assert.match(await page.locator("#trend-table tbody tr").nth(1).innerText(), /hidden/);
  await assertFits();
  await page.locator("#legend button").last().press("Enter");
  await page.locator("#chart .series-0").waitFor({ state: "detached" });

  await page.locator("#epoch").selectOption("1");
  await page.getByText("Values in epoch 1").waitFor();
  assert.equal(await row("comeback").count(), 0);
  await page.locator("#export-since").selectOption("2");
  await page.locator("#export-csv[href*='since=2']").waitFor();
  assert.match(await download("#export-csv"), /^epoch,start,end,.*\n2,.*,steady,900.0,.*\n2,.*,comeback,.*\n$/);
}

try {
  const trouble = [];
  page.on("pageerror", (error) => trouble.push(error.message));
  page.on("console", (message) => /Content.Security/.test(message.text()) && trouble.push(message.text()));
  page.on("dialog", (dialog) => trouble.push(`dialog ${dialog.message()}`));
  page.on("request", (request) => {
    const allowed = request.url().startsWith(request.resourceType() === "fetch" ? `${url}api/v1/` : url);
    if (!allowed) trouble.push(request.url());
  });
  await page.goto(url);
  await openEpoch();
  await manyValues();
  await closedEpochs();
  assert.deepEqual(trouble, []);
} finally {
  await browser.close();
}
