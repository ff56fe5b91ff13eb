import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { pathToFileURL } from "node:url";

import { PilesearchError, index, locateModules } from "../dist/index.js";
import { serve } from "../scripts/serve.js";
import { here } from "./fixture.js";

const dist = here("../dist");
const bytesOf = (file) => readFileSync(`${dist}/${file}`);
const count = async () => (await index(["hunted"], { language: "en" })).count("hunting");

test("the modules can be in a folder, on a host, bytes, or compiled", async (context) => {
  const server = await serve([dist]);
  context.after(server.close);
  const compiled = (file) => WebAssembly.compile(bytesOf(file));
  for (const place of [dist, pathToFileURL(dist), server.url, bytesOf, compiled]) {
    locateModules(place);
    assert.equal(await count(), 1);
  }
});

test("a module that cannot be loaded is named with the cause and the cure, and is tried again", async () => {
  for (const [place, message] of [
    [here("absent"), /absent.builder\.wasm: ENOENT.*locateModules/],
    [() => Buffer.from("<!doctype html>"), /builder\.wasm: it is not WebAssembly.*locateModules/],
    [(file) => bytesOf(file).subarray(0, 999), /builder\.wasm: .*Copy the file again/],
  ]) {
    locateModules(place);
    await assert.rejects(count, (it) => it instanceof PilesearchError && message.test(it.message));
  }

  let tries = 0;
  locateModules((file) => (tries++ === 0 ? Promise.reject(new Error("offline")) : bytesOf(file)));
  await assert.rejects(count, /offline/);
  assert.equal(await count(), 1);
});
