/** One instance of the WebAssembly module. `src/exports.rs` is the other end. */

import { PilesearchError } from "./error.js";
import { type ModuleFile, loadModule } from "./modules.js";

export { PilesearchError };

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

const encoder = new TextEncoder();
const decoder = new TextDecoder();

async function instantiate(file: ModuleFile, imports?: WebAssembly.Imports): Promise<Exports> {
  const { exports } = await WebAssembly.instantiate(await loadModule(file), imports);
  return exports as unknown as Exports;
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

  /** One that can write, query and decrypt takes a larger module. */
  static async start(isFull: boolean): Promise<Engine> {
    const engine = new Engine();
    const relay = (address: number, length: number) => {
      const request = new Uint8Array(engine.main.memory.buffer, address >>> 0, length);
      put(engine.main, call(engine.languages, [request]));
    };
    engine.main = await instantiate(isFull ? "builder.wasm" : "pilesearch.wasm", {
      languages: { relay },
      clock: { now: () => performance.now() },
      platform: {
        date: () => Date.now(),
        random: (address: number, length: number) =>
          void crypto.getRandomValues(
            new Uint8Array(engine.main.memory.buffer, address >>> 0, length),
          ),
      },
    });
    return engine;
  }

  /** Must come before any request that names a language. */
  async loadLanguages(): Promise<void> {
    this.languages ??= await instantiate("languages.wasm");
    this.ask("languages");
  }

  get hasLanguages(): boolean {
    return this.languages !== undefined;
  }

  /** A copy of the pile that is edited, from `offset` on. */
  bytesFrom(offset: number): Uint8Array<ArrayBuffer> {
    const attachment = new Uint8Array(Uint32Array.of(offset).buffer);
    return call(this.main, [encoder.encode('"bytes"'), attachment]).slice();
  }

  ask<T>(request: unknown, attachments: Uint8Array[] = []): Reply<T> {
    const reply = call(this.main, [encoder.encode(JSON.stringify(request)), ...attachments]);
    return JSON.parse(decoder.decode(reply));
  }
}
