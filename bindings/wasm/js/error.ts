/** Whatever goes wrong with a pile, a download, a query or a document. */
export class PilesearchError extends Error {
  override name = "PilesearchError";
}
