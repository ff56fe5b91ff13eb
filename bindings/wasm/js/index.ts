/** Text, vector and hybrid search over a pile, in browsers and Node. */

import { type Collection, type Searchable, collection } from "./collection.js";
import { Editor } from "./editor.js";
import * as encode from "./encode.js";
import { Engine, PilesearchError } from "./engine.js";
import { Host } from "./host.js";
import { Remote } from "./remote.js";
import { stateAfter } from "./state.js";
import { type Saved, forget, read } from "./storage.js";
import type { BuildOptions, Documents, OpenOptions } from "./types.js";

export { type Collection, PilesearchError, type Searchable, forget };
export { type ModuleFile, type ModuleSource, locateModules } from "./modules.js";
export type * from "./types.js";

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
export async function open(pile: Pile, options: OpenOptions | Several = {}): Promise<Collection> {
  return opened(pile, options);
}

/** Opens the pile that `save` has kept in this browser under `place`, if there is one. */
export async function load(
  place: string,
  options: OpenOptions = {},
): Promise<Collection | undefined> {
  const found = await read(place);
  return found && opened(found[0], options, found[1]);
}

async function opened(pile: Pile, options: OpenOptions | Several, saved?: Saved) {
  const { name = "main", at, embed, fetch = globalThis.fetch, timeout = 10_000 } = options;
  if (Array.isArray(name) && at !== undefined) {
    throw new PilesearchError("`at` reads one collection, so it cannot go with several names");
  }
  const key = encode.key(options.key);
  const start = async (pile: Pile, isFull: boolean, request: unknown) => {
    const engine = await Engine.start(isFull);
    let remote;
    if (typeof pile === "string" || pile instanceof URL) {
      remote = await Remote.ofHost(engine, new Host(String(pile), fetch, timeout), key);
    } else if (pile instanceof Blob) {
      remote = Remote.ofBlob(engine, pile, key);
    } else {
      remote = Remote.ofBytes(
        engine,
        pile instanceof Uint8Array ? pile : new Uint8Array(pile),
        key,
      );
    }
    return stateAfter(engine, [request, []], embed, remote);
  };
  const isFull = Boolean(options.queries) || key !== undefined;
  const request = Array.isArray(name) ? { several: name } : { open: [name, at] };
  const state = await start(pile, isFull, request);
  return collection(state, {
    access: Array.isArray(name) || at !== undefined ? undefined : { name, key, embed },
    saved,
    hashIn: async (bytes) => (await start(bytes, isFull, request)).hash,
    reopen: isFull ? undefined : (hash) => start(pile, true, { open: ["", hash] }),
  });
}

/** Builds a collection in memory, on this thread. Its hash is the one that the command would give. */
export async function index(documents: Documents, options: BuildOptions = {}): Promise<Collection> {
  const { name = "main", key, ...settings } = options;
  const [build, arrays] = encode.build(documents, settings);
  const access = { name, key: encode.key(key), embed: options.embed };
  const editor = await Editor.of(new Uint8Array(), access, options.language !== undefined);
  return collection(await editor.apply([{ index: build }, arrays]), { access, editor });
}
