/** Text, vector and hybrid search over a pile, in browsers and Node. */

import * as encode from "./encode.js";
import { Engine, PilesearchError } from "./engine.js";
import { Host } from "./host.js";
import { answer } from "./models.js";
import { Remote } from "./remote.js";
import type {
  Embed,
  Explanation,
  Fields,
  Hit,
  IndexOptions,
  OpenOptions,
  QueryOptions,
  QueryStep,
  Rerank,
  Row,
  Schema,
  Search,
  Summary,
} from "./types.js";

export { PilesearchError };
export { type ModuleFile, type ModuleSource, locateModules } from "./modules.js";
export type * from "./types.js";

/** The engine gives up on damage sooner, unless other searches keep getting in between. */
const MAX_TRIES = 16;

/** Asks, and fetches what is wanted and calls the models, until there is an answer. */
type Ask = <T>(request: unknown, attachments?: Uint8Array[], rerank?: Rerank) => Promise<T>;

function asker(engine: Engine, remote?: Remote, embed?: Embed): Ask {
  return async <T>(request: unknown, attachments?: Uint8Array[], rerank?: Rerank) => {
    const answers: Uint8Array[] = [];
    const tries = new Map<string, number>();
    for (;;) {
      if (answers.length > 0) engine.ask("answers", answers);
      const reply = engine.ask<T>(request, attachments);
      if ("ok" in reply) return reply.ok;
      if ("error" in reply) {
        const isStale = remote?.hasChanged && /is damaged|is not in the store/.test(reply.error);
        const stale = "the pile has been replaced since it was opened; open it again";
        throw new PilesearchError(isStale ? stale : reply.error);
      }
      if ("call" in reply) {
        answers.push(await answer(reply.call, { embed, rerank }));
        continue;
      }
      if (!remote || reply.wanted.length === 0) throw new PilesearchError("the pile is incomplete");
      const key = JSON.stringify(reply.wanted);
      tries.set(key, (tries.get(key) ?? 0) + 1);
      if (tries.get(key) === MAX_TRIES) throw new PilesearchError("what the host sends is damaged");
      await remote.fetch(reply.wanted);
    }
  };
}

/** One collection or several, which can be searched. It never changes. */
export interface Searchable {
  /** How many documents there are. */
  readonly length: number;
  /** The size of the pile, and how many bytes of it have been loaded. */
  readonly bytes: { total: number; loaded: number };
  /** The best hits, best first. */
  search(search: Search | string): Promise<Hit[]>;
  /** Like `search`, with how the hits were found and how long that took. */
  explain(search: Search | string): Promise<Explanation>;
  /** `text` with each word that no document has replaced by the nearest, if any was. */
  suggest(text: string): Promise<string | undefined>;
  /** How many documents match. Without `minScore`, all that have a vector match a vector. */
  count(search?: Search | string): Promise<number>;
  /** How many matches have each value of a tag or bool field, the commonest first. */
  facets(field: string, search?: Search | string): Promise<[value: string, count: number][]>;
}

/** Documents that can be searched. `open` and `index` give one. */
export interface Collection extends Searchable {
  /** Names all of the content. The same documents and options give the same, on every platform. */
  readonly hash: string;
  readonly schema: Schema;
  /** The stored fields of a document, if it is there. */
  get(id: string): Promise<Fields | undefined>;
  /** The distinct rows of a join such as `find ?id where cites(?id, $x), matches(?id, "cat")`. */
  query(text: string, options?: QueryOptions): Promise<Row[]>;
  /** Like `query`, with the order of the variables and their estimated and true counts. */
  explainQuery(text: string, options?: QueryOptions): Promise<{ rows: Row[]; steps: QueryStep[] }>;
  /** Counts and sizes. Of a pile that is one file, this loads all. */
  summary(): Promise<Summary>;
}

