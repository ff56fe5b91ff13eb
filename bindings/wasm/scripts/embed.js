// Writes each module of dist/ as JavaScript, for js/embedded/register.ts.
// It is gzipped first, since a host compresses the base64 of plain WebAssembly badly.

import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";

const dist = new URL("../dist/", import.meta.url);
mkdirSync(new URL("embedded", dist), { recursive: true });
for (const file of ["pilesearch.wasm", "builder.wasm", "languages.wasm"]) {
  const text = gzipSync(readFileSync(new URL(file, dist)), { level: 9 }).toString("base64");
  writeFileSync(new URL(`embedded/${file}.js`, dist), `export default "${text}";\n`);
}
