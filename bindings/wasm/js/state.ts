/** One state of a collection, or of several, in an engine. */

import type { Encoded } from "./encode.js";
import { type Engine, PilesearchError } from "./engine.js";
import { answer } from "./models.js";
import type { Remote } from "./remote.js";
import type { Embed, Rerank, Schema } from "./types.js";

/** The engine gives up on damage sooner, unless other searches keep getting in between. */
const MAX_TRIES = 16;

/** Asks, and fetches what is wanted and calls the models, until there is an answer. */
type Ask = <T>(request: unknown, attachments?: Uint8Array[], rerank?: Rerank) => Promise<T>;

export function asker(engine: Engine, remote?: Remote, embed?: Embed): Ask {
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

export interface State {
  ask: Ask;
  hash: string;
  length: number;
  schema: Schema;
  /** The bytes of the pile. */
  size: number;
  /** Where they come from, unless the engine has them all. */
  remote: Remote | undefined;
}

export const hasLanguage = ({ analyser }: Schema) => /^(language|standard):/.test(analyser);

/** The state that a request opens or makes. */
export async function stateAfter(
  engine: Engine,
  request: Encoded,
  embed: Embed | undefined,
  remote?: Remote,
): Promise<State> {
  const ask = asker(engine, remote, embed);
  type Facts = [hash: string, length: number, schema: Schema];
  const all = await ask<[Facts, ...Facts[]]>(...request);
  if (!engine.hasLanguages && all.some(([, , schema]) => hasLanguage(schema))) {
    await engine.loadLanguages();
    await ask(...request);
  }
  const [hash, , schema] = all[0];
  const length = all.reduce((sum, [, count]) => sum + count, 0);
  return { ask, hash, length, schema, size: await ask<number>("size"), remote };
}
