/** A pile in the larger module's memory, where it can be written. `src/edit.rs` is the other end. */

import type { Encoded } from "./encode.js";
import { Engine } from "./engine.js";
import { type State, asker, stateAfter } from "./state.js";
import type { Embed } from "./types.js";

export interface Access {
  name: string;
  key: Uint8Array | undefined;
  embed: Embed | undefined;
}

export class Editor {
  private constructor(
    private readonly engine: Engine,
    private readonly embed: Embed | undefined,
  ) {}

  /** With no bytes, the pile is a new one. */
  static async of(pile: Uint8Array, { name, key, embed }: Access, hasLanguage: boolean) {
    const engine = await Engine.start(true);
    if (hasLanguage) await engine.loadLanguages();
    await asker(engine)({ adopt: name }, key ? [pile, key] : [pile]);
    return new Editor(engine, embed);
  }

  /** Makes one commit, or fails and leaves the collection as it was. */
  apply([edit, attachments]: Encoded): Promise<State> {
    return stateAfter(this.engine, [{ edit }, attachments], this.embed);
  }

  bytesFrom(offset: number): Uint8Array<ArrayBuffer> {
    return this.engine.bytesFrom(offset);
  }
}
