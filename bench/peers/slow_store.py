"""Serves a folder on 127.0.0.1 as a static host and as a read-only S3 store, with a delay.

Usage: slow_store.py FOLDER MILLISECONDS. It prints its URL. `GET /!log` gives the round trips in a
row, the requests and the bytes since the last time, as JSON.
"""

import asyncio
import functools
import gzip
import json
import re
import sys
from email.utils import formatdate
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

TYPES = {".html": "text/html", ".js": "text/javascript", ".wasm": "application/wasm"}

Reply = tuple[int, dict[str, str], bytes]


class Store:
    def __init__(self, folder: Path, delay: float) -> None:
        self.folder, self.delay = folder, delay
        self.log = {"trips": 0, "requests": 0, "bytes": 0}

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            while True:
                first, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
                method, target, _ = first.split(" ")
                asked = {k.lower(): v for k, v in (line.split(": ", 1) for line in lines)}
                status, headers, body = await self.reply(method, target, asked)
                headers["Content-Length"] = str(len(body))
                fields = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
                start = f"HTTP/1.1 {status} -\r\n{fields}\r\n".encode()
                writer.write(start + (b"" if method == "HEAD" else body))
                await writer.drain()
        except (asyncio.IncompleteReadError, ConnectionError):
            writer.close()

    async def reply(self, method: str, target: str, asked: dict[str, str]) -> Reply:
        if target == "/!log":
            log, self.log = self.log, dict.fromkeys(self.log, 0)
            return 200, {}, json.dumps(log).encode()
        # A request is in a row with all that were answered before it came.
        trips = self.log["trips"] + 1
        await asyncio.sleep(self.delay)
        url = urlsplit(target)
        path, query = self.folder / unquote(url.path).strip("/"), parse_qs(url.query)
        reply = listing(path, query) if "list-type" in query else read(path, asked.get("range"))
        self.log["trips"] = max(self.log["trips"], trips)
        self.log["requests"] += 1
        self.log["bytes"] += len(reply[2]) if method == "GET" else 0
        return reply


def read(path: Path, asked: str | None) -> Reply:
    if ".." in path.parts or not path.is_file():
        return 404, {}, b""
    size, changed = path.stat().st_size, path.stat().st_mtime
    headers = {"ETag": f'"{changed}"', "Last-Modified": formatdate(changed, usegmt=True)}
    headers["Content-Type"] = TYPES.get(path.suffix, "application/octet-stream")
    if path.suffix in TYPES:
        return 200, {**headers, "Content-Encoding": "gzip"}, compressed(path)
    start, end = 0, size
    if match := re.fullmatch(r"bytes=(\d*)-(\d*)", asked or ""):
        start = int(match[1]) if match[1] else max(0, size - int(match[2]))
        end = min(size, int(match[2]) + 1) if match[1] and match[2] else size
        headers["Content-Range"] = f"bytes {start}-{end - 1}/{size}"
    with path.open("rb") as file:
        file.seek(start)
        return 206 if match else 200, headers, file.read(end - start)


@functools.cache
def compressed(path: Path) -> bytes:
    return gzip.compress(path.read_bytes())


def listing(bucket: Path, query: dict[str, list[str]]) -> Reply:
    folder = bucket / query.get("prefix", [""])[0]
    rows = []
    for path in sorted(folder.glob("*") if "delimiter" in query else folder.rglob("*")):
        key = path.relative_to(bucket)
        facts = (
            f"<Size>{path.stat().st_size}</Size><LastModified>2000-01-01T00:00:00Z</LastModified>"
        )
        if path.is_file():
            rows.append(f"<Contents><Key>{key}</Key>{facts}</Contents>")
        elif "delimiter" in query:
            rows.append(f"<CommonPrefixes><Prefix>{key}/</Prefix></CommonPrefixes>")
    return 200, {}, f"<ListBucketResult>{''.join(rows)}</ListBucketResult>".encode()


async def main() -> None:
    store = Store(Path(sys.argv[1]), float(sys.argv[2]) / 1000)
    server = await asyncio.start_server(store.serve, "127.0.0.1", 0, backlog=1024)
    print(f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}", flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(main())
