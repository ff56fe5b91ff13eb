// Searches from a new page in Chromium, beside Pagefind. bench/peers/remote.py runs it.
// Usage: node pagefind.js URL QUERY...

import { launch } from "../scripts/chromium.js";

/** So many queries each get a new page, on which the next one follows. */
const PAGES = 9;

const [url, ...queries] = process.argv.slice(2);

/** Each gives the top 10 with their documents, and starts its engine the first time. */
const engines = {
  pilesearch: `async (text) => {
    globalThis.index ??= await (await import("./pilesearch/index.js")).open("wordnet/");
    return (await index.search({ text, fields: true })).length;
  }`,
  Pagefind: `async (text) => {
    const { results } = await (await import("./pagefind/pagefind.js")).search(text);
    return (await Promise.all(results.slice(0, 10).map((it) => it.data()))).length;
  }`,
};

const log = async () => (await fetch(`${url}/!log`)).json();
const median = (numbers) => numbers.sort((a, b) => a - b)[numbers.length >> 1].toFixed(0);

const browser = await launch();
console.log(
  "| Engine | Search | Round trips | Requests | kB | ms | Hits |\n|---|---|--:|--:|--:|--:|--:|",
);
for (const [name, search] of Object.entries(engines)) {
  const rows = { "the first, with the engine": [], "the next": [] };
  for (let number = 0; number < PAGES; number++) {
    const page = await browser.newPage();
    await page.goto(`${url}/bucket/empty.html`);
    for (const [place, own] of Object.values(rows).entries()) {
      await log();
      const start = performance.now();
      const hits = await page.evaluate(
        `(${search})(${JSON.stringify(queries[2 * number + place])})`,
      );
      const [time, { trips, requests, bytes }] = [performance.now() - start, await log()];
      own.push([trips, requests, bytes / 1000, time, hits]);
    }
    await page.close();
  }
  for (const [label, own] of Object.entries(rows)) {
    const cells = own[0].map((_, column) => median(own.map((row) => row[column])));
    console.log(`| ${name} | ${label} | ${cells.join(" | ")} |`);
  }
}
await browser.close();
