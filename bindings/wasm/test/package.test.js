import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");

test("the manifest for git URLs mirrors this one, and both have the library's version", () => {
  const own = ["//", "scripts", "devDependencies"];
  const shared = (path) =>
    Object.entries(JSON.parse(read(path))).filter(([key]) => !own.includes(key));
  assert.deepEqual(shared("../../../package.json"), shared("../package.json"));
  const [, version] = read("../../../Cargo.toml").match(/^version = "(.*)"/m);
  assert.equal(JSON.parse(read("../package.json")).version, version);
});
