/** Takes the modules from JavaScript files, for bundlers that do not copy `.wasm` files. */

import { locateModulesByDefault } from "../modules.js";

/** A bundler that splits code makes a chunk of each, so that only those in use are fetched. */
const files = {
  "pilesearch.wasm": () => import("./pilesearch.wasm.js"),
  "builder.wasm": () => import("./builder.wasm.js"),
  "languages.wasm": () => import("./languages.wasm.js"),
};

locateModulesByDefault(async (file) => {
  const text = atob((await files[file]()).default);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const unzipped = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(unzipped).arrayBuffer();
});
