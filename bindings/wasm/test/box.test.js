// Drives the search box in Chromium, on a site in a sub-folder.

import assert from "node:assert/strict";
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { dirname, join } from "node:path";
import { json } from "node:stream/consumers";
import { after, test } from "node:test";

import { serve } from "../scripts/serve.js";
import { ask, links, titles, visit } from "./browser.js";
import { MARKUP, command, commandInBackground, folder, here } from "./fixture.js";

function write(path, text) {
  mkdirSync(dirname(join(folder, path)), { recursive: true });
  writeFileSync(join(folder, path), text);
}

const ODD = [
  "a b.html",
  "c#d.html",
  "e?f=1.html",
  "100%25.html",
  "é/ü&+.html",
  "javascript:g.html",
];
const pages = {
  "tiger.html": ["Tiger", "A large striped cat of Asia."],
  "cats/lynx.html": ["Lynx", "A wild cat with tufted ears, which lives in the northern forests."],
  "cats/index.html": ["Cats", "Each cat is a cat."],
  "tokyo.html": ["東京", "東京の動物園"],
  ...Object.fromEntries(ODD.map((path) => [path, [path.replace("&", "&amp;"), "An odd name."]])),
};
for (const [path, [title, text]] of Object.entries(pages)) {
  write(`www/zoo/${path}`, `<!doctype html><meta charset=utf-8><title>${title}</title><p>${text}`);
}
command("index", "a.pile", "www/zoo");

const UNSAFE = [
  "javascript:window.injected=1",
  " \tJaVa\nScript:window.injected=1",
  "data:text/html,<script>1</script>",
  "vbscript:x",
  "blob:http://127.0.0.1/x",
  "http://[",
];
const rows = [
  { id: "markup", title: `<b>${MARKUP}`, text: MARKUP },
  ...UNSAFE.map((url, i) => ({ id: `u${i}`, text: "unsafe", url })),
  { id: "r1", text: "safe", url: "guide/?page=2#top", heading: "Guide", other: "/else" },
  { id: "r2", text: "safe", url: "/root.html" },
  { id: "http://127.0.0.1:9/crawled?a#b", text: "safe" },
  { id: "//127.0.0.1:9/path", text: "safe" },
];
write("rows.json", JSON.stringify(rows));
command("index", "a.pile", "rows.json", "--name=rows", "--text=title", "--text=text");
command("push", "a.pile", "www/zoo/search/");
cpSync(here("../dist"), join(folder, "www/zoo/pilesearch"), { recursive: true });

const server = await serve([join(folder, "www")]);
after(server.close);
const zoo = `${server.url}/zoo`;

let count = 0;

/** A page in a folder of the site, with a box and then a button. */
function site(context, attributes = "", { head = "", ...options } = {}) {
  const path = `cats/page${count++}.html`;
  write(
    `www/zoo/${path}`,
    `<!doctype html><meta charset=utf-8>${head}
    <script type="module" src="../pilesearch/box.js"></script>
    <pile-search ${attributes} src="../search/"></pile-search><button>Next</button>`,
  );
  return visit(context, `${zoo}/${path}`, options);
}

/** The title of the option that a screen reader is pointed at, which must be the selected one. */
const active = (page) =>
  page.getByRole("combobox").evaluate((input) => {
    const root = input.getRootNode();
    const option = root.getElementById(input.getAttribute("aria-activedescendant"));
    if (option !== root.querySelector("[aria-selected=true]")) return "not the selected one";
    return option?.firstChild.textContent;
  });

test("nothing but the box is loaded before the first focus", async (context) => {
  const page = await site(context);
  await page.getByRole("combobox").waitFor();
  await page.waitForLoadState("networkidle");
  assert.deepEqual(
    page.paths.filter((path) => !/\.html$|\/box[\w-]*\.js$|favicon/.test(path)),
    [],
  );
  await Promise.all([page.waitForRequest(/search\/head$/), page.keyboard.press("Tab")]);
});

test("unfinished and misspelt words are found and marked", async (context) => {
  const page = await site(context);
  assert.equal(await ask(page, "stirped asi"), "Results: 1");
  assert.deepEqual(await page.locator("mark").allTextContents(), ["striped", "Asia"]);
  assert.match(await page.locator("[part=snippet]").textContent(), /A large striped cat of Asia/);
  await ask(page, "lyn");
  assert.deepEqual(await page.locator("[part=title] mark").allTextContents(), ["Lynx"]);
  assert.equal(await ask(page, "qqq $& {count}"), "No results for “qqq $& {count}”");
  assert.equal(await page.getByRole("combobox", { expanded: false }).count(), 1);
});

