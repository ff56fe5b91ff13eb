import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";

import { index, open } from "../dist/index.js";
import { serve } from "../scripts/serve.js";
import { build, command, folder } from "./fixture.js";

build("a.pile");
const cites = Array.from({ length: 3000 }, (_, i) => ({ id: `d${i + 1}`, cites: `d${i >> 1}` }));
writeFileSync(join(folder, "cites.json"), JSON.stringify(cites));
command("facts", "a.pile", "cites.json", "--name=citations");
command("push", "a.pile", "site/");
const bytes = readFileSync(join(folder, "a.pile"));
const server = await serve([folder]);
after(server.close);

const TEXT = `find ?id ?score ?year where cites+(?id, "d2"), matches(?id, $words, ?score), year(?id, ?year),
  ?year >= 2000 order by ?score desc limit 5`;
const params = { words: "w3 w17" };
const expected = command(
  "query",
  "a.pile",
  TEXT,
  "--facts=citations",
  "--param=words=w3 w17",
  "--format=json",
)
  .split("\n")
  .map((line) => JSON.parse(line));

test("rows are those of the command, wherever the pile lies", async () => {
  assert.equal(expected.length, 5);
  for (const pile of [bytes, new Blob([bytes]), `${server.url}/site/`, `${server.url}/a.pile`]) {
    for (const queries of [false, true]) {
      const collection = await open(pile, { queries });
      assert.deepEqual(await collection.query(TEXT, { params, facts: "citations" }), expected);
    }
  }
});

test("facts can be given as rows, also to a collection in memory", async () => {
  assert.deepEqual(await (await open(bytes)).query(TEXT, { params, facts: { cites } }), expected);
  const animals = await index([{ id: "tiger", text: "a striped cat" }], { vectors: [[1, 0]] });
  const { rows, steps } = await animals.explainQuery(
    "find ?who where similar($v, ?id), keeper(?id, ?who)",
    {
      params: { v: new Float32Array([1, 1]) },
      facts: { keepers: [{ id: "tiger", keeper: "ann" }] },
    },
  );
  assert.deepEqual(rows, [{ who: "ann" }]);
  assert.deepEqual(
    steps.map((it) => it.confirmed),
    [1, 1],
  );
});

test("a search ranks only what a query finds", async () => {
  const collection = await open(bytes);
  const within = await collection.query("find ?id where cites(?id, 'd5')", {
    facts: ["citations"],
  });
  const ids = async (search) => (await collection.search(search)).map((hit) => hit.id).sort();
  assert.deepEqual(await ids({ text: "w1", like: "d0", within }), ["d11", "d12"]);
  assert.deepEqual(await ids({ like: "d0", within: new Set(["d3"]) }), ["d3"]);
  assert.deepEqual(await ids({ text: "w1", within: [] }), []);
  await assert.rejects(ids({ text: "w1", within: [2 ** 53] }), /lost digits/);
});

test("a mistake and a runaway join are errors, after which the collection still answers", async () => {
  const collection = await open(bytes);
  await assert.rejects(
    collection.query("find ?id where knid(?id, 'cat')"),
    /kind \(tag\).*\^ column 16/s,
  );
  const runaway = "find count where document(?a), document(?b), document(?c), document(?d)";
  await assert.rejects(collection.query(runaway, { timeout: 50 }), /time limit of 0.05 s/);
  assert.deepEqual(await collection.query("find count where document(?a)"), [{ count: 4000 }]);
});
