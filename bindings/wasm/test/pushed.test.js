import assert from "node:assert/strict";
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { gzipSync } from "node:zlib";

import { open } from "../dist/index.js";
import { serve } from "../scripts/serve.js";
import { build, command, commandHits, folder, ranking } from "./fixture.js";

const { hash } = build("a.pile", "--clusters");
command("push", "a.pile", "site/");
const edited = command("delete", "a.pile", "d9");
command("push", "a.pile", "site/");
const server = await serve([folder]);
after(server.close);

const expected = ranking(commandHits("a.pile", "w3 w17"));
const fileOf = (url) => readFileSync(join(folder, new URL(url).pathname));
const isRange = (request) => "Range" in request.headers;

/** Searches the folder and the file through `fetch`. Gives the message of each failure. */
async function failures(fetch, query = "", timeout = 10_000) {
  const messages = [];
  for (const place of ["site/", "a.pile"]) {
    try {
      const collection = await open(`${server.url}/${place}${query}`, { fetch, timeout });
      const hits = await collection.search({ text: "w3 w17", fields: true });
      assert.deepEqual([collection.hash, ranking(hits)], [edited, expected]);
    } catch (error) {
      assert.equal(error.name, "PilesearchError", error);
      messages.push(error.message);
    }
  }
  return messages;
}

/** As another origin sees it. */
async function hidden(url, request) {
  const response = await fetch(url, request);
  const headers = { "Content-Length": response.headers.get("Content-Length") };
  return new Response(response.body, { status: response.status, headers });
}

test("a pushed folder gives the command's hits for a small part of its bytes, and only once", async () => {
  const collection = await open(`${server.url}/site`);
  assert.deepEqual(ranking(await collection.search({ text: "w3 w17", fields: true })), expected);
  assert.ok(collection.bytes.loaded < collection.bytes.total / 10);
  server.ranges.length = 0;
  await collection.search({ text: "w3 w17", fields: true });
  assert.deepEqual(server.ranges, []);

  const { hits, plan } = await collection.explain({ like: "d1", where: "kind = cat" });
  assert.deepEqual(ranking(hits), ranking(commandHits("site", "--like=d1", "--where=kind = cat")));
  assert.match(plan[0], /probe of/);
  assert.equal((await collection.summary()).documents, 3999);
  assert.equal((await open(`${server.url}/site/`, { at: "main~1" })).hash, hash);
});

test("hosts that can be worked with give the right answer", async () => {
  let count = 0;
  const hosts = {
    "ignores ranges": (url) => fetch(url),
    "hides Content-Range, and allows only GET": (url, request) =>
      request.method === "GET" ? hidden(url, request) : new Response("", { status: 403 }),
    "hides Content-Range, and tells the length of the gzip": (url, request) => {
      if (request.method === "GET") return hidden(url, request);
      return new Response("", { headers: { "Content-Length": gzipSync(fileOf(url)).length } });
    },
    "has only gzip, of which a range cannot be decoded": async (url, request) => {
      if (isRange(request)) throw new TypeError("terminated");
      return fetch(url, request);
    },
    "is busy at times": (url, request) =>
      count++ % 11 === 0 ? new Response("", { status: 429 }) : fetch(url, request),
  };
  for (const [habit, host] of Object.entries(hosts))
    assert.deepEqual(await failures(host), [], habit);
});

test("a download that is damaged once is fetched again", async () => {
  for (let unlucky = 0; unlucky < 40; unlucky++) {
    let count = 0;
    const host = async (url, request) => {
      const response = await fetch(url, request);
      const bytes = new Uint8Array(await response.arrayBuffer());
      if (count++ === unlucky) for (let i = 0; i < bytes.length; i += 5) bytes[i] ^= 2;
      return new Response(bytes, response);
    };
    assert.deepEqual(await failures(host), [], `${unlucky}`);
  }
});

test("lasting damage gives the right answer or an error, after few requests", async () => {
  command("push", "a.pile", "bad/");
  const packs = readdirSync(join(folder, "bad/packs")).map((it) => join(folder, "bad/packs", it));
  let errors = 0;
  for (const [path, sound] of packs.map((it) => [it, readFileSync(it)])) {
    for (let place = 100; place < sound.length; place += Math.ceil(sound.length / 60)) {
      writeFileSync(path, Buffer.from(sound).fill(~sound[place] & 255, place, place + 1));
      server.ranges.length = 0;
      await open(`${server.url}/bad/`)
        .then((it) => it.search({ text: "w3 w17", fields: true }))
        .then(
          (hits) => assert.deepEqual(ranking(hits), expected),
          (error) => assert.match(error.message, /blob .* is damaged/, `${errors++}`),
        );
      assert.ok(server.ranges.length < 50);
    }
    writeFileSync(path, sound);
  }
  assert.ok(errors > 60);
});

test("hosts that cannot be worked with give an error that says why, and shows no signature", async () => {
  const late = (answer) => (url, request) =>
    isRange(request) && !request.headers.Range.startsWith("bytes=0-")
      ? answer(url)
      : fetch(url, request);
  const hosts = [
    [/stalled/, late(() => new Promise(() => {}))],
    [
      /status 503/,
      late(() => new Response("", { status: 503, headers: { "Retry-After": 86400 } })),
    ],
    [/no way to/, (url) => Promise.reject(new Error(`no way to ${url}`))],
  ];
  for (const [reason, host] of hosts) {
    const messages = await failures(host, "?sig=s3cret", reason.test("stalled") ? 300 : 10_000);
    assert.equal(
      messages.filter((it) => reason.test(it) && !it.includes("s3cret")).length,
      2,
      `${messages}`,
    );
  }
});

test("a reader follows its blobs through a squash, and is told of a file that is replaced", async () => {
  build("b.pile");
  command("push", "b.pile", "b/");
  command("delete", "b.pile", "d1");
  command("compact", "b.pile");
  command("push", "b.pile", "b/");
  const [moved, replaced] = [await open(`${server.url}/b/`), await open(`${server.url}/b.pile`)];
  command("squash", "b", "--grace=0");
  assert.deepEqual(ranking(await moved.search("w5 w99")), ranking(commandHits("b.pile", "w5 w99")));
  writeFileSync(join(folder, "b.pile"), "short");
  await assert.rejects(replaced.get("d2"), /replaced; open it again/);
});
