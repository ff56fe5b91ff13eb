/** Feeds an engine the ranges of a pile that it wants. */

import { findEnd } from "./end.js";
import { type Engine, PilesearchError, type Range, type Reply, type Wanted } from "./engine.js";
import { type Answer, Host } from "./host.js";

/** Gives bytes that hold the range, with where they start. Gives nothing if it has moved. */
type Read = (wanted: Wanted) => Promise<[start: number, bytes: Uint8Array] | undefined>;

const HEAD = "head";

export class Remote {
  /** How many bytes have come so far. */
  loaded = 0;
  /** Whether the host has shown that the file is no longer the one that was opened. */
  hasChanged = false;
  private readonly pending = new Map<string, Promise<void>>();

  private constructor(
    private readonly engine: Engine,
    private readonly read: Read,
    /** That of a pile that is one file. */
    readonly length?: number,
  ) {}

  private static start(engine: Engine, name: string, from: number | Uint8Array, key?: Uint8Array) {
    const isFile = typeof from === "number";
    const attachments = [isFile ? new Uint8Array() : from, ...(key ? [key] : [])];
    return engine.ask({ start: [name, isFile ? from : null] }, attachments);
  }

  private static ofFile(
    engine: Engine,
    name: string,
    length: number,
    read: Read,
    key?: Uint8Array,
  ) {
    check(Remote.start(engine, name, length, key));
    return new Remote(engine, read, length);
  }

  static ofBytes(engine: Engine, bytes: Uint8Array, key?: Uint8Array): Remote {
    const remote = Remote.ofFile(engine, "the data", bytes.length, async () => [0, bytes], key);
    remote.supply("", 0, bytes);
    return remote;
  }

  static ofBlob(engine: Engine, blob: Blob, key?: Uint8Array): Remote {
    const read: Read = async ({ range }) => [
      range[0],
      new Uint8Array(await blob.slice(...range).arrayBuffer()),
    ];
    return Remote.ofFile(engine, (blob as File).name ?? "the data", blob.size, read, key);
  }

  /** The URL is that of a pile, or of a pushed folder, with or without its slash. */
  static async ofHost(engine: Engine, host: Host, key?: Uint8Array): Promise<Remote> {
    if (host.isFolder)
      return Remote.ofFolder(engine, host, whole(host, HEAD, await host.get(HEAD)), key);
    const ranges = new Ranges(host);
    const first = await ranges.get("", [0, 64]);
    const isPage = first.status >= 300 || first.headers.get("Content-Type")?.includes("html");
    if (isPage && !startsWith(first, "PILE")) {
      const head = await host.tryOnce(HEAD).catch(() => undefined);
      if (head && startsWith(head, "SHED")) return Remote.ofFolder(engine, host, head.bytes, key);
    }
    const [start, last] =
      first.status === 206 ? await findEnd(host, first) : [0, whole(host, "", first)];
    const read: Read = async (wanted) => {
      const answer = await host.get("", wanted.range);
      if (answer.status !== 206 && answer.status !== 416) whole(host, "", answer);
      const found = holding(answer, wanted);
      const tag = answer.headers.get("ETag") ?? answer.headers.get("Last-Modified");
      remote.hasChanged ||=
        tag !== (first.headers.get("ETag") ?? first.headers.get("Last-Modified"));
      if (found) return found;
      throw host.failure(
        "",
        "the download was cut short, or the pile has been replaced; open it again",
      );
    };
    const remote: Remote = Remote.ofFile(engine, host.name(), start + last.length, read, key);
    if (start > 0) remote.supply("", 0, first.bytes);
    remote.supply("", start, last);
    return remote;
  }

