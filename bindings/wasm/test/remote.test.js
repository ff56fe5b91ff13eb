import assert from "node:assert/strict";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";

import { open } from "../dist/index.js";
import { serve } from "../scripts/serve.js";
import { build, command, commandHits, folder, ranking } from "./fixture.js";

const { bytes } = build("a.pile");
const server = await serve([folder]);
const url = `${server.url}/a.pile`;
after(server.close);

/** Each blob's magic, or "vector" for an embedding, and its range. */
function* blobs() {
  for (let at = 64; at < bytes.length;) {
    const length = Number(bytes.readBigUInt64LE(at + 16));
    const kind = length === 140 ? "vector" : bytes.toString("latin1", at + 64, at + 68);
    if (bytes.toString("latin1", at, at + 4) === "BLOB")
      yield { kind, start: at + 64, end: at + 64 + length };
    at += 64 + Math.ceil(length / 64) * 64;
  }
}

/** The kinds of the blobs that `work` fetches. */
async function fetched(work) {
  server.ranges.length = 0;
  await work();
  const isFetched = ({ start, end }) => server.ranges.some(([a, b]) => a < end && start < b);
  return [...blobs()].filter(isFetched).map((blob) => blob.kind);
}

/** A `fetch` whose responses pass through `change`. */
const altered = (change) => async (url, request) => {
  const response = await fetch(url, request);
  const parts = {
    body: new Uint8Array(await response.arrayBuffer()),
    status: response.status,
    headers: new Headers(response.headers),
  };
  change(parts);
  return new Response(parts.body, parts);
};

test("only what a query needs is fetched, and only once", async () => {
  let collection;
  assert.deepEqual(await fetched(async () => (collection = await open(url))), ["SB25", "SMAN"]);
  assert.deepEqual(await fetched(() => collection.search("w3 w7")), []);
  assert.deepEqual(await fetched(() => collection.search({ text: "zebra", snippets: true })), [
    "SPAG",
    "SDOC",
  ]);

  const alike = async () =>
    assert.deepEqual(
      ranking(await collection.search({ like: "d1" })),
      ranking(commandHits("a.pile", "--like=d1")),
    );
  const kinds = await fetched(() => Promise.all([alike(), alike()]));
  assert.deepEqual(new Set(kinds), new Set(["vector", "SCOD", "SH25", "SMAP"]));
  assert.ok(kinds.length < 40);
  assert.equal(new Set(server.ranges.map(String)).size, server.ranges.length);
  await alike().then(() => fetched(alike));
  assert.deepEqual(server.ranges, []);
});

test("a server that ignores ranges, or hides Content-Range, still works", async () => {
  const expected = ranking(commandHits("a.pile", "w3", "--like=d1"));
  for (const server of [
    (url) => fetch(url),
    altered(({ headers }) => headers.delete("Content-Range")),
  ]) {
    const collection = await open(url, { fetch: server });
    assert.deepEqual(ranking(await collection.search({ text: "w3", like: "d1" })), expected);
  }
});

test("a pile with history and an unfinished tail is read at its last commit", async () => {
  const { hash } = build("edited.pile");
  const edited = command("delete", "edited.pile", "d7");
  appendFileSync(join(folder, "edited.pile"), Buffer.alloc(5000, 1));
  assert.equal((await open(`${server.url}/edited.pile`)).hash, edited);
  assert.equal(await (await open(`${server.url}/edited.pile`, { at: hash })).count("zebra"), 1);
});

test("a failed or damaged download is an error, and can be tried again", async () => {
  await assert.rejects(
    open(`${server.url}/absent.pile`),
    /cannot download .*absent.pile: status 404/,
  );
  await assert.rejects(open(`${server.url}/corpus.json`), /corpus.json is not a pile/);
  const faults = [
    [(parts) => (parts.status = 503), /status 503/],
    [(parts) => (parts.body = parts.body.subarray(1)), /cut short/],
    [(parts) => (parts.body[5000] ^= 1), /is damaged: its bytes have another hash/],
    [() => assert.fail("the line is down"), /cannot download .*the line is down/],
  ];
  for (const [fault, message] of faults) {
    let isFaulty = false;
    const collection = await open(url, {
      fetch: altered((it) => isFaulty && it.body.length > 100_000 && fault(it)),
    });
    isFaulty = true;
    await assert.rejects(collection.search({ like: "d1" }), message);
    isFaulty = false;
    assert.equal((await collection.search({ like: "d1" })).length, 10);
  }
});
