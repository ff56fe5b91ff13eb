/** The look of the search box. Its colours follow the page's `color-scheme`. */

export const STYLE = `
:host {
  --background: var(--pile-background, Canvas);
  --color: var(--pile-color, CanvasText);
  --accent: var(--pile-accent, LinkText);
  --border: 1px solid var(--pile-border, GrayText);
  --radius: var(--pile-radius, 0.5em);
  display: block;
  position: relative;
  max-width: 40em;
}
:host([hidden]), [hidden] { display: none; }
* { box-sizing: border-box; }

input, .open {
  width: 100%;
  border: var(--border);
  border-radius: var(--radius);
  background: var(--background);
  color: var(--color);
}
input { padding: 0.5em 0.75em; font: inherit; }
input:focus-visible { outline: 2px solid var(--accent); outline-offset: -1px; }

[part="panel"] { position: absolute; inset-inline-start: 0; z-index: 1000; }
.open { margin-top: 0.25em; overflow: hidden; box-shadow: 0 0.5em 1.5em #0004; }
[part="list"] { max-height: min(70vh, 40em); overflow-y: auto; overscroll-behavior: contain; }
[part="status"]:not(:empty) { padding: 0.5em 0.9em; font-size: 0.85em; overflow-wrap: anywhere; }

a {
  display: block;
  padding: 0.5em 0.75em;
  color: inherit;
  line-height: 1.35;
  text-align: start;
  text-decoration: none;
  overflow-wrap: anywhere;
}
a + a, [part="list"]:not([hidden]) + * { border-top: 1px solid #8884; }
a:hover, [aria-selected="true"] { background: color-mix(in srgb, var(--accent) 10%, transparent); }
[aria-selected="true"] { outline: 2px solid var(--accent); outline-offset: -2px; border-radius: var(--radius); }
span { display: block; }
[part="title"] { font-weight: 600; }
[href] [part="title"] { color: var(--accent); }
[part="snippet"] { font-size: 0.875em; }
mark { background: var(--pile-mark, #fc03); color: inherit; font-weight: 600; }
`;
