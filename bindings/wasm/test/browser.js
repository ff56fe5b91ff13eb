// Chromium, and pages that may load nothing from elsewhere.

import assert from "node:assert/strict";
import { after } from "node:test";

import { launch } from "../scripts/chromium.js";

const browser = await launch();
after(() => browser.close());

/** A page that closes with the test. `paths` logs its requests, and `faults` what it threw. */
export async function visit(context, url, options = {}) {
  const page = await browser.newPage(options);
  const [paths, faults] = [[], []];
  page.setDefaultTimeout(120_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("request", (request) => paths.push(new URL(request.url()).pathname));
  await page.route(
    ({ hostname }) => hostname !== "127.0.0.1",
    (route) => (faults.push(`a request for ${route.request().url()}`), route.abort()),
  );
  context.after(() => page.close().then(() => assert.deepEqual(faults, [])));
  await page.goto(url);
  return Object.assign(page, { paths });
}

/** Types in the search box, and gives the status once it tells how that search has ended. */
export async function ask(page, text) {
  const [input, status] = ["input", "status"].map((it) => page.locator(`[part=${it}]`));
  await input.fill("");
  await input.fill(text);
  return status.filter({ hasText: /[^…]$/ }).textContent();
}

export const titles = (page) => page.locator("[part=title]").allTextContents();

export const links = (page) =>
  page.locator("[part~=hit]").evaluateAll((all) => all.map((it) => it.getAttribute("href")));
