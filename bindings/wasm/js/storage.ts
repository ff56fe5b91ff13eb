/**
 * Keeps piles in the browser's IndexedDB. A pile only grows, so each save adds a record with what is
 * new. One transaction does that, so a tab that is closed leaves the last save whole.
 */

import { PilesearchError } from "./engine.js";

/** What a place held when it was last loaded or saved. */
export interface Saved {
  place: string;
  /** Random, and new with each save. */
  stamp: string;
  /** How much of the pile is there, and need not be written again. */
  length: number;
}

/** By place, the stamp. By place and offset, the bytes. */
const STORES = ["stamps", "pieces"];

const piecesOf = (place: string) => IDBKeyRange.bound([place, 0], [place, Infinity]);

function resultOf<T>(request: IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

/** Runs `work` in one transaction, and waits until that is on the disk. */
async function transact<T>(
  place: string,
  mode: IDBTransactionMode,
  work: (stamps: IDBObjectStore, pieces: IDBObjectStore) => Promise<T>,
): Promise<T> {
  if (typeof place !== "string") throw new PilesearchError('give a place, as in save("notes")');
  if (typeof indexedDB === "undefined") {
    throw new PilesearchError("there is no IndexedDB here; write `toBytes()` to a file instead");
  }
  let database, transaction;
  try {
    const opening = indexedDB.open("pilesearch", 1);
    opening.onupgradeneeded = () => STORES.forEach((it) => opening.result.createObjectStore(it));
    database = await resultOf(opening);
    const begun = (transaction = database.transaction(STORES, mode, { durability: "strict" }));
    const ended = new Promise((resolve, reject) => {
      begun.oncomplete = resolve;
      begun.onabort = () => reject(begun.error);
    });
    const done = work(begun.objectStore("stamps"), begun.objectStore("pieces"));
    return (await Promise.all([done, ended]))[0];
  } catch (cause) {
    abort(transaction);
    if (!(cause instanceof DOMException)) throw cause;
    const reason = cause.name === "QuotaExceededError" ? "it is full" : cause.message;
    throw new PilesearchError(`the browser's storage fails for "${place}": ${reason}`, { cause });
  } finally {
    database?.close();
  }
}

function abort(transaction: IDBTransaction | undefined): void {
  try {
    transaction?.abort();
  } catch {
    // It has ended already.
  }
}

export function read(place: string): Promise<[Uint8Array, Saved] | undefined> {
  return transact(place, "readonly", async (stamps, pieces) => {
    const stamp = await resultOf<string | undefined>(stamps.get(place));
    if (stamp === undefined) return undefined;
    const all = await resultOf<Uint8Array[]>(pieces.getAll(piecesOf(place)));
    const pile = new Uint8Array(all.reduce((sum, piece) => sum + piece.length, 0));
    all.reduce((offset, piece) => (pile.set(piece, offset), offset + piece.length), 0);
    return [pile, { place, stamp, length: pile.length }];
  });
}

/**
 * Puts `bytes` after what was saved `before`, or without that in place of all. Unless it may
 * `overwrite`, fails if the place holds anything else.
 */
export function write(
  place: string,
  bytes: Uint8Array,
  before: Saved | undefined,
  overwrite: boolean,
): Promise<Saved> {
  return transact(place, "readwrite", async (stamps, pieces) => {
    if (!overwrite && (await resultOf(stamps.get(place))) !== before?.stamp) {
      throw new PilesearchError(
        `"${place}" is not as this collection left it, and may have been saved in another tab; ` +
          "load it again, or save with { overwrite: true }",
      );
    }
    const offset = before?.length ?? 0;
    if (before && bytes.length === 0) return before;
    if (offset === 0) pieces.delete(piecesOf(place));
    const stamp = crypto.getRandomValues(new Uint32Array(4)).join();
    pieces.put(bytes, [place, offset]);
    stamps.put(stamp, place);
    return { place, stamp, length: offset + bytes.length };
  });
}

/** Removes what `save` has kept under `place`, if anything. */
export function forget(place: string): Promise<void> {
  return transact(place, "readwrite", async (stamps, pieces) => {
    stamps.delete(place);
    pieces.delete(piecesOf(place));
  });
}
