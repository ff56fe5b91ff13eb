// Add, delete and save in Chromium, across reloads and tabs.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";

import { launch } from "../scripts/chromium.js";
import { serve } from "../scripts/serve.js";
import { command, folder, here } from "./fixture.js";

const script = 'import * as all from "./index.js"; window.pilesearch = all;';
writeFileSync(join(folder, "index.html"), `<script type="module">${script}</script>`);
const [server, browser] = [await serve([folder, here("../dist")]), await launch()];
after(() => browser.close().then(server.close));

/** Each call opens a new tab of one profile, in which `evaluate` has the package. */
async function profile(context) {
  const session = await browser.newContext();
  context.after(() => session.close());
  return async () => {
    const tab = await session.newPage();
    await tab.goto(server.url);
    return tab;
  };
}

/** Every piece that is stored, as text. */
const stored = (tab) =>
  tab.evaluate(async () => {
    const of = (request) => new Promise((done) => (request.onsuccess = () => done(request.result)));
    const database = await of(indexedDB.open("pilesearch"));
    const pieces = await of(database.transaction("pieces").objectStore("pieces").getAll());
    return pieces.map((it) => new TextDecoder("latin1").decode(it));
  });

for (const key of [undefined, "a long passphrase"]) {
  test(`${key ? "encrypted" : "plain"} edits outlast a reload, with the command's hash`, async (t) => {
    const rows = Array.from({ length: 2000 }, (_, i) => ({ id: `n${i}`, text: `note w${i}` }));
    const added = { id: "new", text: "an okapi" };
    writeFileSync(join(folder, "rows.json"), JSON.stringify(rows));
    writeFileSync(join(folder, "added.json"), JSON.stringify([added]));
    command("index", "notes.pile", "rows.json");
    command("add", "notes.pile", "added.json");
    const hash = command("delete", "notes.pile", "n7");

    const tab = await (await profile(t))();
    const step = async (work) => (await tab.reload(), tab.evaluate(work, { rows, added, key }));
    assert.equal(await step(() => window.pilesearch.load("notes")), undefined);
    await step(async ({ rows, key }) =>
      (await window.pilesearch.index(rows, { key })).save("notes"),
    );
    await step(async ({ added, key }) => {
      const notes = await window.pilesearch.load("notes", { key });
      await Promise.all([notes.add(added), notes.delete("n7"), notes.save("notes")]);
      await notes.delete("n8");
    });
    const found = await step(async ({ key }) => {
      const notes = await window.pilesearch.load("notes", { key });
      return [notes.hash, (await notes.search("okapi w7 w8")).map((hit) => hit.id).sort()];
    });
    assert.deepEqual(found, [hash, ["n8", "new"]]);

    const [first, second, ...others] = await stored(tab);
    assert.ok(second.length < first.length / 2 && others.length === 0);
    assert.equal(second.includes("okapi"), !key);
    if (key)
      await assert.rejects(
        step(() => window.pilesearch.load("notes")),
        /is encrypted/,
      );

    await step(async ({ key }) => {
      const notes = await window.pilesearch.load("notes", { key });
      await Promise.all([notes.delete("new"), notes.compact(), notes.save("notes")]);
    });
    assert.deepEqual(
      (await stored(tab)).map((it) => it.includes("okapi")),
      [false],
    );
    command("delete", "notes.pile", "new");
    const compacted = await step(
      async ({ key }) => (await window.pilesearch.load("notes", { key })).hash,
    );
    assert.equal(compacted, command("compact", "notes.pile"));
    await step(() => window.pilesearch.forget("notes"));
    assert.deepEqual(await stored(tab), []);
  });
}

test("a tab does not undo another's save unless it says so", async (t) => {
  const open = await profile(t);
  const [one, other] = [await open(), await open()];
  await one.evaluate(async () => (await window.pilesearch.index(["first"])).save("notes"));
  for (const tab of [one, other]) {
    await tab.evaluate(async () => void (window.notes = await window.pilesearch.load("notes")));
  }
  const save = (tab, _id, options) =>
    tab.evaluate(
      ([_id, options]) =>
        window.notes.add({ _id, text: "cat" }).then(() => window.notes.save("notes", options)),
      [_id, options],
    );
  const saved = () =>
    one.evaluate(async () =>
      (await (await window.pilesearch.load("notes")).search("cat")).map((it) => it.id),
    );

  await save(one, "a");
  await other.evaluate(() => window.notes.save("backup"));
  await assert.rejects(save(other, "b"), /another tab/);
  const fresh = one.evaluate(async () => (await window.pilesearch.index([])).save("notes"));
  await assert.rejects(fresh, /another tab/);
  assert.deepEqual(await saved(), ["a"]);
  await save(other, "c", { overwrite: true });
  assert.deepEqual(await saved(), ["b", "c"]);
});

test("a full storage is named, and keeps the last save", async (t) => {
  const tab = await (await profile(t))();
  const devtools = await tab.context().newCDPSession(tab);
  await devtools.send("Storage.overrideQuotaForOrigin", { origin: server.url, quotaSize: 300_000 });
  const [message, length] = await tab.evaluate(async () => {
    const notes = await window.pilesearch.index(["first"]);
    await notes.save("notes");
    const noise = () => crypto.getRandomValues(new Uint32Array(50)).join(" ");
    await notes.add(Array.from({ length: 2000 }, (_, i) => ({ _id: `n${i}`, text: noise() })));
    await notes.compact();
    const message = await notes.save("notes").catch((error) => error.message);
    return [message, (await window.pilesearch.load("notes")).length];
  });
  assert.deepEqual([message, length], ['the browser\'s storage fails for "notes": it is full', 1]);
});
