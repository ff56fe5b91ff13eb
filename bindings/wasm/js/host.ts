/** A static host. It tries again where that may help, and waits for nothing for ever. */

import { PilesearchError, type Range } from "./engine.js";

/** The pauses between the tries of a request, in milliseconds. */
const PAUSES = [50, 200, 800];
const PASSING = [408, 429, 500, 502, 503, 504];

/** A body that trickles in at fewer bytes a millisecond counts as a stall. */
const MIN_RATE = 1;

/** The most that is taken of a host that sends all of a file. */
const MAX_WHOLE = 2 ** 31;

export interface Answer {
  status: number;
  headers: Headers;
  bytes: Uint8Array;
}

class Stall extends Error {}

export class Host {
  /** When any request last got somewhere. A browser queues them, so one alone may seem stalled. */
  private progress = 0;

  constructor(
    private readonly url: string,
    private readonly fetch: typeof globalThis.fetch,
    private readonly timeout: number,
  ) {}

  get isFolder(): boolean {
    return this.name().endsWith("/");
  }

  /** The URL of a file in the folder, or of the place itself, without what may be secret. */
  name(file = ""): string {
    return this.urlOf(file)
      .replace(/[?#].*/s, "")
      .replace(/\/\/[^/]*@/, "//");
  }

  /** A query goes with every file, since it may sign the whole folder. */
  private urlOf(file: string): string {
    return file ? this.url.replace(/\/?(?=[?#]|$)/, `/${file}`) : this.url;
  }

  failure(file: string, reason: string, cause?: unknown): PilesearchError {
    return new PilesearchError(`cannot download ${this.name(file)}: ${reason}`, { cause });
  }

  /** The answer, whatever its status, unless there is none or the host is still in trouble. */
  async get(file: string, range?: Range): Promise<Answer> {
    const start = Date.now();
    for (let tries = 0; ; tries++) {
      let pause = PAUSES[tries] ?? Infinity;
      let cause;
      try {
        const answer = await this.tryOnce(file, range);
        if (!PASSING.includes(answer.status)) return answer;
        pause = Math.max(pause, 1000 * Number(answer.headers.get("Retry-After")) || 0);
        cause = new Stall(`status ${answer.status}`);
      } catch (error) {
        cause = error;
      }
      if (Date.now() - start + pause >= 3 * Math.max(this.timeout, 400)) {
        const reason = cause instanceof Error ? cause.message : String(cause);
        throw this.failure(file, reason.replaceAll(this.urlOf(file), this.name(file)), cause);
      }
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  }

  /** Whether `error` may come from asking for a range of a compressed file. */
  static mayBeEncoding(error: unknown): boolean {
    return !(error instanceof Error && error.cause instanceof Stall);
  }

  /** The browser's cache is left out: it may hold an old head or a damaged download. */
  async tryOnce(file: string, range?: Range, method = "GET"): Promise<Answer> {
    const controller = new AbortController();
    let timer;
    const stall = new Promise<never>((_, reject) => {
      const check = () => {
        const left = this.progress + this.timeout - Date.now();
        if (left > 0) timer = setTimeout(check, left);
        else reject(new Stall("the host has stalled"));
      };
      timer = setTimeout(check, this.timeout);
    });
    const headers: HeadersInit = range ? { Range: `bytes=${range[0]}-${range[1] - 1}` } : {};
    const { fetch } = this;
    const request = { method, headers, signal: controller.signal, cache: "no-store" as const };
    const download = async () => this.read(await fetch(this.urlOf(file), request), range);
    try {
      return await Promise.race([download(), stall]);
    } catch (error) {
      controller.abort();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  private async read(response: Response, range?: Range): Promise<Answer> {
    const { status, headers, body } = response;
    const [start, reader] = [(this.progress = Date.now()), body?.getReader()];
    const chunks: Uint8Array[] = [];
    const limit = range && status === 206 ? range[1] - range[0] : MAX_WHOLE;
    let length = 0;
    for (let chunk; (chunk = (await reader?.read())?.value);) {
      chunks.push(chunk);
      length += chunk.length;
      if (length > limit) throw new Error(`the host sends more than ${limit} bytes`);
      this.progress = Date.now();
      if (this.progress - start > this.timeout + length / MIN_RATE)
        throw new Stall("the host has stalled");
    }
    const bytes = new Uint8Array(length);
    chunks.reduce((offset, chunk) => (bytes.set(chunk, offset), offset + chunk.length), 0);
    return { status, headers, bytes };
  }
}
