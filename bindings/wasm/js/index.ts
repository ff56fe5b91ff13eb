/** Text, vector and hybrid search over a pile, in browsers and Node. */

import * as encode from "./encode.js";
import { Engine, PilesearchError } from "./engine.js";
import { Remote } from "./remote.js";
import type { Fields, Hit, IndexOptions, OpenOptions, Schema, Search, Summary } from "./types.js";

export { PilesearchError };
export type * from "./types.js";

/** Asks, and fetches what is wanted, until there is an answer. */
type Ask = <T>(request: unknown, attachments?: Uint8Array[]) => Promise<T>;

function asker(engine: Engine, remote?: Remote): Ask {
  return async <T>(request: unknown, attachments?: Uint8Array[]) => {
    for (;;) {
      const reply = engine.ask<T>(request, attachments);
      if ("ok" in reply) return reply.ok;
      if ("error" in reply) throw new PilesearchError(reply.error);
      if (!remote || reply.wanted.length === 0) throw new PilesearchError("the pile is incomplete");
      await remote.fetch(reply.wanted);
    }
  };
}

/** Documents that can be searched. It never changes. `open` and `index` give one. */
export interface Collection {
  /** Names all of the content. The same documents and options give the same, on every platform. */
  readonly hash: string;
  /** How many documents there are. */
  readonly length: number;
  readonly schema: Schema;
  /** The size of the pile, and how many bytes of it have been loaded. */
  readonly bytes: { total: number; loaded: number };
  /** The best hits, best first. */
  search(search: Search | string): Promise<Hit[]>;
  /** How many documents match. */
  count(search?: Search | string): Promise<number>;
  /** How many matches have each value of a tag or bool field, the commonest first. */
  facets(field: string, search?: Search | string): Promise<[value: string, count: number][]>;
  /** The stored fields of a document, if it is there. */
  get(id: string): Promise<Fields | undefined>;
  /** Counts and sizes. This loads the whole pile. */
  summary(): Promise<Summary>;
}

async function collection(
  engine: Engine,
  first: encode.Encoded,
  remote?: Remote,
): Promise<Collection> {
  const ask = asker(engine, remote);
  const [hash, length, schema] = await ask<[string, number, Schema]>(...first);
  if (schema.analyser.startsWith("language:")) {
    await engine.loadLanguages();
    await ask({ language: schema.analyser.slice("language:".length) });
  }
  const about = <T>(search: Search | string, request: (question: unknown) => unknown) => {
    const [question, vectors] = encode.question(search);
    return ask<T>(request(question), vectors);
  };
  return {
    hash,
    length,
    schema,
    get bytes() {
      const total = remote?.length ?? 0;
      return { total, loaded: Math.min(total, remote?.loaded ?? 0) };
    },
    search: async (search) => about(search, (question) => ({ search: question })),
    count: async (search = {}) => about(search, (question) => ({ count: question })),
    facets: async (field, search = {}) => about(search, (it) => ({ facets: [field, it] })),
    get: async (id) => (await ask<Fields | null>({ get: String(id) })) ?? undefined,
    async summary() {
      if (remote && remote.loaded < remote.length) await remote.fetch([[0, remote.length]]);
      return ask("summary");
    },
  };
}

/**
 * Opens a pile from its bytes, a `File` or a URL. Of the last two, it loads only the blobs that
 * searches need, checks each against its hash, and keeps it.
 */
export async function open(
  pile: Uint8Array | ArrayBuffer | Blob | URL | string,
  { name = "main", at, fetch = globalThis.fetch }: OpenOptions = {},
): Promise<Collection> {
  const engine = await Engine.start();
  let remote;
  if (typeof pile === "string" || pile instanceof URL) {
    remote = await Remote.ofUrl(engine, String(pile), fetch);
  } else if (pile instanceof Blob) {
    remote = Remote.ofBlob(engine, pile);
  } else {
    remote = Remote.ofBytes(engine, pile instanceof Uint8Array ? pile : new Uint8Array(pile));
  }
  return collection(engine, [{ open: [name, at] }, []], remote);
}

/** Builds a collection in memory, on this thread. Its hash is the one that the command would give. */
export async function index(
  documents: Iterable<Fields | string>,
  options: IndexOptions = {},
): Promise<Collection> {
  const [build, arrays] = encode.build(documents, options);
  const engine = await Engine.start();
  if (options.language !== undefined) await engine.loadLanguages();
  return collection(engine, [{ index: build }, arrays]);
}
