// Installs the packed package in a project, bundles that with each bundler, and runs the result.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";

import * as esbuild from "esbuild";
import * as vite8 from "vite";
import * as vite7 from "vite7";
import webpack from "webpack";

import { serve } from "../scripts/serve.js";
import { ask, titles, visit } from "./browser.js";
import { command, folder, here } from "./fixture.js";

const project = join(folder, "project");
const inProject = (...path) => join(project, ...path);
const write = (path, text) => writeFileSync(inProject(path), text);
const run = (program, ...words) =>
  execFileSync(program, words, { cwd: project, encoding: "utf8", stdio: "pipe" }).trim();

mkdirSync(project);
write("package.json", '{ "private": true }');
const packed = run("npm", "pack", "--ignore-scripts", "--silent", here(".."));
run("npm", "install", "--offline", "--no-audit", "--no-fund", `./${packed}`);

write("rows.jsonl", '{"id": "tiger", "text": "a striped cat"}\n{"id": "eel", "text": "a fish"}');
command("index", "a.pile", inProject("rows.jsonl"));
command("push", "a.pile", inProject("public/search/"));

/** `search` needs the smallest module, and `stem` the two others. */
const program = (from = "pilesearch", first = "") => `
  import { index, locateModules, open } from "${from}";
  import "pilesearch/box";
  ${first}
  const ids = (hits) => hits.map((hit) => hit.id).join();
  globalThis.search = async (pile) => ids(await (await open(pile)).search("cat"));
  globalThis.stem = async () => ids(await (await index(["a", "hunted"], { language: "en" })).search("hunting"));
`;
const page = (script) => `<!doctype html>${script}<pile-search src="/search/"></pile-search>`;
const MODULE = '<script type="module" src="/main.js"></script>';
const CLASSIC = '<script src="/main.js"></script>';

write("main.js", program());
write("box.js", 'import "pilesearch/box";');
write("index.html", page(MODULE));
write(
  "node.js",
  `${program()}
  import { readFileSync } from "node:fs";
  Promise.all([search(readFileSync("../a.pile")), stem()]).then((all) => console.log(all.join()));`,
);

let outputs = 0;
const newFolder = () => inProject(`out${outputs++}`);

async function withEsbuild(entry, options) {
  const outdir = newFolder();
  const given = { entryPoints: { main: inProject(entry) }, bundle: true, outdir, ...options };
  assert.deepEqual((await esbuild.build(given)).warnings, []);
  return outdir;
}

async function withWebpack(entry, options) {
  const path = newFolder();
  const given = { context: project, entry: `./${entry}`, output: { path }, ...options };
  const { errors, warnings } = (await promisify(webpack)(given)).compilation;
  const isOfSize = ({ name }) => /SizeLimit|NoAsyncChunks/.test(name);
  assert.deepEqual([...errors, ...warnings.filter((it) => !isOfSize(it))], []);
  return path;
}

/** Vite reads its mode from this variable, and sets it if it is not there. */
function inMode(context, mode) {
  process.env.NODE_ENV = mode;
  context.after(() => delete process.env.NODE_ENV);
}

async function show(context, output, script) {
  if (script) writeFileSync(join(output, "index.html"), page(script));
  const server = await serve([output, inProject("public")]);
  context.after(server.close);
  return visit(context, server.url);
}

/** Uses all three modules, and gives the paths that the box and a plain search asked for. */
async function works(tab) {
  assert.equal(await ask(tab, "stirped"), "Results: 1");
  assert.deepEqual(await titles(tab), ["tiger"]);
  assert.equal(await tab.evaluate("search('/search/')"), "tiger");
  const paths = [...tab.paths];
  assert.equal(await tab.evaluate("stem()"), "1");
  return paths;
}

/** Requires that a search fetches the smallest module as it is, and little else. */
async function worksAndIsLean(tab, output) {
  const paths = (await works(tab)).filter((path) => /\.(js|wasm)$/.test(path));
  const bytes = paths.reduce((sum, path) => sum + statSync(join(output, path)).size, 0);
  const rest = bytes - statSync(here("../dist/pilesearch.wasm")).size;
  assert.ok(rest > 0 && rest < 150_000, `${rest} bytes beside the module, in ${paths}`);
}

