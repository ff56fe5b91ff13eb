// Serves a folder of HTML with the search box on each page, on 127.0.0.1. The folder is only read.
// Usage: node demo.js [FOLDER] [--port N]. The default is Python's manual, from Debian's python3-doc.

import { execFileSync } from "node:child_process";
import * as files from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";

import { serve } from "./serve.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

const LINES = `
<script type="module" src="/pilesearch/box.js"></script>
<pile-search src="/search/"></pile-search>`;

/** The lines follow the first of these that a page has. A fixed bar may cover the top of its body. */
const PLACES = [/<main\b[^>]*>|<\w+ [^<>]*role="main"[^>]*>/i, /<body\b[^>]*>/i, /$/];

const options = { port: { type: "string", default: "8080" } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });

const manual = process.env.PILESEARCH_PYTHON_MANUAL ?? "/usr/share/doc/python3/html";
// npm runs a script in the package's folder, and tells where it was called.
const site = resolve(process.env.INIT_CWD ?? ".", positionals[0] ?? manual);
for (const [needed, cure] of [
  [site, "Name a folder of HTML, as in `npm run demo -- FOLDER`, or install python3-doc"],
  [here("../dist/box.js"), "Run `npm run build`"],
]) {
  if (files.existsSync(needed)) continue;
  console.error(`error: there is no ${needed}. ${cure}.`);
  process.exit(1);
}

const scratch = files.mkdtempSync(join(tmpdir(), "pilesearch-demo-"));
process.on("exit", () => files.rmSync(scratch, { recursive: true }));
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit());

const [program, ...first] = process.env.PILESEARCH_COMMAND
  ? [process.env.PILESEARCH_COMMAND]
  : ["cargo", "run", "--quiet", "--manifest-path", here("../../../Cargo.toml"), "--"];
const pilesearch = (...words) =>
  execFileSync(program, [...first, ...words], { stdio: ["ignore", "ignore", "inherit"] });

// What is in `added` is served in place of the site's own files.
const [pile, added] = [join(scratch, "site.pile"), join(scratch, "added")];
pilesearch("index", pile, site);
pilesearch("push", pile, join(added, "search/"));
files.cpSync(here("../dist"), join(added, "pilesearch"), { recursive: true });
for (const path of files.readdirSync(site, { recursive: true })) {
  if (!/\.html?$/.test(path) || !files.statSync(join(site, path)).isFile()) continue;
  // Latin-1 keeps every byte, whatever the page's encoding.
  const page = files.readFileSync(join(site, path), "latin1");
  const place = PLACES.find((it) => it.test(page));
  const withBox = page.replace(place, (tag) => tag + LINES);
  files.mkdirSync(dirname(join(added, path)), { recursive: true });
  files.writeFileSync(join(added, path), withBox, "latin1");
}

console.log((await serve([added, site], Number(values.port))).url);