/** `reopen` opens the state with a hash in an engine that can query, if this one cannot. */
async function collection(
  engine: Engine,
  first: encode.Encoded,
  embed: Embed | undefined,
  remote?: Remote,
  reopen?: (hash: string) => Promise<Collection>,
): Promise<Collection> {
  const ask = asker(engine, remote, embed);
  type Facts = [hash: string, length: number, schema: Schema];
  const all = await ask<[Facts, ...Facts[]]>(...first);
  const [hash, , schema] = all[0];
  const length = all.reduce((sum, [, count]) => sum + count, 0);
  if (all.some(([, , { analyser }]) => /^(language|standard):/.test(analyser))) {
    await engine.loadLanguages();
    await ask("languages");
  }
  const total = remote ? await ask<number>("size") : 0;
  const about = <T>(search: Search | string, request: (question: unknown) => unknown) => {
    const [question, vectors] = encode.question(search);
    return ask<T>(
      request(question),
      vectors,
      typeof search === "string" ? undefined : search.rerank,
    );
  };
  let twin: Promise<Collection> | undefined;
  const join = async (text: string, options: QueryOptions, explain: boolean) => {
    if (reopen) {
      twin ??= reopen(hash);
      twin.catch(() => (twin = undefined));
      const full = await twin;
      return explain
        ? full.explainQuery(text, options)
        : { rows: await full.query(text, options), steps: [] };
    }
    type Reply = { columns: string[]; rows: Row[string][][]; steps: QueryStep[] };
    const { columns, rows, steps } = await ask<Reply>({
      query: encode.query(text, options, explain),
    });
    const keyed = (row: Row[string][]) => Object.fromEntries(row.map((it, i) => [columns[i], it]));
    return { rows: rows.map<Row>(keyed), steps };
  };
  return {
    hash,
    length,
    schema,
    get bytes() {
      return { total, loaded: Math.min(total, remote?.loaded ?? 0) };
    },
    search: async (search) => about(search, (question) => ({ search: question })),
    async explain(search) {
      type Reply = [Hit[], string[], [string, number][]];
      const [hits, plan, stages] = await about<Reply>(search, (it) => ({ explain: it }));
      return { hits, plan, milliseconds: Object.fromEntries(stages) };
    },
    suggest: async (text) => (await ask<string | null>({ suggest: text })) ?? undefined,
    count: async (search = {}) => about(search, (question) => ({ count: question })),
    facets: async (field, search = {}) => about(search, (it) => ({ facets: [field, it] })),
    get: async (id) => (await ask<Fields | null>({ get: String(id) })) ?? undefined,
    query: async (text, options = {}) => (await join(text, options, false)).rows,
    explainQuery: async (text, options = {}) => join(text, options, true),
    async summary() {
      if (remote?.length && remote.loaded < total) {
        await remote.fetch([{ file: "", range: [0, total], length: total }]);
      }
      return ask("summary");
    },
  };
}

type Pile = Uint8Array | ArrayBuffer | Blob | URL | string;

/** The options for searching several collections as one. */
type Several = Omit<OpenOptions, "name" | "at"> & { name: string[]; at?: undefined };

/**
 * Opens a pile from its bytes, a `File`, or the URL of a pile or of a pushed folder. It loads only what
 * searches read, checks that against its hash, and keeps it.
 */
export function open(pile: Pile, options?: OpenOptions): Promise<Collection>;
/** Opens several collections, to be searched as one. Each hit names its own. */
export function open(pile: Pile, options: Several): Promise<Searchable>;
export async function open(
  pile: Pile,
  {
    name = "main",
    at,
    key,
    embed,
    queries = false,
    fetch = globalThis.fetch,
    timeout = 10_000,
  }: OpenOptions | Several = {},
): Promise<Collection> {
  if (Array.isArray(name) && at !== undefined) {
    throw new PilesearchError("`at` reads one collection, so it cannot go with several names");
  }
  const isFull = queries || key !== undefined;
  const engine = await Engine.start(isFull);
  const secret = typeof key === "string" ? new TextEncoder().encode(key) : key;
  let remote;
  if (typeof pile === "string" || pile instanceof URL) {
    remote = await Remote.ofHost(engine, new Host(String(pile), fetch, timeout), secret);
  } else if (pile instanceof Blob) {
    remote = Remote.ofBlob(engine, pile, secret);
  } else {
    remote = Remote.ofBytes(
      engine,
      pile instanceof Uint8Array ? pile : new Uint8Array(pile),
      secret,
    );
  }
  const request = Array.isArray(name) ? { several: name } : { open: [name, at] };
  const reopen = (hash: string) => open(pile, { at: hash, embed, fetch, timeout, queries: true });
  return collection(engine, [request, []], embed, remote, isFull ? undefined : reopen);
}

/** Builds a collection in memory, on this thread. Its hash is the one that the command would give. */
export async function index(
  documents: Iterable<Fields | string>,
  options: IndexOptions = {},
): Promise<Collection> {
  const [build, arrays] = encode.build(documents, options);
  const engine = await Engine.start(true);
  if (options.language !== undefined) await engine.loadLanguages();
  return collection(engine, [{ index: build }, arrays], options.embed);
}
