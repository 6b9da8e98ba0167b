// Drives the dashboard that DashboardTest serves. It prints "reveal" when it wants one more value.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { launch } from "./browser.js";

const [url, token] = process.argv.slice(2);
const browser = await launch();
try {
  const page = await browser.newPage({ httpCredentials: { username: "", password: token } });
  const trouble = [];
  page.on("pageerror", (error) => trouble.push(error.message));
  page.on("dialog", (dialog) => trouble.push(`dialog ${dialog.message()}`));
  page.on("request", (request) => request.url().startsWith(url) || trouble.push(request.url()));
  const row = (text) => page.locator("#bins tr", { hasText: text });

  await page.goto(url);
  await row("<script>alert(1)</script>").waitFor();
  assert.equal(await page.locator("main script").count(), 0);
  assert.match(await page.locator("#state").innerText(), /provisional/);
  assert.match(await page.locator("#guarantee").innerText(), /no differential privacy/);

  // Down, and back up, by keyboard alone. Focus outlasts a value that appears meanwhile.
  while ((await page.evaluate(() => document.activeElement.textContent)) !== "common") await page.keyboard.press("Tab");
  console.log("reveal");
  await row("latecomer").waitFor();
  assert.equal(await page.locator("#newest li").first().innerText(), "latecomer › x");
  await page.keyboard.press("Enter");
  await row("=1+1").waitFor();
  const [download] = await Promise.all([page.waitForEvent("download"), page.locator("#download").press("Enter")]);
  assert.match(readFileSync(await download.path(), "utf8"), /common,'=1\+1,9,.*provisional/);
  await page.locator("#path button").press("Enter");
  await row("latecomer").waitFor();

  await page.locator("#collection").selectOption("large");
  await page.getByText("1–50 of 100,000").waitFor();
  await page.locator("#next").press("Enter");
  await page.getByText("51–100 of 100,000").waitFor();
  assert.equal(await page.locator("#bins tr").count(), 50);
  await page.keyboard.press("/");
  await page.keyboard.type("V54321");
  await page.getByText("1–1 of 1", { exact: true }).waitFor();
  assert.match(await page.locator("#bins").innerText(), /v54321/);
  assert.match(await page.locator("#state").innerText(), /final/);
  assert.deepEqual(trouble, []);
} finally {
  await browser.close();
}
