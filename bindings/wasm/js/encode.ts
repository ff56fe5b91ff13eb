/** Arguments as the module takes them: JSON, and attachments for what is large. */

import { PilesearchError } from "./engine.js";
import type {
  AddOptions,
  Documents,
  Fields,
  IndexOptions,
  PerSpace,
  QueryOptions,
  Schema,
  Search,
  Vector,
} from "./types.js";

export type Encoded = [json: unknown, attachments: Uint8Array[]];

function bySpace<T>(value: PerSpace<T> | undefined): [string | null, T][] {
  if (value == null) return [];
  const isNamed = typeof value === "object" && !Array.isArray(value) && !ArrayBuffer.isView(value);
  return isNamed ? Object.entries(value as Record<string, T>) : [[null, value as T]];
}

function bytesOf(vector: Vector): Uint8Array {
  const floats = vector instanceof Float32Array ? vector : new Float32Array(vector);
  return new Uint8Array(floats.buffer, floats.byteOffset, floats.byteLength);
}

/** The library reads the options itself, once their names are the command's. */
function inSnakeCase(options: object): Record<string, unknown> {
  const snake = (name: string) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  return Object.fromEntries(Object.entries(options).map(([name, it]) => [snake(name), it]));
}

function idsOf(ids: unknown): string[] {
  return [ids ?? []].flat().map(String);
}

/** A text is one, although it can be iterated. */
function oneOrMany<T>(given: T | Iterable<T>): Iterable<T> {
  if (given == null) throw new PilesearchError(`expected one or many, but got ${given}`);
  const isMany = typeof given === "object" && Symbol.iterator in given;
  return isMany ? given : [given as T];
}

export function key(given: string | Uint8Array | undefined): Uint8Array | undefined {
  if (typeof given === "string") return new TextEncoder().encode(given);
  if (given === undefined || given instanceof Uint8Array) return given;
  throw new PilesearchError("a key must be a passphrase or a Uint8Array");
}

function admitted(within: Search["within"]): string[] | undefined {
  if (typeof within === "string") {
    throw new PilesearchError("within takes ids or the rows of a query, not text");
  }
  if (within == null) return undefined;
  return Array.from(within, (it) => {
    const id = typeof it === "object" ? (it.id ?? it._id ?? Object.values(it)[0]) : it;
    if (typeof id === "number" && !Number.isSafeInteger(id)) {
      throw new PilesearchError(`the id ${id} may have lost digits as a number; give it as text`);
    }
    return String(id);
  });
}

/** For `JSON.stringify`, which would write a typed array as an object and a set as nothing. */
function spelt(_: string, value: unknown): unknown {
  return ArrayBuffer.isView(value) || value instanceof Set
    ? Array.from(value as Float32Array)
    : value;
}

function isGiven(model: unknown, name: string): boolean {
  if (model == null || typeof model === "function") return model != null;
  throw new PilesearchError(`${name} must be a function, since this package runs no model itself`);
}

export function question(search: Search | string): Encoded {
  if (typeof search === "string") return [{ request: { text: search } }, []];
  const { vector, fields, snippets, like, unlike, within, rerank, ...rest } = search;
  const vectors = bySpace(vector);
  const json = {
    request: {
      ...inSnakeCase(rest),
      like: idsOf(like),
      unlike: idsOf(unlike),
      within: admitted(within),
    },
    spaces: vectors.map(([space]) => space),
    fields,
    rerank: isGiven(rerank, "rerank"),
    snippets: snippets === true ? 100 : snippets || undefined,
  };
  return [json, vectors.map(([, vector]) => bytesOf(vector))];
}

export function query(text: string, options: QueryOptions, explain: boolean): unknown {
  const { params = {}, facts = [], timeout, exact = false, ...unknown } = options;
  const rows = (all: Iterable<Fields>) => Array.from(all, (row) => JSON.stringify(row, spelt));
  return {
    ...unknown,
    text,
    params: JSON.parse(JSON.stringify(params, spelt)),
    facts:
      typeof facts === "string" || Array.isArray(facts)
        ? idsOf(facts).map((name) => [name, null])
        : Object.entries(facts).map(([name, all]) => [name, rows(all)]),
    time_limit: Number.isFinite(timeout) ? [performance.now(), timeout] : null,
    exact,
    explain,
  };
}

export function build(documents: Documents, options: IndexOptions): [object, Uint8Array[]] {
  const { vectors, vectorField, embed, ...rest } = options;
  const arrays = bySpace(vectors);
  const model = bySpace(options.model).find(([space]) => (space ?? "default") === "default");
  const row = (it: Fields | string) =>
    JSON.stringify(typeof it === "string" ? { text: it } : it, spelt);
  const json = {
    documents: Array.from(oneOrMany(documents), row),
    options: inSnakeCase(rest),
    spaces: arrays.map(([space]) => space),
    vector_fields: bySpace(vectorField),
    embedder: isGiven(embed, "embed") ? (model?.[1] ?? "") : undefined,
  };
  return [json, arrays.map(([, rows]) => (rows instanceof Uint8Array ? rows : npy(rows)))];
}

export function add(documents: Documents, options: AddOptions, schema: Schema): Encoded {
  const { merge = false, ...rest } = options;
  const [input, arrays] = build(documents, rest);
  // With no name, the function stands for the model that the collection records.
  const json = { ...input, embedder: schema.embed ? "" : undefined };
  return [merge ? { merge: json } : { add: json }, arrays];
}

export function deletion(ids: string | number | Iterable<string | number>): Encoded {
  const all = [...oneOrMany(ids)];
  if (all.some((id) => typeof id === "object"))
    throw new PilesearchError("delete takes ids, such as `hit.id`");
  return [{ delete: admitted(all) }, []];
}

function npy(rows: Vector[]): Uint8Array {
  const dimension = rows[0]?.length ?? 0;
  const shape = `(${rows.length}, ${dimension})`;
  const header = `{'descr': '<f4', 'fortran_order': False, 'shape': ${shape}, }`.padEnd(117) + "\n";
  const file = new Uint8Array(128 + 4 * dimension * rows.length);
  file.set(Array.from(`\x93NUMPY\x01\x00\x76\x00${header}`, (letter) => letter.charCodeAt(0)));
  rows.forEach((row, i) => {
    if (row.length !== dimension) {
      throw new PilesearchError(`vector ${i} has ${row.length} dimensions, the first ${dimension}`);
    }
    file.set(bytesOf(row), 128 + 4 * dimension * i);
  });
  return file;
}
