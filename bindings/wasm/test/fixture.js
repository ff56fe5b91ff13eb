// A seeded corpus, and the command to compare with.

import { execFile, execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const folder = mkdtempSync(join(tmpdir(), "pilesearch-"));
process.on("exit", () => rmSync(folder, { recursive: true }));

export const here = (path) => fileURLToPath(new URL(path, import.meta.url));

const cargo = ["cargo", "run", "--quiet", "--manifest-path", here("../../../Cargo.toml"), "--"];
export const commandLine = process.env.PILESEARCH_COMMAND
  ? [process.env.PILESEARCH_COMMAND]
  : cargo;
const [program, ...first] = commandLine;

/** Runs the command of this checkout, or the one in $PILESEARCH_COMMAND. */
export function command(...words) {
  return execFileSync(program, [...first, ...words], {
    cwd: folder,
    encoding: "utf8",
    stdio: "pipe",
  }).trim();
}

/** Like `command`, while this process goes on serving. */
export const commandInBackground = (...words) => promisify(execFile)(program, [...first, ...words]);

export function commandHits(pile, ...words) {
  return command("search", pile, ...words, "--format=json")
    .split("\n")
    .map((line) => JSON.parse(line));
}

export const ranking = (hits) => hits.map(({ id, score }) => [id, score]);

let seed = 1;
const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
const word = () => `w${Math.floor(800 ** random())}`;

export const MARKUP = "<img src=x onerror=window.injected=1> zebra é😀";

export const documents = Array.from({ length: 4000 }, (_, i) => ({
  id: `d${i}`,
  text: i === 7 ? MARKUP : Array.from({ length: 3 + (i % 20) }, word).join(" "),
  kind: ["cat", "dog", 'f"i<b>sh'][i % 3],
  year: 1990 + (i % 30),
}));

/** Any f16 from tiny to 1, as bits. */
const half = () => Math.floor(random() ** 0.1 * 0x3c00) | (random() < 0.5 ? 0x8000 : 0);
const header =
  "\x93NUMPY\x01\x00\x76\x00{'descr': '<f2', 'fortran_order': False, 'shape': (4000, 70), }";
export const npy = Buffer.concat([
  Buffer.from(`${header.padEnd(127)}\n`, "latin1"),
  Buffer.from(Uint16Array.from({ length: 4000 * 70 }, half).buffer),
]);

writeFileSync(join(folder, "corpus.json"), JSON.stringify(documents));
writeFileSync(join(folder, "corpus.npy"), npy);

/** Builds a pile with the command. */
export function build(name, ...flags) {
  const hash = command(
    "index",
    name,
    "corpus.json",
    "--vectors=corpus.npy",
    "--ef-construction=32",
    ...flags,
  );
  return { hash, bytes: readFileSync(join(folder, name)) };
}