  private static async ofFolder(engine: Engine, host: Host, head: Uint8Array, key?: Uint8Array) {
    // A head that is damaged is asked for once more.
    const again = async () => whole(host, HEAD, await host.get(HEAD));
    const reply = Remote.start(engine, host.name(), head, key);
    if ("error" in reply)
      check(
        !/ key| encrypted/.test(reply.error)
          ? Remote.start(engine, host.name(), await again(), key)
          : reply,
      );
    const ranges = new Ranges(host);
    const read: Read = async (wanted) => {
      const answer = await ranges.get(wanted.file, wanted.range);
      if (![206, 403, 404, 410].includes(answer.status)) whole(host, wanted.file, answer);
      const found = holding(answer, wanted);
      if (found) return found;
      // A squash may have moved its blobs to other packs.
      if (check(engine.ask<boolean>({ relocate: wanted.file }, [await again()]))) return undefined;
      throw host.failure(
        wanted.file,
        "the head needs this, but it is missing, cut short or forbidden",
      );
    };
    return new Remote(engine, read);
  }

  /** All of the pile, as it was opened. */
  async whole(): Promise<Uint8Array> {
    const { length } = this;
    const found = length && (await this.read({ file: "", range: [0, length], length }));
    if (found) return found[1].subarray(0, length);
    throw new PilesearchError("a pushed folder can only be searched; `pull` makes a pile of it");
  }

  /** Fetches them side by side. Searches that run at once share their requests. */
  async fetch(all: Wanted[]): Promise<void> {
    const start = (wanted: Wanted) => {
      const key = `${wanted.file} ${wanted.range}`;
      const work = async () => {
        const found = await this.read(wanted);
        if (found) this.supply(wanted.file, ...found);
      };
      const wait = this.pending.get(key) ?? work().finally(() => this.pending.delete(key));
      this.pending.set(key, wait);
      return wait;
    };
    // None is left running, so that a later try starts afresh.
    const failed = (await Promise.allSettled(all.map(start))).find(
      (it) => it.status === "rejected",
    );
    if (failed) throw failed.reason;
  }

  private supply(file: string, start: number, bytes: Uint8Array): void {
    this.loaded += bytes.length;
    this.engine.ask({ supply: [file, start] }, [bytes]);
  }
}

/** Asks for ranges of a host that may ignore them, or apply them to a compressed file. */
class Ranges {
  private servesThem?: boolean;
  /** A range from the start may have been all of a compressed file, and so proves less. */
  private hasServedPart = false;
  private readonly running = new Map<string, Promise<Answer>>();

  constructor(private readonly host: Host) {}

  /** The answer may be all of the file. */
  async get(file: string, range: Range): Promise<Answer> {
    // Until they are known to work, a file is asked for once at a time.
    const running = this.servesThem ? undefined : this.running.get(file);
    if (running && (await running).status === 200) return running;
    const answer = this.ask(file, range).finally(() => this.running.delete(file));
    this.running.set(file, answer);
    return answer;
  }

  private async ask(file: string, range: Range): Promise<Answer> {
    if (this.servesThem !== false) {
      try {
        const answer = await this.host.get(file, range);
        const isRange = answer.status === 206 && answer.bytes.length === range[1] - range[0];
        this.servesThem ||= isRange || undefined;
        this.hasServedPart ||= isRange && range[0] > 0;
        if (isRange || ![206, 416].includes(answer.status)) return answer;
      } catch (error) {
        if (this.hasServedPart || !Host.mayBeEncoding(error)) throw error;
      }
    }
    const answer = await this.host.get(file);
    if (answer.status === 200 && !this.hasServedPart) this.servesThem = false;
    return answer;
  }
}

function holding(
  { status, bytes }: Answer,
  { file, range, length }: Wanted,
): [number, Uint8Array] | undefined {
  if (status === 206 && bytes.length === range[1] - range[0]) return [range[0], bytes];
  // A pile that is one file may have grown.
  const isWhole = file ? bytes.length === length : bytes.length >= length;
  return status === 200 && isWhole ? [0, bytes] : undefined;
}

function whole(host: Host, file: string, { status, bytes }: Answer): Uint8Array {
  if (status !== 200) throw host.failure(file, `status ${status}`);
  return bytes;
}

function startsWith({ status, bytes }: Answer, magic: string): boolean {
  return status < 300 && String.fromCharCode(...bytes.subarray(0, 4)) === magic;
}

function check<T>(reply: Reply<T>): T {
  if ("ok" in reply) return reply.ok;
  throw new PilesearchError("error" in reply ? reply.error : "the pile is incomplete");
}
