/** Finds and compiles the WebAssembly modules, each once. */

import { PilesearchError } from "./error.js";

export type ModuleFile = "pilesearch.wasm" | "builder.wasm" | "languages.wasm";

/** A module's URL, which in Node may be a path, or its bytes, or the module compiled. */
export type ModuleSource = string | URL | BufferSource | WebAssembly.Module;

type Locate = (file: ModuleFile) => ModuleSource | Promise<ModuleSource>;

const CURE =
  'Serve the .wasm files of pilesearch/dist and give their folder to locateModules(), or import "pilesearch/embedded", which holds them';

const compiled = new Map<ModuleFile, Promise<WebAssembly.Module>>();
let chosen: Locate | undefined;
let usual: Locate = besideThisFile;

/**
 * Says where the modules are: in a folder, or wherever a function finds each by its file's name.
 * It holds for the collections that are opened afterwards.
 */
export function locateModules(place: string | URL | Locate): void {
  const inFolder = (file: string) => String(place).replace(/([^/])$/, "$1/") + file;
  chosen = typeof place === "function" ? place : inFolder;
  compiled.clear();
}

/** Sets where the modules are unless `locateModules` says otherwise. */
export function locateModulesByDefault(locate: Locate): void {
  usual = locate;
}

/** Vite and webpack copy a file only if its URL is spelt out like this. */
function besideThisFile(file: ModuleFile): URL {
  try {
    if (file === "builder.wasm") return new URL("./builder.wasm", import.meta.url);
    if (file === "languages.wasm") return new URL("./languages.wasm", import.meta.url);
    return new URL("./pilesearch.wasm", import.meta.url);
  } catch {
    throw new Error("this bundle has no import.meta.url to find it by");
  }
}

async function read(place: string): Promise<BufferSource> {
  const isPath = !("location" in globalThis) && !/^[a-z][\w+.-]+:/i.test(place);
  if (isPath || place.startsWith("file:")) {
    // Bundlers for the browser must leave this import alone, and each is told in its own way.
    const name = ["node", "fs/promises"].join(":");
    const files: typeof import("node:fs/promises") = await import(
      /* @vite-ignore */ /* webpackIgnore: true */ name
    );
    return new Uint8Array(await files.readFile(isPath ? place : new URL(place)));
  }
  const response = await fetch(place);
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response.arrayBuffer();
}

/** A host may answer for a missing file with a page. */
function isWebAssembly(bytes: BufferSource): boolean {
  const start = ArrayBuffer.isView(bytes)
    ? new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength)
    : new Uint8Array(bytes);
  return String.fromCharCode(...start.subarray(0, 4)) === "\0asm";
}

async function compile(file: ModuleFile): Promise<WebAssembly.Module> {
  let name: string = file;
  try {
    let source = await (chosen ?? usual)(file);
    if (typeof source === "string" || source instanceof URL) {
      if (!String(source).startsWith("data:")) name = String(source);
      source = await read(String(source));
    }
    if (source instanceof WebAssembly.Module) return source;
    if (!isWebAssembly(source)) throw new Error("it is not WebAssembly");
    return await WebAssembly.compile(source);
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : String(cause);
    throw new PilesearchError(`cannot load ${name}: ${withCure(reason, cause)}`, { cause });
  }
}

function withCure(reason: string, cause: unknown): string {
  if (/unsafe-eval|\bCSP\b/.test(reason)) {
    return "the page's Content-Security-Policy forbids WebAssembly. Add 'wasm-unsafe-eval' to its script-src";
  }
  return cause instanceof WebAssembly.CompileError
    ? `${reason}. Copy the file again if it is damaged, or use a browser that has WebAssembly SIMD`
    : `${reason}. ${CURE}`;
}

/** After a failure, the next call tries again. */
export function loadModule(file: ModuleFile): Promise<WebAssembly.Module> {
  const module = compiled.get(file) ?? compile(file);
  compiled.set(file, module);
  module.catch(() => compiled.delete(file));
  return module;
}
