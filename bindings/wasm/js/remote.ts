/** Feeds an engine the ranges of a pile that it wants. */

import { type Engine, PilesearchError, type Range } from "./engine.js";

/** Gives the bytes of a range, or all of the pile if it cannot give less. */
type Read = (range: Range) => Promise<Uint8Array>;

export class Remote {
  /** How many bytes have come so far. */
  loaded = 0;
  private readonly pending = new Map<string, Promise<void>>();

  private constructor(
    private readonly engine: Engine,
    private readonly read: Read,
    name: string,
    readonly length: number,
  ) {
    engine.ask({ start: [name, length] });
  }

  static ofBytes(engine: Engine, bytes: Uint8Array): Remote {
    const read: Read = async (range) => bytes.subarray(...range);
    const remote = new Remote(engine, read, "the data", bytes.length);
    remote.accept([[0, bytes.length]], bytes);
    return remote;
  }

  static ofBlob(engine: Engine, blob: Blob): Remote {
    const read: Read = async (range) => new Uint8Array(await blob.slice(...range).arrayBuffer());
    return new Remote(engine, read, (blob as File).name ?? "the data", blob.size);
  }

  static async ofUrl(engine: Engine, url: string, fetch: typeof globalThis.fetch): Promise<Remote> {
    const get = (range: Range) => download(fetch, url, { headers: rangeHeader(range) });
    const { response, bytes } = await get([0, 64]);
    let length = bytes.length;
    if (response.status === 206) {
      // Another origin may not let us see Content-Range.
      const stated = response.headers.get("Content-Range")?.match(/\/(\d+)$/)?.[1];
      const head = () => download(fetch, url, { method: "HEAD" });
      length = Number(stated ?? (await head()).response.headers.get("Content-Length") ?? NaN);
      if (Number.isNaN(length)) throw new PilesearchError(`${url} does not tell its length`);
    }
    const remote = new Remote(engine, async (range) => (await get(range)).bytes, url, length);
    remote.accept([[0, Math.min(64, length)]], bytes);
    return remote;
  }

  /** Fetches ranges that ascend. Neighbours share a request, and so do searches that run at once. */
  async fetch(ranges: Range[]): Promise<void> {
    const waits = ranges.map((range) => this.pending.get(`${range}`));
    const groups: Range[][] = [];
    for (const range of ranges.filter((_, i) => !waits[i])) {
      const group = groups.at(-1);
      if (group?.at(-1)?.[1] === range[0]) group.push(range);
      else groups.push([range]);
    }
    for (const group of groups) {
      const wait = this.read(span(group))
        .then((bytes) => this.accept(group, bytes))
        .finally(() => group.forEach((range) => this.pending.delete(`${range}`)));
      group.forEach((range) => this.pending.set(`${range}`, wait));
      waits.push(wait);
    }
    await Promise.all(waits);
  }

  private accept(group: Range[], bytes: Uint8Array): void {
    const [start, end] = span(group);
    this.loaded += bytes.length;
    if (bytes.length === this.length) return this.engine.supply([[0, bytes]]);
    if (bytes.length !== end - start) {
      throw new PilesearchError(
        `asked for ${end - start} bytes from byte ${start} on, but got ${bytes.length}; ` +
          "the download was cut short, or the pile has been replaced",
      );
    }
    this.engine.supply(group.map(([a, b]) => [a, bytes.subarray(a - start, b - start)]));
  }
}

function span(group: Range[]): Range {
  return [group[0]?.[0] ?? 0, group.at(-1)?.[1] ?? 0];
}

function rangeHeader([start, end]: Range): HeadersInit {
  return { Range: `bytes=${start}-${end - 1}` };
}

async function download(fetch: typeof globalThis.fetch, url: string, request: RequestInit) {
  try {
    const response = await fetch(url, request);
    const bytes = new Uint8Array(await response.arrayBuffer());
    if (!response.ok) throw new Error(`status ${response.status}`);
    return { response, bytes };
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : cause;
    throw new PilesearchError(`cannot download ${url}: ${reason}`, { cause });
  }
}
