// What the page does: opens a pile, and keeps the results in step with the question.

import { open } from "./pilesearch/index.js";
import * as views from "./views.js";

/** @import { Collection, Search } from "./pilesearch/index.js" */

/** A pile of the user's own is measured unasked up to this size. */
const MEASURED = 50e6;

/** @param {string} selector */
const find = (selector) => /** @type {HTMLInputElement} */ (document.querySelector(selector));

/** @type {Collection | undefined} */
let collection;
/** The value chosen for each facet. @type {Map<string, string>} */
const chosen = new Map();
/** The document that the results should be like. @type {string | undefined} */
let example;
/** Counts questions and piles, so that a slow answer never replaces a later one. */
let turn = 0;

/** @param {() => Promise<void>} work */
async function reporting(work) {
  find("#error").textContent = "";
  await work().catch((error) => (find("#error").textContent = error.message));
}

/** @param {string | File} source */
async function load(source) {
  const mine = ++turn;
  const opened = await open(source);
  if (mine !== turn) return;
  [collection, example] = [opened, undefined];
  chosen.clear();
  [find("#welcome").hidden, find("main").hidden] = [true, false];
  const label = `Load all ${views.size(opened.bytes.total)} and show`;
  find("#space").replaceChildren(views.button(label, () => reporting(() => measure(opened))));
  find("#text").focus();
  await refresh();
  const { total, loaded } = opened.bytes;
  if (loaded === total || (source instanceof File && total < MEASURED)) await measure(opened);
}

/** @param {Collection} measured */
async function measure(measured) {
  const { bytes } = await measured.summary();
  if (measured !== collection) return;
  find("#space").replaceChildren(...views.space(bytes));
  showLoaded(measured);
}

/** @param {Collection} shown */
function showLoaded({ bytes }) {
  find("#loaded").textContent = `Loaded ${views.size(bytes.loaded)} of ${views.size(bytes.total)}`;
}

/** @param {Collection} searched @returns {Search} */
function question({ schema }) {
  /** @type {(text: string, quote: string) => string} */
  const quoted = (text, quote) =>
    quote + text.replaceAll("\\", "\\\\").replaceAll(quote, `\\${quote}`) + quote;
  const tests = [...chosen].map(
    ([field, value]) =>
      `${quoted(field, "`")} = ${schema.fields[field] === "bool" ? value : quoted(value, '"')}`,
  );
  const text = example === undefined ? find("#text").value.trim() : "";
  return { text: text || undefined, like: example, where: tests.join(" and ") || undefined };
}

/** The words as they are, or if those match nothing, the last as the start of a word. */
async function completed(/** @type {Collection} */ searched, /** @type {Search} */ search) {
  const words = search.text?.match(/[\p{L}\p{N}]+/gu) ?? [];
  const last = words.pop();
  if (!last || last.length < 2 || (await searched.count(last)) > 0) return search;
  return {
    ...search,
    text: [...words.map((word) => `"${word}"`), `${last}*`].join(" "),
    syntax: true,
  };
}

async function refresh() {
  if (!collection) return;
  const [mine, searched, start] = [++turn, collection, performance.now()];
  const search = await completed(searched, question(searched));
  const { fields, text, spaces } = searched.schema;
  const labels = Object.keys(fields).filter(
    (it) => ["tag", "bool"].includes(`${fields[it]}`) && !text[it],
  );
  const [hits, count, ...facets] = await Promise.all([
    searched.search({ ...search, snippets: 160 }),
    searched.count(search),
    ...labels.slice(0, 4).map((field) => searched.facets(field, search)),
  ]);
  if (mine !== turn) return;

  const hasVectors = Object.keys(spaces).length > 0;
  const findAlike = (/** @type {string} */ id) =>
    hasVectors ? () => change(() => (example = id)) : undefined;
  const focused = document.activeElement?.getAttribute("name");
  find("#hits").replaceChildren(...hits.map((hit) => views.hit(hit, findAlike(hit.id))));
  find("#facets").replaceChildren(...facets.flatMap((counts, i) => facet(`${labels[i]}`, counts)));
  find("#conditions").replaceChildren(...conditions());
  const time = (performance.now() - start).toFixed(1);
  find("#status").textContent =
    `${count.toLocaleString("en")} of ${searched.length.toLocaleString("en")} documents, ${time} ms`;
  showLoaded(searched);
  // The control that had the keyboard may have been replaced.
  if (document.activeElement === document.body)
    (document.getElementsByName(focused ?? "")[0] ?? find("#text")).focus();
}

/** @param {string} field @param {[string, number][]} counts */
function facet(field, counts) {
  const toggle = (/** @type {string} */ value) =>
    change(() => (chosen.get(field) === value ? chosen.delete(field) : chosen.set(field, value)));
  const isUseful = counts.length > 0 && (counts.length <= 100 || chosen.has(field));
  return isUseful ? [views.facet(field, counts.slice(0, 5), chosen.get(field), toggle)] : [];
}

function conditions() {
  const buttons = [...chosen].map(([field, value]) =>
    views.button(`${field}: ${value} ×`, () => change(() => chosen.delete(field))),
  );
  if (example === undefined) return buttons;
  return [views.button(`like ${example} ×`, () => change(() => (example = undefined))), ...buttons];
}

/** @param {() => unknown} apply */
function change(apply) {
  apply();
  reporting(refresh);
}

/** @param {FileList | null | undefined} files */
function loadFirst(files) {
  const file = files?.[0];
  if (file) reporting(() => load(file));
}

find("#text").oninput = () => change(() => (example = undefined));
find("#question").onsubmit = (event) => event.preventDefault();
find("#file").onchange = () => loadFirst(find("#file").files);
find("#source").onsubmit = (event) => {
  event.preventDefault();
  history.replaceState(null, "", `?${new URLSearchParams({ pile: find("#url").value })}`);
  reporting(() => load(find("#url").value));
};
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  loadFirst(event.dataTransfer?.files);
};

find("#url").value = new URLSearchParams(location.search).get("pile") ?? "";
if (find("#url").value) reporting(() => load(find("#url").value));
