// A static server with range requests, on 127.0.0.1. Usage: node serve.js FOLDER [PORT]

import { createReadStream, statSync } from "node:fs";
import { createServer } from "node:http";
import { extname, join, normalize } from "node:path";
import { pipeline } from "node:stream";
import { fileURLToPath } from "node:url";

const TYPES = {
  ".html": "text/html",
  ".htm": "text/html",
  ".js": "text/javascript",
  ".css": "text/css",
  ".svg": "image/svg+xml",
};

/** Decoded before it is normalised, so that it stays within a folder. */
function pathOf(url) {
  try {
    const path = decodeURIComponent(new URL(url, "http://127.0.0.1").pathname);
    return normalize(path).replace(/\/$/, "/index.html");
  } catch {
    return "";
  }
}

function isFile(file) {
  try {
    return statSync(file).isFile();
  } catch {
    return false;
  }
}

/** Serves each path from the first of `folders` that has it. `ranges` logs what was sent of piles and packs. */
export async function serve(folders, port = 0) {
  const ranges = [];
  const server = createServer((request, response) => {
    const path = pathOf(request.url);
    const file = folders.map((folder) => join(folder, path)).find(isFile);
    if (!file) return response.writeHead(404).end();
    const { size } = statSync(file);
    const asked = request.headers.range?.match(/^bytes=(\d+)-(\d+)$/);
    const [start, end] = asked ? [+asked[1], Math.min(+asked[2] + 1, size)] : [0, size];
    if (start >= end) return response.writeHead(asked ? 416 : 200).end();
    if (/\.pile$|\/packs\/|\/head$/.test(path) && request.method === "GET")
      ranges.push([start, end]);
    response.writeHead(asked ? 206 : 200, {
      "Content-Type": TYPES[extname(file)] ?? "application/octet-stream",
      "Content-Length": end - start,
      ...(asked && { "Content-Range": `bytes ${start}-${end - 1}/${size}` }),
    });
    pipeline(createReadStream(file, { start, end: end - 1 }), response, () => {});
  });
  await new Promise((resolve) => server.listen(port, "127.0.0.1", resolve));
  const close = () => server.close().closeAllConnections();
  return { url: `http://127.0.0.1:${server.address().port}`, ranges, close };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  console.log((await serve([process.argv[2]], Number(process.argv[3] ?? 8080))).url);
}
