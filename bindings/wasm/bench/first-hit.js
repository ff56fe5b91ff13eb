// One row of the comparison that orama.js makes.

import { writeFileSync } from "node:fs";
import { join } from "node:path";

import * as orama from "@orama/orama";

import { open } from "../dist/index.js";
import { queries, timed } from "./data.js";

/** Orama scores every match or vector, so both engines get only this many. */
const QUERIES = 20;

const [site, url, task] = process.argv.slice(3);
const kind = task.endsWith("vectors") ? "vector" : "text";
let loaded = 0;
let afterwards;

async function download(name) {
  const bytes = await (await fetch(`${url}/${name}`)).arrayBuffer();
  loaded += bytes.byteLength;
  return bytes;
}

const json = async (name) => JSON.parse(new TextDecoder().decode(await download(name)));

async function ours() {
  const collection = await open(`${url}/wordnet.pile`);
  return async (query) => {
    await collection.search({ [kind]: query, fields: true });
    loaded = collection.bytes.loaded;
  };
}

// Orama at its best: each side alone, from the least that it can start from.
const create = (schema) => orama.create({ schema, sort: { enabled: false } });

async function oramaText(fill) {
  const database = create({ title: "string", text: "string" });
  await fill(database);
  return (term) => orama.search(database, { term });
}

async function insertDocuments(database) {
  await orama.insertMultiple(database, await json("documents.json"));
  afterwards = () => writeFileSync(join(site, "saved.json"), JSON.stringify(orama.save(database)));
}

async function oramaVectors() {
  const all = new Float32Array(await download("vectors"));
  const database = create({ vector: "vector[384]" });
  const row = (_, i) => ({ id: `${i}`, vector: Array.from(all.subarray(384 * i, 384 * (i + 1))) });
  await orama.insertMultiple(database, Array.from({ length: all.length / 384 }, row));
  const vector = (value) => ({ value, property: "vector" });
  return (it) => orama.search(database, { mode: "vector", vector: vector(it), similarity: 0.3 });
}

const start = {
  "pilesearch, text": ours,
  "pilesearch, vectors": ours,
  "Orama, text from the documents": () => oramaText(insertDocuments),
  "Orama, text from its saved index": () =>
    oramaText(async (database) => orama.load(database, await json("saved.json"))),
  "Orama, vectors": oramaVectors,
}[task];

const [first, search] = await timed(async () => {
  const search = await start();
  await search(queries[kind][0]);
  return search;
});
const megabytes = (loaded / 1e6).toFixed(1);
const [later] = await timed(async () => {
  for (const query of queries[kind].slice(1, 1 + QUERIES)) await search(query);
});
const cells = [task, (first * 1e3).toFixed(0), megabytes, ((later * 1e3) / QUERIES).toFixed(1)];
console.log(`| ${cells.join(" | ")} |`);
afterwards?.();
