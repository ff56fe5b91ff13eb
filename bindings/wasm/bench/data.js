// WordNet, as `bench/run` hands it over: the folder of the data, and a pile of it.

import { readFileSync } from "node:fs";
import { join } from "node:path";

export const [folder, pile] = process.argv.slice(2);

export function lines(name) {
  return readFileSync(join(folder, name), "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
}

/** The rows of a .npy file of f16, with 384 columns. */
export function vectors(name) {
  const file = readFileSync(join(folder, name));
  const halves = new Uint16Array(new Uint8Array(file.subarray(10 + file.readUInt16LE(8))).buffer);
  const bits = Uint32Array.from(
    halves,
    (half) => ((half & 0x8000) << 16) | ((half & 0x7fff) << 13),
  );
  const all = new Float32Array(bits.buffer).map((x) => x * 2 ** 112);
  return Array.from({ length: all.length / 384 }, (_, row) =>
    all.subarray(384 * row, 384 * (row + 1)),
  );
}

export const queries = {
  text: lines("queries.jsonl").map((it) => it.text),
  vector: vectors("queries.npy"),
};

/** The seconds that `work` takes, and its result. */
export async function timed(work) {
  const start = performance.now();
  const result = await work();
  return [(performance.now() - start) / 1000, result];
}