test("without a bundler, a search fetches only the smallest module", async (context) => {
  const output = newFolder();
  cpSync(inProject("node_modules/pilesearch/dist"), join(output, "dist"), { recursive: true });
  const main = program("./dist/index.js").replace("pilesearch/box", "./dist/box.js");
  writeFileSync(join(output, "main.js"), main);
  await worksAndIsLean(await show(context, output, MODULE), output);
});

// Before version 8, the development server moves a package's scripts away from its other files.
for (const vite of [vite7, vite8]) {
  const options = { root: project, logLevel: "error", cacheDir: inProject("node_modules/.vite") };

  test(`Vite ${vite.version} builds`, async (context) => {
    inMode(context, "production");
    const outDir = newFolder();
    await vite.build({ ...options, build: { outDir } });
    await worksAndIsLean(await show(context, outDir), outDir);
  });

  test(`Vite ${vite.version} serves`, async (context) => {
    inMode(context, "development");
    const server = await vite.createServer({
      ...options,
      optimizeDeps: { entries: "index.html" },
      server: { host: "127.0.0.1", port: 0 },
    });
    context.after(() => server.close());
    await server.listen();
    await works(await visit(context, server.resolvedUrls.local[0]));
  });
}

for (const mode of ["production", "development"]) {
  test(`webpack builds for ${mode}`, async (context) => {
    const output = await withWebpack("main.js", { mode });
    await worksAndIsLean(await show(context, output, CLASSIC), output);
  });
}

for (const [format, script] of Object.entries({ esm: MODULE, iife: CLASSIC })) {
  test(`esbuild makes one file as ${format}`, async (context) => {
    const output = await withEsbuild("main.js", { format, minify: true });
    assert.deepEqual(readdirSync(output), ["main.js"]);
    await works(await show(context, output, script));
  });

  test(`esbuild leaves the modules out of ${format} if asked, and is told where they are`, async (context) => {
    const options = { format, conditions: ["production", "module"] };
    const lost = await show(context, await withEsbuild("main.js", options), script);
    const cause = format === "esm" ? "status 404" : "no import.meta.url";
    const message = new RegExp(`pilesearch.wasm: .*${cause}.*locateModules.*pilesearch/embedded`);
    assert.match(await ask(lost, "cat"), message);

    write("told.js", program("pilesearch", 'locateModules("/modules");'));
    const output = await withEsbuild("told.js", options);
    cpSync(inProject("node_modules/pilesearch/dist"), join(output, "modules"), { recursive: true });
    await worksAndIsLean(await show(context, output, script), output);
  });
}

test("esbuild with splitting fetches only the smallest module", async (context) => {
  const output = await withEsbuild("main.js", { format: "esm", splitting: true });
  const paths = await works(await show(context, output, MODULE));
  assert.deepEqual(paths.join().match(/\w+\.wasm/g), ["pilesearch.wasm"]);
});

test("the box alone, and the embedded modules under any conditions, are not shaken out", async (context) => {
  write("both.js", 'import "pilesearch/embedded"; import "pilesearch/box";');
  for (const [entry, options] of [["box.js"], ["both.js", { conditions: ["other"] }]]) {
    const tab = await show(context, await withEsbuild(entry, options), CLASSIC);
    assert.equal(await ask(tab, "cat"), "Results: 1");
  }
});

test("Node runs the package as it is, and from each bundler", async (context) => {
  inMode(context, "production");
  write("node.mjs", readFileSync(inProject("node.js")));
  const [outDir, platform] = [newFolder(), "node"];
  const ssr = { ssr: { noExternal: true }, build: { ssr: "node.js", outDir } };
  await vite8.build({ root: project, logLevel: "error", ...ssr });
  const esm = { platform, format: "esm", outExtension: { ".js": ".mjs" } };
  for (const file of [
    inProject("node.mjs"),
    join(outDir, "node.mjs"),
    join(await withEsbuild("node.js", { platform }), "main.js"),
    join(await withEsbuild("node.js", esm), "main.mjs"),
    join(await withWebpack("node.js", { mode: "production", target: "node" }), "main.js"),
  ]) {
    assert.equal(run(process.execPath, file), "tiger,1", file);
  }
});
