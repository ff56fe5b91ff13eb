/** Finds where a file on a host ends. At any other end lies an older commit, or none. */

import type { Answer, Host } from "./host.js";

/** So much of the end is fetched. It nearly always has the last commit. */
const TAIL = 16 << 10;

/** So many places are tried at a time in the search for the end. */
const PROBES = 16;

/** The last bytes of the file, with where they start. `first` is the answer for its first range. */
export async function findEnd(host: Host, first: Answer): Promise<[number, Uint8Array]> {
  // Another origin may hide Content-Range. HEAD may be forbidden, or tell the compressed length.
  const guesses = [
    async () => first.headers.get("Content-Range")?.match(/\/(\d+)$/)?.[1],
    () =>
      host.tryOnce("", undefined, "HEAD").then(
        (it) => it.headers.get("Content-Length"),
        () => 0,
      ),
    () => search(host),
  ];
  for (const guess of guesses) {
    const length = Number(await guess());
    if (!(length > 0)) continue;
    // Asking for a byte too many shows that the file ends there.
    const start = Math.max(0, length - TAIL);
    const { status, bytes } = await host.get("", [start, length + 1]);
    if (status === 200) return [0, bytes];
    if (status === 206 && start + bytes.length === length) return [start, bytes];
  }
  throw host.failure("", "the file does not end where the host says, or keeps changing");
}

/** By asking for single bytes. A failure here only misleads, since the result is checked. */
async function search(host: Host): Promise<number> {
  const has = (place: number) =>
    host.tryOnce("", [place, place + 1]).then(
      (it) => it.status === 206,
      () => false,
    );
  let [low, high] = [0, Infinity];
  while (high - low > TAIL) {
    const place = (i: number) =>
      high === Infinity
        ? (low + TAIL) * 4 ** i
        : low + Math.floor(((high - low) * (i + 1)) / (PROBES + 1));
    const places = Array.from({ length: PROBES }, (_, i) => place(i));
    const last = (await Promise.all(places.map(has))).lastIndexOf(true);
    [low, high] = [places[last] ?? low, places[last + 1] ?? high];
    if (high === Infinity) return 0;
  }
  const { status, bytes } = await host.get("", [low, high + 1]);
  return status === 206 ? low + bytes.length : 0;
}
