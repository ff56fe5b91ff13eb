/** A module, gzipped and in base64. `scripts/embed.js` writes these. */
declare module "*.wasm.js" {
  const text: string;
  export default text;
}
