// The parts of the page. Whatever comes from a pile goes in as text, never as markup.

/** @import { Hit } from "./pilesearch/index.js" */

const COLOURS = [
  "#4269d0",
  "#efb118",
  "#ff725c",
  "#3ca951",
  "#a463f2",
  "#6cc5b0",
  "#9c6b4e",
  "#9498a0",
];

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string)[]} children
 */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** @param {string} label @param {() => void} onclick */
export function button(label, onclick) {
  return element("button", { type: "button", onclick }, label);
}

/** @param {number} bytes */
export function size(bytes) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${(bytes / 1000 ** power).toFixed(power ? 1 : 0)} ${["B", "kB", "MB", "GB"][power]}`;
}

/** @param {Hit} hit @param {(() => void) | undefined} findAlike */
export function hit({ id, score, snippets = [] }, findAlike) {
  const lines = snippets.map(({ pieces }) =>
    element(
      "p",
      {},
      ...pieces.map(({ text, marked }) => (marked ? element("mark", {}, text) : text)),
    ),
  );
  const about = element("p", { className: "about" }, element("span", { className: "id" }, id));
  if (score) about.append(` · ${score.toFixed(3)}`);
  if (findAlike) about.append(button("more like this", findAlike));
  return element("li", {}, ...lines, about);
}

/**
 * @param {string} field
 * @param {[string, number][]} counts
 * @param {string | undefined} chosen
 * @param {(value: string) => void} toggle
 */
export function facet(field, counts, chosen, toggle) {
  const choices = counts.map(([value, count]) => {
    const choice = button(value, () => toggle(value));
    Object.assign(choice, { name: `${field}=${value}`, ariaPressed: `${value === chosen}` });
    choice.append(element("span", { className: "count" }, count.toLocaleString("en")));
    return element("li", {}, choice);
  });
  return element("section", {}, element("h2", {}, field), element("ul", {}, ...choices));
}

/** A bar and its key. @param {Record<string, number>} bytes By the blobs' role. */
export function space(bytes) {
  const [bar, key] = [element("div", { className: "bar", ariaHidden: "true" }), element("ul", {})];
  const roles = Object.entries(bytes).sort((a, b) => b[1] - a[1]);
  roles.forEach(([role, amount], place) => {
    const [part, swatch] = [
      element("div", { title: role }),
      element("span", { className: "swatch" }),
    ];
    part.style.flex = `${amount} 0 0`;
    part.style.background = swatch.style.background = COLOURS[place] ?? "gray";
    bar.append(part);
    const count = element("span", { className: "count" }, size(amount));
    key.append(element("li", {}, swatch, role.replace("_", " "), count));
  });
  return [bar, key];
}
