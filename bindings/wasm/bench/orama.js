// Prints what the first hit costs from a server on 127.0.0.1, and each later one, beside Orama.

import { mkdtempSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";

import * as orama from "@orama/orama";

import { open } from "../dist/index.js";
import { serve } from "../scripts/serve.js";
import { lines, pile, queries, timed, vectors } from "./data.js";

/** Orama scores every match or vector, so both get only this many. */
const QUERIES = 3;

const site = mkdtempSync(join(tmpdir(), "pilesearch-"));
symlinkSync(resolve(pile), join(site, "wordnet.pile"));
const server = await serve([site]);
const download = (name) => fetch(`${server.url}/${name}`);
const sizeOf = (name) => statSync(join(site, name)).size;

/** `start` gives a function that searches, and one that tells the bytes loaded. */
async function report(engine, kind, start) {
  const [first, { search, loaded }] = await timed(async () => {
    const started = await start();
    await started.search(queries[kind][0]);
    return started;
  });
  const megabytes = (loaded() / 1e6).toFixed(1);
  const pass = async () => {
    for (const query of queries[kind].slice(1, 1 + QUERIES)) await search(query);
  };
  const later = (await timed(pass))[0] / QUERIES;
  console.log(
    `| ${kind} | ${engine} | ${(first * 1e3).toFixed(0)} | ${megabytes} | ${(later * 1e3).toFixed(2)} |`,
  );
}

async function ours(kind) {
  const collection = await open(`${server.url}/wordnet.pile`);
  return {
    search: (query) => collection.search({ [kind]: query, fields: true }),
    loaded: () => collection.bytes.loaded,
  };
}

// Orama at its best: each side alone, from the least that it can start from.
const documents = lines("corpus.jsonl").map(({ _id, title, text }) => ({ id: _id, title, text }));
const textual = () =>
  orama.create({ schema: { title: "string", text: "string" }, sort: { enabled: false } });
const saved = textual();
await orama.insertMultiple(saved, documents);
writeFileSync(join(site, "saved.json"), JSON.stringify(orama.save(saved)));
writeFileSync(join(site, "documents.json"), JSON.stringify(documents));
writeFileSync(
  join(site, "vectors"),
  Buffer.concat(vectors("corpus.npy").map((it) => Buffer.from(it.slice().buffer))),
);

async function oramaText(name, fill) {
  const database = textual();
  await fill(database, await (await download(name)).json());
  return { search: (term) => orama.search(database, { term }), loaded: () => sizeOf(name) };
}

async function oramaVectors() {
  const all = new Float32Array(await (await download("vectors")).arrayBuffer());
  const database = orama.create({ schema: { vector: "vector[384]" }, sort: { enabled: false } });
  const row = ({ id }, i) => ({ id, vector: Array.from(all.subarray(384 * i, 384 * (i + 1))) });
  await orama.insertMultiple(database, documents.map(row));
  const search = (value) =>
    orama.search(database, {
      mode: "vector",
      vector: { value, property: "vector" },
      similarity: 0.3,
    });
  return { search, loaded: () => sizeOf("vectors") };
}

console.log(
  "\n### From a URL\n\n| queries | engine | first hit, ms | loaded, MB | later queries, ms |\n|---|---|---|---|---|",
);
await report("pilesearch", "text", () => ours("text"));
await report("pilesearch", "vector", () => ours("vector"));
await report("Orama, from its saved index", "text", () => oramaText("saved.json", orama.load));
await report("Orama, from the documents", "text", () =>
  oramaText("documents.json", orama.insertMultiple),
);
await report("Orama", "vector", oramaVectors);
server.close();
rmSync(site, { recursive: true });
