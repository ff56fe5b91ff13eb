/** A hit as an option of the search box. What is stored becomes text nodes, and never markup. */

import type { Hit, Snippet } from "./types.js";

/** How stored fields are read. `base` is what ids and relative URLs start from. */
export interface Layout {
  base: URL;
  titleField: string;
  urlField: string;
}

/** Makes an element that a page can style as `::part(part)`. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  part: string,
  attributes: Record<string, string> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries({ part, ...attributes })) {
    made.setAttribute(name, value);
  }
  made.append(...children);
  return made;
}

function textOf({ fields }: Hit, field: string): string | undefined {
  const [value] = [fields?.[field]].flat();
  return (
    (typeof value === "string" || typeof value === "number" ? `${value}` : "").trim() || undefined
  );
}

/** An id is a file's path, in which `#`, `?`, `%` and `:` mean nothing, unless it is a web address. */
function addressOf(id: string): string {
  if (/^https?:\/\//i.test(id)) return id;
  return id.replace(/^\/+/, "").split("/").map(encodeURIComponent).join("/");
}

/** The scheme is judged after parsing, which drops the tabs and spaces that could hide one. */
function linkOf(hit: Hit, { base, urlField }: Layout): string | undefined {
  try {
    const { protocol, href } = new URL(textOf(hit, urlField) ?? addressOf(hit.id), base);
    return protocol === "http:" || protocol === "https:" ? href : undefined;
  } catch {
    return undefined;
  }
}

const plain = ({ pieces }: Snippet) => pieces.map((piece) => piece.text).join("");
const marks = ({ pieces }: Snippet) => pieces.filter((piece) => piece.marked).length;
const marked = ({ pieces }: Snippet) =>
  pieces.map(({ text, marked }) => (marked ? element("mark", "mark", {}, text) : text));

/** The option is named by its title alone, so that a screen reader is brief. `id` must be unique. */
export function option(hit: Hit, id: string, layout: Layout): HTMLAnchorElement {
  const title = textOf(hit, layout.titleField) ?? hit.id;
  const snippets = hit.snippets ?? [];
  const ofTitle = snippets.find((it) => it.field === layout.titleField && plain(it) === title);
  const others = snippets.filter((it) => it.field !== layout.titleField);
  // A page's headings are in its text too, where they have their context.
  const best =
    others.find((it) => it.field === "text" && marks(it) > 0) ??
    others.sort((a, b) => marks(b) - marks(a))[0];
  const href = linkOf(hit, layout);
  const attributes = {
    id,
    role: "option",
    tabindex: "-1",
    "aria-selected": "false",
    "aria-labelledby": `${id}-title`,
    "aria-describedby": `${id}-snippet`,
    ...(href && { href }),
  };
  const line = (part: string, content: (Node | string)[]) =>
    element("span", part, { id: `${id}-${part}`, dir: "auto" }, ...content);
  return element(
    "a",
    "hit",
    attributes,
    line("title", ofTitle ? marked(ofTitle) : [title]),
    line("snippet", best ? marked(best) : []),
  );
}
