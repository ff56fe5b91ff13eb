/** Arguments as the module takes them: JSON, and attachments for what is large. */

import { PilesearchError } from "./engine.js";
import type { Fields, IndexOptions, PerSpace, Search, Vector } from "./types.js";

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

export function question(search: Search | string): Encoded {
  if (typeof search === "string") return [{ text: search }, []];
  const { text, vector, fields, snippets, ...rest } = search;
  const options: Record<string, unknown> = rest;
  if ("like" in rest) options.like = [rest.like ?? []].flat().map(String);
  if ("unlike" in rest) options.unlike = [rest.unlike ?? []].flat().map(String);
  if ("weights" in rest) options.weights = Object.entries(rest.weights ?? {});
  const vectors = bySpace(vector);
  const json = {
    text,
    spaces: vectors.map(([space]) => space),
    options,
    fields,
    snippets: snippets === true ? 100 : snippets || undefined,
  };
  return [json, vectors.map(([, vector]) => bytesOf(vector))];
}

export function build(documents: Iterable<Fields | string>, options: IndexOptions): Encoded {
  const { vectors, vectorField, ...rest } = options;
  const arrays = bySpace(vectors);
  const spelt = (_: string, value: unknown) =>
    ArrayBuffer.isView(value) ? Array.from(value as Float32Array) : value;
  const row = (it: Fields | string) =>
    JSON.stringify(typeof it === "string" ? { text: it } : it, spelt);
  const given = Object.entries(rest).filter(([, value]) => value !== undefined);
  const json = {
    documents: Array.from(documents, row),
    options: Object.fromEntries(given.map(([name, value]) => option(name, value))),
    spaces: arrays.map(([space]) => space),
    vector_fields: bySpace(vectorField),
  };
  return [json, arrays.map(([, rows]) => (rows instanceof Uint8Array ? rows : npy(rows)))];
}

function option(name: string, value: unknown): [string, unknown] {
  if (["text", "tag", "number", "date", "bool"].includes(name)) return [name, [value].flat()];
  if (["metric", "codes", "model"].includes(name)) {
    return [name, bySpace(value).map(([space, it]) => (space === null ? it : `${space}=${it}`))];
  }
  return [name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`), value];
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