test("the keyboard does everything, and a screen reader is told", async (context) => {
  const page = await site(context);
  const { keyboard } = page;
  const input = page.getByRole("search").getByRole("combobox", { name: "Search" });
  const list = page.getByRole("listbox", { name: "Search results" });
  await page.evaluate("keys = []; addEventListener('keydown', (it) => keys.push(it.key))");
  await keyboard.press("Tab");
  await keyboard.type("cat ");
  await page.getByRole("status").getByText("Results: 3").waitFor();
  assert.deepEqual(await titles(page), ["Cats", "Tiger", "Lynx"]);
  assert.equal(await input.getAttribute("aria-expanded"), "true");
  assert.equal(await input.getAttribute("aria-controls"), await list.getAttribute("id"));
  assert.equal(await list.getByRole("option", { name: "Tiger", exact: true }).count(), 1);

  for (const [key, title] of [
    ["ArrowUp", "Lynx"],
    ["ArrowDown", "Cats"],
    ["ArrowDown", "Tiger"],
    ["End", undefined],
  ]) {
    await keyboard.press(key);
    assert.equal(await active(page), title);
  }

  await keyboard.press("Escape");
  assert.deepEqual([await list.count(), await input.inputValue()], [0, "cat "]);
  await keyboard.press("ArrowDown");
  await list.waitFor();
  assert.equal(await active(page), "Cats");
  await keyboard.press("Tab");
  assert.deepEqual([await list.count(), await page.locator("button:focus").count()], [0, 1]);
  await input.focus();
  await list.waitFor();
  for (let times = 0; times < 3; times++) await keyboard.press("Escape");
  assert.equal(await input.inputValue(), "");
  assert.deepEqual(await page.evaluate("keys"), ["Tab", "Tab", "Escape"], "the rest was the box's");

  await ask(page, "cat ");
  for (const key of ["ArrowUp", "Enter"]) await keyboard.press(key);
  await page.waitForURL(`${zoo}/cats/lynx.html`);
});

test("Enter follows the first hit of what is typed, and not of what is shown", async (context) => {
  const page = await site(context);
  await ask(page, "lynx");
  await page.getByRole("combobox").evaluate((input) => {
    input.value = "tiger";
    input.dispatchEvent(new InputEvent("input"));
    input.dispatchEvent(new KeyboardEvent("keydown", { key: "Enter" }));
  });
  await page.waitForURL(`${zoo}/tiger.html`);
});

test("an input method keeps its keys", async (context) => {
  const page = await site(context);
  const session = await page.context().newCDPSession(page);
  await page.getByRole("combobox").focus();
  await session.send("Input.imeSetComposition", {
    text: "東京",
    selectionStart: 2,
    selectionEnd: 2,
  });
  await page.getByRole("option", { name: "東京" }).waitFor();
  for (const key of ["ArrowDown", "Enter", "Escape"]) {
    await session.send("Input.dispatchKeyEvent", { type: "rawKeyDown", key });
  }
  await session.send("Input.insertText", { text: "東京" });
  const last = { type: "rawKeyDown", key: "Enter", windowsVirtualKeyCode: 229 };
  await page.evaluate("addEventListener('pile-select', () => (window.selected = true))");
  await session.send("Input.dispatchKeyEvent", last);
  await page.getByRole("option", { name: "東京" }).waitFor();
  assert.deepEqual(
    [await active(page), await page.evaluate("window.selected")],
    [undefined, undefined],
  );
});

test("a click leads to the page, whatever its file is called", async (context) => {
  const page = await site(context);
  await ask(page, "odd");
  const [names, addresses] = [await titles(page), await links(page)];
  assert.deepEqual(names.toSorted(), ODD.toSorted());
  await page.getByRole("option", { name: "c#d.html" }).click();
  await page.waitForURL(`${zoo}/c%23d.html`);
  for (const [place, address] of addresses.entries()) {
    await page.goto(address);
    assert.equal(await page.title(), names[place]);
  }
});

test("stored text is never markup, and only a web address is a link", async (context) => {
  const page = await site(context, "name=rows");
  await ask(page, "zebra");
  assert.deepEqual(await titles(page), [`<b>${MARKUP}`]);
  assert.equal(await page.locator("[part=snippet]").textContent(), MARKUP);
  assert.equal(await page.locator("img, b").count(), 0);

  await ask(page, "unsafe");
  assert.deepEqual(await links(page), Array(UNSAFE.length).fill(null));
  await page.keyboard.press("Enter");
  assert.equal(await page.evaluate("window.injected"), undefined);

  await ask(page, "safe ");
  assert.deepEqual(
    new Set(await links(page)),
    new Set([
      `${zoo}/guide/?page=2#top`,
      `${server.url}/root.html`,
      "http://127.0.0.1:9/crawled?a#b",
      `${zoo}/127.0.0.1%3A9/path`,
    ]),
  );
});

test("attributes choose the fields, the hits and the words", async (context) => {
  const page = await site(
    context,
    `name=rows where='_id = "r1"' title-field=heading url-field=absent base=/v2
    label=Suche label-results=Treffer label-found="{count} für {query}"`,
  );
  assert.equal(await ask(page, "safe"), "1 für safe");
  assert.deepEqual([await titles(page), await links(page)], [["Guide"], [`${server.url}/v2/r1`]]);
  assert.equal(
    await page.getByRole("combobox", { name: "Suche" }).getAttribute("placeholder"),
    "Suche",
  );
  assert.equal(await page.getByRole("listbox", { name: "Treffer" }).count(), 1);

  await page.locator("pile-search").evaluate((box) => {
    for (const name of ["name", "where"]) box.removeAttribute(name);
    box.setAttribute("k", "2");
  });
  assert.equal(await ask(page, "cat"), "2 für cat");
});

