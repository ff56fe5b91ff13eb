// Drives the demo page in headless Chromium.

import assert from "node:assert/strict";
import { join } from "node:path";
import { after, test } from "node:test";

import { launch } from "../scripts/chromium.js";
import { serve } from "../scripts/serve.js";
import { MARKUP, build, commandHits, folder, here } from "./fixture.js";

const { bytes } = build("a.pile");
const server = await serve([here("../demo"), folder]);
const browser = await launch();
after(() => browser.close().then(server.close));

async function visit(path, width = 1000) {
  const page = await browser.newPage({ viewport: { width, height: 800 } });
  await page.goto(server.url + path);
  return page;
}

/** Waits until the page shows what the command finds. */
async function shows(page, ...words) {
  const expected = commandHits("a.pile", ...words)
    .map((hit) => hit.id)
    .join();
  const shown = (ids) =>
    [...document.querySelectorAll("#hits .id")].map((it) => it.textContent).join() === ids;
  await page.waitForFunction(shown, expected);
}

test("by keyboard alone, the page gives the command's hits", async () => {
  const page = await visit("/");
  await page.keyboard.press("Tab");
  await page.keyboard.type("a.pile\n");
  await page.waitForSelector("#text:focus");
  await page.keyboard.type("w3 w17");
  await shows(page, "w3 w17");
  assert.deepEqual(new Set(await page.locator("mark").allTextContents()), new Set(["w3", "w17"]));

  const first = await page.locator("#hits .id").first().textContent();
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await shows(page, `--like=${first}`);

  await page.getByRole("button", { name: 'f"i<b>sh' }).press("Enter");
  await shows(page, `--like=${first}`, `--where=kind = 'f"i<b>sh'`);
  assert.equal(await page.locator(":focus").getAttribute("aria-pressed"), "true");
});

test("a dropped pile is searched and measured at a phone's width, and its text stays text", async () => {
  const page = await visit("/", 340);
  const dataTransfer = await page.evaluateHandle(async () => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([await (await fetch("a.pile")).blob()], "a.pile"));
    return transfer;
  });
  await page.dispatchEvent("body", "drop", { dataTransfer });
  await page.fill("#text", "zeb");
  await shows(page, "zebra");
  assert.equal(await page.locator("#hits p").first().textContent(), MARKUP);
  assert.equal(await page.locator("main img, main b").count(), 0);
  await page.getByText("560.0 kB").waitFor();
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
});

test("a text search from a URL loads little, and errors are shown", async () => {
  server.ranges.length = 0;
  const page = await visit("/?pile=a.pile");
  await page.fill("#text", "zebra");
  await shows(page, "zebra");
  assert.ok(server.ranges.reduce((sum, [start, end]) => sum + end - start, 0) < bytes.length / 3);

  await page.setInputFiles("#file", join(folder, "corpus.json"));
  await page.getByRole("alert").getByText("corpus.json is not a pile").waitFor();
});
