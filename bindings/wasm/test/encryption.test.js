import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";

import { open } from "../dist/index.js";

const fixture = (name) => readFile(new URL(`../../../tests/fixtures/${name}`, import.meta.url));
const key = "café au lait";

test("an encrypted pile is searched with its key, from bytes and from a file", async () => {
  const bytes = await fixture("v2-encrypted.pile");
  const sources = [
    [bytes, key],
    [new Blob([bytes]), new TextEncoder().encode(`${key}\n`)],
  ];
  for (const [pile, key] of sources) {
    const animals = await open(pile, { key });
    assert.equal((await animals.search("mane"))[0].id, "lion");
    assert.equal((await animals.get("tiger")).text, "a large striped cat");
    assert.equal((await animals.summary()).documents, 2);
  }
});

test("no key, a wrong key, a changed page and a plain pile are each refused", async () => {
  const bytes = await fixture("v2-encrypted.pile");
  await assert.rejects(open(bytes), /is encrypted, and no key was given/);
  await assert.rejects(open(bytes, { key: "0".repeat(64) }), /the key is not that of/);
  await assert.rejects(open(bytes, { key: "" }), /a key must be/);
  await assert.rejects(open(await fixture("v1.pile"), { key }), /is not encrypted/);
  bytes[4400] ^= 1;
  await assert.rejects(open(bytes, { key }), /damaged.*repair/);
});
