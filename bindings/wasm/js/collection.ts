/** What `open`, `load` and `index` give. */

import { type Access, Editor } from "./editor.js";
import * as encode from "./encode.js";
import { PilesearchError } from "./engine.js";
import { type State, hasLanguage } from "./state.js";
import * as storage from "./storage.js";
import type {
  AddOptions,
  Documents,
  Explanation,
  Fields,
  Hit,
  QueryOptions,
  QueryStep,
  Row,
  Schema,
  Search,
  Summary,
} from "./types.js";

/** One collection or several, which can be searched. */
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

/** Documents that can be searched and edited. It moves on with its own edits, and with no others. */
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
  /**
   * Inserts documents, or replaces those with the same ids, and gives the new hash. The first edit
   * loads all of the pile. Edits are made in the order of the calls, and only in memory.
   */
  add(documents: Documents, options?: AddOptions): Promise<string>;
  /** Deletes the documents with one id or many, if any, and gives the new hash. */
  delete(ids: string | number | Iterable<string | number>): Promise<string>;
  /** Builds it afresh from its documents, and drops all else that earlier states left in the pile. */
  compact(): Promise<string>;
  /**
   * Keeps the pile in the browser, for `load`. Saving again writes only what is new. Unless `overwrite`
   * is set, this fails if the place holds anything but what this collection loaded or saved there.
   */
  save(place: string, options?: { overwrite?: boolean }): Promise<void>;
  /** The pile as a file has it, for `open`, the command or a download. */
  toBytes(): Promise<Uint8Array<ArrayBuffer>>;
}

export interface Origin {
  /** Missing if it was not opened by one name, and so cannot be edited. */
  access?: Access | undefined;
  editor?: Editor;
  saved?: storage.Saved | undefined;
  /** The hash that it would have had, if it had been opened from these bytes. */
  hashIn?: (pile: Uint8Array) => Promise<string>;
  /** Opens the state with a hash in an engine that can query, if this one cannot. */
  reopen?: ((hash: string) => Promise<State>) | undefined;
}

export function collection(state: State, origin: Origin): Collection {
  let { editor, reopen } = origin;
  const { access, hashIn } = origin;
  const saved = new Map(origin.saved && [[origin.saved.place, origin.saved]]);

  const about = <T>(search: Search | string, request: (question: unknown) => unknown) => {
    const [question, vectors] = encode.question(search);
    const rerank = typeof search === "string" ? undefined : search.rerank;
    return state.ask<T>(request(question), vectors, rerank);
  };

  let twin: Promise<State> | undefined;
  const join = async (text: string, options: QueryOptions, explain: boolean) => {
    let { ask } = state;
    if (reopen) {
      twin ??= reopen(state.hash);
      twin.catch(() => (twin = undefined));
      ({ ask } = await twin);
    }
    type Reply = { columns: string[]; rows: Row[string][][]; steps: QueryStep[] };
    const { columns, rows, steps } = await ask<Reply>({
      query: encode.query(text, options, explain),
    });
    const keyed = (row: Row[string][]) => Object.fromEntries(row.map((it, i) => [columns[i], it]));
    return { rows: rows.map<Row>(keyed), steps };
  };

  let last: Promise<unknown> = Promise.resolve();
  const inTurn = <T>(work: () => Promise<T>) => (last = last.then(work, work));
  // The host, or the owner of the bytes, may have put another pile there since it was opened.
  const whole = async () => {
    const bytes = new Uint8Array(await state.remote!.whole());
    if ((await hashIn!(bytes).catch(() => undefined)) === state.hash) return bytes;
    throw new PilesearchError("the pile has been replaced since it was opened; open it again");
  };
  const bytesFrom = async (offset: number) =>
    editor?.bytesFrom(offset) ?? (await whole()).slice(offset);
  const edit = (request: encode.Encoded) =>
    inTurn(async () => {
      if (!access) {
        throw new PilesearchError("only a collection that is opened by one name can be edited");
      }
      editor ??= await Editor.of(await whole(), access, hasLanguage(state.schema));
      [state, twin, reopen] = [await editor.apply(request), undefined, undefined];
      // The pile is a new one, of which nothing has been saved.
      if (request[0] === "compact") saved.forEach((it) => (it.length = 0));
      return state.hash;
    });

  return {
    get hash() {
      return state.hash;
    },
    get length() {
      return state.length;
    },
    get schema() {
      return state.schema;
    },
    get bytes() {
      const { size, remote } = state;
      return { total: size, loaded: Math.min(size, remote?.loaded ?? size) };
    },
    search: async (search) => about(search, (question) => ({ search: question })),
    async explain(search) {
      type Reply = [Hit[], string[], [string, number][]];
      const [hits, plan, stages] = await about<Reply>(search, (it) => ({ explain: it }));
      return { hits, plan, milliseconds: Object.fromEntries(stages) };
    },
    suggest: async (text) => (await state.ask<string | null>({ suggest: text })) ?? undefined,
    count: async (search = {}) => about(search, (question) => ({ count: question })),
    facets: async (field, search = {}) => about(search, (it) => ({ facets: [field, it] })),
    get: async (id) => (await state.ask<Fields | null>({ get: String(id) })) ?? undefined,
    query: async (text, options = {}) => (await join(text, options, false)).rows,
    explainQuery: async (text, options = {}) => join(text, options, true),
    async summary() {
      const { ask, remote, size } = state;
      if (remote?.length && remote.loaded < size) {
        await remote.fetch([{ file: "", range: [0, size], length: size }]);
      }
      return ask("summary");
    },
    add: async (documents, options = {}) => edit(encode.add(documents, options, state.schema)),
    delete: async (ids) => edit(encode.deletion(ids)),
    compact: () => edit(["compact", []]),
    save: (place, { overwrite = false } = {}) =>
      inTurn(async () => {
        const before = overwrite ? undefined : saved.get(place);
        const bytes = await bytesFrom(before?.length ?? 0);
        saved.set(place, await storage.write(place, bytes, before, overwrite));
      }),
    toBytes: () => inTurn(() => bytesFrom(0)),
  };
}
