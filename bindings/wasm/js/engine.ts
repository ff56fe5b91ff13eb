/** One instance of the WebAssembly module. `src/exports.rs` is the other end. */

/** Bytes from the first offset up to the second. */
export type Range = [number, number];

/** A range of a file in a pushed folder, or with no `file` of a pile. `length` is the file's. */
export interface Wanted {
  file: string;
  range: Range;
  length: number;
}

/** What a model is asked. */
export interface Call {
  kind: "documents" | "queries" | "rerank";
  query: string;
  texts: string[];
}

export type Reply<T> = { ok: T } | { error: string } | { wanted: Wanted[] } | { call: Call };

interface Exports {
  memory: WebAssembly.Memory;
  buffer(length: number): number;
  call(): number;
  reply(): number;
}

/** Whatever goes wrong with a pile, a download, a query or a document. */
export class PilesearchError extends Error {
  override name = "PilesearchError";
}

const encoder = new TextEncoder();
const decoder = new TextDecoder();
const compiled = new Map<string, Promise<WebAssembly.Module>>();

async function compile(url: URL): Promise<WebAssembly.Module> {
  if (url.protocol === "file:") {
    // Not a literal, so that bundlers for the browser leave it alone.
    const name = "node:fs/promises";
    const files: typeof import("node:fs/promises") = await import(/* @vite-ignore */ name);
    return WebAssembly.compile(new Uint8Array(await files.readFile(url)));
  }
  const response = await fetch(url);
  if (!response.ok) throw new PilesearchError(`cannot fetch ${url}: status ${response.status}`);
  return WebAssembly.compile(await response.arrayBuffer());
}

async function instantiate(url: URL, imports?: WebAssembly.Imports): Promise<Exports> {
  const module = compiled.get(url.href) ?? compile(url);
  compiled.set(url.href, module);
  module.catch(() => compiled.delete(url.href));
  return (await WebAssembly.instantiate(await module, imports)).exports as unknown as Exports;
}

function put({ memory, buffer }: Exports, bytes: Uint8Array): void {
  const address = buffer(Math.min(bytes.length, 2 ** 31)) >>> 0;
  if (address === 0) throw new PilesearchError(`there is no memory for ${bytes.length} bytes`);
  new Uint8Array(memory.buffer, address).set(bytes);
}

/** The reply is valid until the module's next call. */
function call(module: Exports, buffers: Uint8Array[]): Uint8Array {
  for (const bytes of buffers) put(module, bytes);
  const length = module.call();
  return new Uint8Array(module.memory.buffer, module.reply() >>> 0, length);
}

/** Its memory goes when it is collected. */
export class Engine {
  private main!: Exports;
  private languages!: Exports;

  /** One that can build, query and decrypt takes a larger module. */
  static async start(isFull: boolean): Promise<Engine> {
    const engine = new Engine();
    const relay = (address: number, length: number) => {
      const request = new Uint8Array(engine.main.memory.buffer, address >>> 0, length);
      put(engine.main, call(engine.languages, [request]));
    };
    const url = isFull
      ? new URL("./builder.wasm", import.meta.url)
      : new URL("./pilesearch.wasm", import.meta.url);
    engine.main = await instantiate(url, {
      languages: { relay },
      clock: { now: () => performance.now() },
    });
    return engine;
  }

  /** Must come before any request that names a language. */
  async loadLanguages(): Promise<void> {
    this.languages ??= await instantiate(new URL("./languages.wasm", import.meta.url));
  }

  ask<T>(request: unknown, attachments: Uint8Array[] = []): Reply<T> {
    const reply = call(this.main, [encoder.encode(JSON.stringify(request)), ...attachments]);
    return JSON.parse(decoder.decode(reply));
  }
}
