/** `<pile-search>`: a search box for a static site. It follows WAI-ARIA's combobox pattern. */

import { element, option } from "./box-hit.js";
import { STYLE } from "./box-style.js";
import type { Collection } from "./index.js";
import type { Hit, OpenOptions } from "./types.js";

/** Each is replaced by the attribute of its name. Escapes survive a page of any encoding. */
const LABELS = {
  label: "Search",
  "label-results": "Search results",
  "label-loading": "Searching\u2026",
  "label-found": "Results: {count}",
  "label-none": "No results for \u201c{query}\u201d",
  "label-failed": "The search failed: {error}",
};

/** Milliseconds without a key before a search starts, so that fast typing fetches less. */
const PAUSE = 60;

/** Milliseconds before a search is said to be under way. */
const PATIENCE = 400;

const HITS = 8;
const SNIPPET_LENGTH = 140;

/** A server that renders pages can import this file, where it does nothing. */
const Base = globalThis.HTMLElement ?? Object;

let sheet: CSSStyleSheet | undefined;

/** Its attributes, parts and events are in docs/search-box.md. */
export class PileSearch extends Base {
  static observedAttributes = ["src", "name", "where", "k", "placeholder", ...Object.keys(LABELS)];

  /** Passed to `open`, such as a `key` or an `embed` function. Set it before the first focus. */
  declare options?: OpenOptions;

