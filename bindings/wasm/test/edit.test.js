import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { index, open } from "../dist/index.js";
import { serve } from "../scripts/serve.js";
import { build, command, documents, folder, npy } from "./fixture.js";

const write = (name, content) => (writeFileSync(join(folder, name), content), name);
const ids = (hits) => hits.map((hit) => hit.id);

test("edits give the command's hashes, and bytes that it takes for a sound pile", async () => {
  const { bytes } = build("edited.pile", "--language=en");
  const built = index(documents, { vectors: npy, efConstruction: 32, language: "en" });
  const all = [await built, await open(bytes), await open(new Blob([bytes]))];
  const added = [{ id: "new", text: "hunted zebras", v: Array.from({ length: 70 }, (_, i) => i) }];
  const patch = [{ id: "d1", year: 1, kind: null }];
  const edits = [
    [
      (it) => it.add(added, { vectorField: "v" }),
      ["add", write("added.json", JSON.stringify(added)), "--vector-field=v"],
    ],
    [
      (it) => it.add(patch[0], { merge: true }),
      ["add", write("patch.json", JSON.stringify(patch)), "--merge"],
    ],
    [(it) => it.delete(new Set(["d2", "d7", "missing"])), ["delete", "d2", "d7"]],
    [(it) => it.delete("d3"), ["delete", "d3"]],
    [(it) => it.compact(), ["compact"]],
  ];
  for (const [edit, [verb, ...words]] of edits) {
    const hash = command(verb, "edited.pile", ...words);
    for (const each of all) assert.deepEqual([await edit(each), each.hash], [hash, hash]);
  }
  for (const each of all) {
    assert.equal(each.length, 3998);
    assert.deepEqual(ids(await each.search("hunting zebra")), ["new"]);
    const saved = await each.toBytes();
    assert.deepEqual(each.bytes, { total: saved.length, loaded: saved.length });
    assert.match(command("verify", write("saved.pile", saved)), /^ok/);
    const { hash, time } = JSON.parse(command("log", "saved.pile", "--format=json"));
    assert.ok(hash === each.hash && new Date(time).getFullYear() > 2020);
  }
});

test("an encrypted pile is written with fresh nonces, and the command opens it", async () => {
  const key = "ab".repeat(32);
  const diaries = [await index(["dear diary"], { key }), await index(["dear diary"], { key })];
  const [first, second] = await Promise.all(diaries.map((it) => it.toBytes()));
  assert.notDeepEqual(first.subarray(-64), second.subarray(-64));

  const [diary, plain] = [await open(first, { key }), await index(["dear diary"])];
  const entry = { _id: "1", text: "an okapi" };
  assert.equal(await diary.add(entry), await plain.add(entry));
  assert.equal(await diary.compact(), await plain.compact());
  const bytes = Buffer.from(await diary.toBytes());
  assert.ok(!bytes.includes("okapi") && Buffer.from(await plain.toBytes()).includes("okapi"));
  const flag = `--key-file=${write("key", key)}`;
  assert.match(command("search", write("diary.pile", bytes), "okapi", flag), /okapi/);
  assert.match(command("verify", "diary.pile", flag), /^ok/);
});

test("edits take turns, embed only what is new, and change nothing if they fail", async () => {
  const embedded = [];
  const embed = async (texts) => {
    if (texts.includes("poison")) throw new Error("the model is down");
    embedded.push(...texts);
    await new Promise((resolve) => setTimeout(resolve, 5));
    return texts.map((text) => [..."aeiou"].map((vowel) => text.split(vowel).length - 0.9));
  };
  const fruit = await index([{ id: "a", text: "banana" }], { embed, model: "vowels" });
  const outcomes = await Promise.allSettled([
    fruit.add({ id: "b", text: "kiwi" }),
    fruit.add({ id: "c", text: "poison" }),
    fruit.add([{ id: "d", text: "plum" }, 7]),
    fruit.add({ id: "e", text: "melon" }),
    fruit.delete("b"),
  ]);
  assert.deepEqual(
    outcomes.map((it) => it.status === "fulfilled"),
    [true, false, false, true, true],
  );
  assert.deepEqual(embedded, ["banana", "kiwi", "melon"]);
  await fruit.compact();
  assert.deepEqual(ids(await fruit.search({ text: "lemon", mode: "vector" })), ["e", "a"]);
});

test("an empty collection takes its fields from its first documents", async () => {
  const notes = await index([]);
  await notes.add([{ id: 1, text: "a striped cat", year: 2020 }]);
  assert.equal(await notes.count({ text: "cat", where: "year = 2020" }), 1);
  await notes.delete(1);
  assert.equal(notes.length, 0);
});

test("a pile at a URL is edited with its other names, and what cannot be says why", async (t) => {
  const cat = write("cat.json", '{"id": "a", "text": "cat"}');
  command("index", "small.pile", cat);
  command("facts", "small.pile", write("f.json", '{"id": "b", "by": "r1"}'), "--name=access");
  command("push", "small.pile", "small/");
  const { url, close } = await serve([folder]);
  t.after(close);

  const small = await open(`${url}/small.pile`);
  const text = 'find ?id where by(?id, _), matches(?id, "cat")';
  assert.deepEqual(await small.query(text, { facts: "access" }), []);
  await small.add({ id: "b", text: "cat" });
  assert.deepEqual(await small.query(text, { facts: "access" }), [{ id: "b" }]);

  await assert.rejects((await open(`${url}/small/`)).delete("a"), /pushed folder can only be/);
  await assert.rejects((await open(`${url}/small.pile`, { at: "main" })).delete("a"), /one name/);
  await assert.rejects(small.delete([{ n: "a" }]), /takes ids/);
  await assert.rejects(index([], { key: ["passphrase"] }), /a key must be/);
  await assert.rejects(small.delete(), /expected one or many/);
  await assert.rejects(small.save("notes"), /no IndexedDB here/);
});

test("a pile that has grown since it was opened is taken as it was, and another is refused", async (t) => {
  const first = await index(documents.slice(0, 2000));
  write("moving.pile", await first.toBytes());
  const { url, close } = await serve([folder]);
  t.after(close);
  const opened = await open(`${url}/moving.pile`);

  const before = await first.toBytes();
  await first.delete("d1");
  write("moving.pile", await first.toBytes());
  assert.deepEqual(await opened.toBytes(), before);

  write("moving.pile", await (await index(documents)).toBytes());
  await assert.rejects(opened.toBytes(), /has been replaced/);
  await assert.rejects(opened.delete("d1"), /has been replaced/);
});
