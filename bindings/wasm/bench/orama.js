// Prints what the first hit costs from a server on 127.0.0.1, and each later one, beside Orama.
// Every engine gets a process of its own, so that neither the server nor another's heap slows it.

import { execFile } from "node:child_process";
import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import { serve } from "../scripts/serve.js";
import { folder, lines, pile, vectors } from "./data.js";

const site = mkdtempSync(join(tmpdir(), "pilesearch-"));
const documents = lines("corpus.jsonl").map(({ _id, title, text }) => ({ id: _id, title, text }));
symlinkSync(resolve(pile), join(site, "wordnet.pile"));
writeFileSync(join(site, "documents.json"), JSON.stringify(documents));
writeFileSync(join(site, "vectors"), new Uint8Array(vectors("corpus.npy")[0].buffer));
const server = await serve([site]);

async function run(task) {
  const script = fileURLToPath(new URL("first-hit.js", import.meta.url));
  const words = [...process.execArgv, script, folder, site, server.url, task];
  process.stdout.write((await promisify(execFile)(process.execPath, words)).stdout);
}

console.log("\n### From a URL\n");
console.log("| engine | first hit, ms | loaded, MB | later queries, ms |\n|---|---|---|---|");
try {
  await run("pilesearch, text");
  await run("pilesearch, vectors");
  await run("Orama, text from the documents");
  await run("Orama, text from its saved index");
  await run("Orama, vectors");
} finally {
  server.close();
  rmSync(site, { recursive: true });
}
