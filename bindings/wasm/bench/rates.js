// Answers each line of the benchmark with one pass over the queries.

import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";

import { open } from "../dist/index.js";
import { pile, queries, timed } from "./data.js";

const collection = await open(readFileSync(pile));
for await (const line of createInterface(process.stdin)) {
  const { kind, beam } = JSON.parse(line);
  const hits = [];
  const [seconds] = await timed(async () => {
    for (const query of queries[kind]) {
      hits.push(await collection.search(kind === "text" ? query : { vector: query, ef: beam }));
    }
  });
  console.log(
    JSON.stringify({ seconds, rows: hits.map((row) => row.map((hit) => Number(hit.id))) }),
  );
}
