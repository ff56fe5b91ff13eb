// The search box on whole sites: the demo over Python's manual, and docs/search-box.md as it is written.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";

import { serve } from "../scripts/serve.js";
import { ask, links, titles, visit } from "./browser.js";
import { command, commandLine, folder, here } from "./fixture.js";

test("the demo finds the pages of Python's manual", async (context) => {
  const stdio = ["ignore", "pipe", "inherit"];
  const demo = spawn(process.execPath, [here("../scripts/demo.js"), "--port=0"], { stdio });
  context.after(() => demo.kill());
  const { value: url } = await createInterface(demo.stdout)[Symbol.asyncIterator]().next();
  assert.ok(url, "the demo has failed");

  const page = await visit(context, `${url}/tutorial/index.html`, {
    viewport: { width: 400, height: 700 },
  });
  await page.locator("pile-search input").click();
  for (const [text, module] of [
    ["regualr expression operat", "re"],
    ["temporary fiels and direc", "tempfile"],
    ["heap queue", "heapq"],
  ]) {
    assert.equal(await ask(page, text), "Results: 8");
    const best = (await links(page)).slice(0, 3);
    assert.ok(best.includes(`${url}/library/${module}.html`), `${text} gives ${best}`);
  }
  await page.keyboard.press("Enter");
  await page.waitForURL(`${url}/library/heapq.html`);

  // Sphinx moves the focus to its own search at a slash that is typed outside an input.
  await page.locator("pile-search input").pressSequentially("I/O");
  assert.equal(await page.locator("pile-search input").inputValue(), "I/O");
});

test("the guide leads from a folder of HTML to a box, and can be followed again", async (context) => {
  const guide = readFileSync(here("../../../docs/search-box.md"), "utf8");
  const block = (language) => guide.match(new RegExp(`^\`{3}${language}\n(.*?)^\`{3}`, "ms"))[1];
  const define = `pilesearch() { ${commandLine.map((it) => `'${it}'`).join(" ")} "$@"; }`;
  const publish = (path, title) => {
    const page = `<!doctype html><title>${title}</title><body>${block("html")}<p>A striped animal`;
    writeFileSync(join(folder, "site", path), page);
    execFileSync("bash", ["-ec", `${define}\n${block("sh")}`], { cwd: folder, stdio: "pipe" });
  };
  for (const path of ["node_modules", "site/cats"])
    mkdirSync(join(folder, path), { recursive: true });
  symlinkSync(here(".."), join(folder, "node_modules/pilesearch"));
  publish("index.html", "Zebra");
  publish("cats/tiger.html", "Tiger");
  assert.equal(command("export", "site.pile").split("\n").length, 2, "only pages are indexed");

  const server = await serve([join(folder, "site")]);
  context.after(server.close);
  const page = await visit(context, `${server.url}/cats/tiger.html`);
  await ask(page, "stirped zeb");
  assert.deepEqual(await titles(page), ["Zebra", "Tiger"]);
  assert.deepEqual(await links(page), [
    `${server.url}/index.html`,
    `${server.url}/cats/tiger.html`,
  ]);
});