  readonly #input = element("input", "input", {
    role: "combobox",
    "aria-autocomplete": "list",
    "aria-controls": "list",
    "aria-expanded": "false",
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    inputmode: "search",
    enterkeyhint: "go",
    dir: "auto",
  });
  readonly #list = element("div", "list", {
    id: "list",
    role: "listbox",
    tabindex: "-1",
    hidden: "",
  });
  /** It is never hidden, since a live region that has only just appeared is not read out. */
  readonly #status = element("div", "status", { role: "status" });
  readonly #panel = element("div", "panel", {}, this.#list, this.#status);

  #collection?: Promise<Collection>;
  /** Counts searches and closings, so that a late answer is dropped. */
  #turn = 0;
  /** Whether the list answers what is in the input. */
  #isCurrent = false;
  #active?: HTMLElement;

  constructor() {
    super();
    // Unlike a `style` element, a constructed sheet needs nothing of a Content-Security-Policy.
    if (!sheet) (sheet = new CSSStyleSheet()).replaceSync(STYLE);
    const root = this.attachShadow({ mode: "open", delegatesFocus: true });
    root.adoptedStyleSheets = [sheet];
    root.append(element("div", "box", { role: "search" }, this.#input, this.#panel));
    this.#applyLabels();

    const input = this.#input;
    input.addEventListener("focus", () => {
      // A search tries again, and shows the failure.
      this.#open().catch(() => {});
      this.#search();
    });
    input.addEventListener("click", () => this.#list.hidden && this.#search());
    // Also while an input method composes, which Android's keyboards do for every word.
    input.addEventListener("input", () => this.#search(PAUSE));
    input.addEventListener("blur", () => this.#close());
    input.addEventListener("keydown", (event) => this.#press(event));
    // The page cannot tell that these come from an input, and would take them for its shortcuts.
    for (const type of ["keydown", "keypress", "keyup"] as const) {
      input.addEventListener(type, (event) => {
        const isForPage = event.ctrlKey || event.metaKey || ["Tab", "Escape"].includes(event.key);
        if (!isForPage || event.defaultPrevented) event.stopPropagation();
      });
    }
    // The focus stays in the input, or the list would close before the click.
    this.#panel.addEventListener("mousedown", (event) => event.preventDefault());
  }

  attributeChangedCallback(name: string, before: string | null, now: string | null): void {
    if (before === now) return;
    if (name === "src" || name === "name") this.#collection = undefined;
    this.#applyLabels();
    if (this.shadowRoot?.activeElement) this.#search();
  }

  #label(name: keyof typeof LABELS, values: Record<string, unknown> = {}): string {
    const text = this.getAttribute(name) || LABELS[name];
    return text.replace(/\{(\w+)\}/g, (whole, key) => `${values[key] ?? whole}`);
  }

  #applyLabels(): void {
    this.#input.setAttribute("aria-label", this.#label("label"));
    this.#input.placeholder = this.getAttribute("placeholder") ?? this.#label("label");
    this.#list.setAttribute("aria-label", this.#label("label-results"));
  }

  #source(): URL {
    const src = this.getAttribute("src");
    if (!src) throw new Error("<pile-search> needs the attribute src, with the URL of an index");
    return new URL(src, this.baseURI);
  }

  /** By default the folder that holds the index. */
  #base(): URL {
    const [base, source] = [this.getAttribute("base"), this.#source()];
    if (base) return new URL(base.replace(/\/?$/, "/"), this.baseURI);
    return new URL(source.pathname.endsWith("/") ? ".." : ".", source);
  }

  #open(): Promise<Collection> {
    const load = async () => {
      const [source, name] = [this.#source(), this.getAttribute("name")];
      const { open } = await import("./index.js");
      return open(source, { ...this.options, ...(name && { name }) });
    };
    return (this.#collection ??= load());
  }

  async #hits(text: string, isWanted: () => boolean): Promise<Hit[]> {
    const opening = this.#open();
    try {
      const collection = await opening;
      if (!isWanted()) return [];
      return await collection.search({
        text,
        typos: true,
        asYouType: true,
        mode: collection.schema.embed && !this.options?.embed ? "text" : undefined,
        where: this.getAttribute("where") || undefined,
        k: Math.max(0, parseInt(this.getAttribute("k") ?? "")) || HITS,
        fields: true,
        snippets: SNIPPET_LENGTH,
      });
    } catch (error) {
      // The site may have been published anew, so the next search starts afresh.
      if (this.#collection === opening) this.#collection = undefined;
      throw error;
    }
  }

  /** Tells whether it has shown its hits: it has not failed, nor been overtaken. */
  async #search(pause = 0): Promise<boolean> {
    const text = this.#input.value;
    if (!text.trim()) return (this.#close(), false);
    const turn = ++this.#turn;
    const isWanted = () => turn === this.#turn;
    this.#isCurrent = false;
    this.#activate(undefined);
    if (pause) await new Promise((resolve) => setTimeout(resolve, pause));
    const timer = setTimeout(() => isWanted() && this.#say(this.#label("label-loading")), PATIENCE);
    try {
      const hits = isWanted() ? await this.#hits(text, isWanted) : [];
      if (!isWanted()) return false;
      const values = { count: hits.length, query: text.trim() };
      this.#show(hits, this.#label(hits.length > 0 ? "label-found" : "label-none", values));
      return (this.#isCurrent = true);
    } catch (cause) {
      const error = cause instanceof Error ? cause.message : cause;
      if (isWanted()) this.#show([], this.#label("label-failed", { error }));
      return false;
    } finally {
      clearTimeout(timer);
    }
  }

  #option(hit: Hit, place: number): HTMLElement {
    // A screen reader reads the active option only when its id changes.
    const made = option(hit, `hit-${this.#turn}-${place}`, {
      base: this.#base(),
      titleField: this.getAttribute("title-field") || "title",
      urlField: this.getAttribute("url-field") || "url",
    });
    made.addEventListener("click", (click) => {
      if (click.ctrlKey || click.metaKey || click.shiftKey) return;
      const detail = { hit, url: made.href || undefined };
      const init = { detail, bubbles: true, composed: true, cancelable: true };
      if (!this.dispatchEvent(new CustomEvent("pile-select", init))) click.preventDefault();
      this.#close();
    });
    return made;
  }

  #show(hits: Hit[], status: string): void {
    this.#activate(undefined);
    this.#list.replaceChildren(...hits.map((hit, place) => this.#option(hit, place)));
    this.#list.hidden = hits.length === 0;
    this.#list.scrollTop = 0;
    this.#input.setAttribute("aria-expanded", `${hits.length > 0}`);
    this.#say(status);
  }

  #say(status: string): void {
    this.#status.textContent = status;
    this.#panel.classList.toggle("open", status !== "");
  }

  #close(): void {
    this.#turn++;
    this.#isCurrent = false;
    this.#show([], "");
  }

  #activate(next: Element | null | undefined): void {
    this.#active?.setAttribute("aria-selected", "false");
    this.#active?.part.remove("active");
    this.#active = next instanceof HTMLElement ? next : undefined;
    if (!this.#active) return this.#input.removeAttribute("aria-activedescendant");
    this.#active.setAttribute("aria-selected", "true");
    this.#active.part.add("active");
    this.#active.scrollIntoView({ block: "nearest" });
    this.#input.setAttribute("aria-activedescendant", this.#active.id);
  }

  async #press(event: KeyboardEvent): Promise<void> {
    // These keys are the input method's. Safari sends its last one after the composition, as 229.
    if (event.isComposing || event.keyCode === 229) return;
    const { key } = event;
    const list = this.#list;
    if (key === "ArrowDown" || key === "ArrowUp") {
      event.preventDefault();
      if (!this.#isCurrent && !(await this.#search())) return;
      if (event.altKey) return;
      this.#activate(
        key === "ArrowDown"
          ? (this.#active?.nextElementSibling ?? list.firstElementChild)
          : (this.#active?.previousElementSibling ?? list.lastElementChild),
      );
    } else if (key === "Enter") {
      event.preventDefault();
      if (!this.#isCurrent && !(await this.#search())) return;
      (this.#active ?? list.querySelector("a"))?.click();
    } else if (key === "Escape" && this.#input.value) {
      event.preventDefault();
      if (!this.#status.textContent) this.#input.value = "";
      this.#close();
    } else if (["ArrowLeft", "ArrowRight", "Home", "End"].includes(key)) {
      this.#activate(undefined);
    }
  }
}

declare global {
  interface HTMLElementTagNameMap {
    "pile-search": PileSearch;
  }
  interface GlobalEventHandlersEventMap {
    "pile-select": CustomEvent<{ hit: Hit; url: string | undefined }>;
  }
}

if (globalThis.customElements && !customElements.get("pile-search")) {
  customElements.define("pile-search", PileSearch);
}