test("a router can take over", async (context) => {
  const page = await site(context);
  const before = page.url();
  await page.evaluate(
    "addEventListener('pile-select', (it) => (it.preventDefault(), got = it.detail))",
  );
  await ask(page, "tiger");
  await page.keyboard.press("Enter");
  const { hit, url } = await page.evaluate("got");
  assert.deepEqual([hit.id, url, page.url()], ["tiger.html", `${zoo}/tiger.html`, before]);
});

test("a failure is shown, and the next search tries again", async (context) => {
  const page = await site(context, 'src="/later/"');
  assert.match(await ask(page, "cat"), /^The search failed: .*\/later\/head.*404/);
  command("push", "a.pile", "www/later/");
  assert.equal(await ask(page, "cat"), "Results: 3");
  assert.match(await ask(await site(context, 'src=""'), "cat"), /needs the attribute src/);
});

test("a strict Content-Security-Policy need only allow WebAssembly", async (context) => {
  const policy = (more) => ({
    head: `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; connect-src 'self';
      require-trusted-types-for 'script'; script-src 'self' ${more}">`,
  });
  const page = await site(context, "", policy("'wasm-unsafe-eval'"));
  assert.equal(await ask(page, "tiger"), "Results: 1");
  const position = (panel) => getComputedStyle(panel).position;
  assert.equal(await page.locator("[part=panel]").evaluate(position), "absolute");
  assert.match(await ask(await site(context, "", policy("")), "tiger"), /Add 'wasm-unsafe-eval'/);
});

test("it takes the page's colours and styles, and fits a phone", async (context) => {
  const head = `<style>
    :root { color-scheme: light dark; --pile-mark: rgb(1, 2, 3) }
    pile-search::part(active) { color: rgb(4, 5, 6) }
  </style>`;
  const page = await site(context, "", { head, viewport: { width: 320, height: 600 } });
  const style = (selector, name) =>
    page
      .locator(selector)
      .first()
      .evaluate((it, name) => getComputedStyle(it)[name], name);
  await ask(page, "cat");
  await page.keyboard.press("ArrowDown");
  assert.equal(await style("mark", "backgroundColor"), "rgb(1, 2, 3)");
  assert.equal(await style("[aria-selected=true]", "color"), "rgb(4, 5, 6)");
  assert.equal(await style("[part=panel]", "color"), "rgb(0, 0, 0)");
  await page.emulateMedia({ colorScheme: "dark" });
  assert.equal(await style("[part=panel]", "color"), "rgb(255, 255, 255)");
  assert.ok(await page.evaluate("document.documentElement.scrollWidth <= innerWidth"));
});

test("a model is used only if the page runs it, and its late answers are dropped", async (context) => {
  const vectorOf = (text) => [/cat|tiger/, /fish|trout/].map((topic) => 0.01 + topic.test(text));
  const model = createServer(async (request, response) => {
    const { input } = await json(request);
    const data = input.map((text, index) => ({ index, embedding: vectorOf(text) }));
    response.end(JSON.stringify({ data }));
  });
  await new Promise((resolve) => model.listen(0, "127.0.0.1", resolve));
  context.after(() => model.close());
  write("two.json", '[{"id": "tiger", "text": "a tiger"}, {"id": "trout", "text": "a trout"}]');
  const [pile, input] = ["www/model.pile", "two.json"].map((path) => join(folder, path));
  const endpoint = `http://127.0.0.1:${model.address().port}/v1`;
  await commandInBackground(
    "index",
    pile,
    input,
    "--text=text",
    "--embed=topics",
    `--embed-url=${endpoint}`,
  );

  const words = await site(context, 'src="/model.pile"');
  assert.equal(await ask(words, "trout"), "Results: 1");
  assert.deepEqual(await links(words), [`${server.url}/trout`]);

  const page = await site(context, 'src="/model.pile" k=1');
  await page.evaluate(`document.querySelector("pile-search").options = {
    async embed([text]) {
      if (text === "cat") await new Promise((resolve) => (window.release = resolve));
      return [(${vectorOf})(text)];
    },
  }`);
  const release = () => page.evaluate("release(); new Promise((it) => setTimeout(it, 500))");
  const hold = async () => {
    await page.evaluate("window.release = undefined");
    await page.getByRole("combobox").fill("cat");
    await page.waitForFunction("window.release !== undefined");
  };
  await hold();
  await page.getByRole("status").getByText("Searching…").waitFor();
  await ask(page, "fish");
  await release();
  assert.deepEqual(await titles(page), ["trout"]);

  await hold();
  await page.keyboard.press("Escape");
  await release();
  assert.deepEqual(await titles(page), []);
});
