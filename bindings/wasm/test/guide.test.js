// Follows docs/remote.md as it is written: build, push, then search from a shell and from a page.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";

import { launch } from "../scripts/chromium.js";
import { serve } from "../scripts/serve.js";
import { commandLine, folder, here } from "./fixture.js";

const guide = readFileSync(here("../../../docs/remote.md"), "utf8");
const blocks = (language) =>
  [...guide.matchAll(new RegExp(`^\`{3}${language}\n(.*?)^\`{3}`, "gms"))].map((it) => it[1]);

async function shell(script, variables) {
  const env = { ...process.env, ...variables, PILESEARCH_CACHE: join(folder, "cache") };
  const command = `pilesearch() { ${commandLine.map((it) => `'${it}'`).join(" ")} "$@"; }`;
  return (await promisify(execFile)("bash", ["-ec", `${command}\n${script}`], { cwd: folder, env }))
    .stdout;
}

test("the guide's path leads to the same hits in a shell and on a page", async (context) => {
  const [[building, searching], [page]] = [blocks("sh"), blocks("html")];
  copyFileSync(here("../../../examples/quickstart/animals.jsonl"), join(folder, "animals.jsonl"));
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(here(".."), join(folder, "node_modules/pilesearch"));
  const [hash] = (await shell(building)).split("\n");
  writeFileSync(join(folder, "site/index.html"), page);

  const [server, browser] = [await serve([join(folder, "site")]), await launch()];
  context.after(() => browser.close().then(server.close));
  const local = await shell('pilesearch search animals.pile "large striped cat"');
  assert.equal(await shell(searching, { SITE: server.url }), `${local}main\t${hash}\n`);

  const json = await shell('pilesearch search copy.pile "large striped cat" --format json');
  const tab = await browser.newPage();
  await tab.goto(server.url);
  await tab.getByLabel("Search").fill("large striped cat");
  await tab.waitForSelector("li");
  assert.deepEqual(
    await tab.locator("li").allTextContents(),
    json
      .trim()
      .split("\n")
      .map((it) => JSON.parse(it).text),
  );
});
