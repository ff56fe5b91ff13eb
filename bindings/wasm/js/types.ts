/** One value for the only vector space, or one for each space by its name. */
export type PerSpace<T> = T | Record<string, T>;

export type Vector = ArrayLike<number>;

export type Fields = Record<string, unknown>;

/** Objects, or texts for the field `text`; or one of those. */
export type Documents = Iterable<Fields | string> | Fields | string;

/** A model: gives a vector for each text, in order. */
export type Embed = (
  texts: string[],
  kind: "documents" | "queries",
) => Promise<Vector[]> | Vector[];

/** A cross-encoder: tells how well each text answers the query. Higher is better. */
export type Rerank = (query: string, texts: string[]) => Promise<Vector> | Vector;

/** Text, vectors or both, among the documents that pass a filter. The names are the command's. */
export interface Search {
  /** Plain words, which are never an error unless `syntax` is set. */
  text?: string;
  vector?: PerSpace<Vector>;
  /** How many hits; 10 by default. */
  k?: number;
  /** A filter, such as `lang = "en" and year >= 2020 and matches("cat")`. */
  where?: string;
  /** Only these documents: their ids, or the rows of a query by their `id` or first column. */
  within?: Iterable<string | number | Row>;
  /** Look near these documents' vectors, and leave them out. */
  like?: string | string[];
  unlike?: string | string[];
  offset?: number;
  /** The width of the beam: wider misses less, and is slower. */
  ef?: number;
  /** Take `ef` as the width for a typical query, and adapt it to each: faster for the same recall. */
  adaptive?: boolean;
  exact?: boolean;
  /** Read `text` as `+must -not "a phrase" prefix* fuzzy~ field:word`. */
  syntax?: boolean;
  /** Rank by the words of `text`, its meaning, or both. With a model, the default is both. */
  mode?: "text" | "vector" | "hybrid";
  /** Orders the best hits. */
  rerank?: Rerank;
  /** How many it orders; 20 by default, and at least `k`. */
  rerankDepth?: number;
  /** Forgive misspellings in plain text. */
  typos?: boolean;
  /** Take the last word of plain text as unfinished, unless a space follows it. */
  asYouType?: boolean;
  /** Order all matches by a field, as in `year` or `year:desc`. Those without a value come last. */
  sort?: string;
  /** Give only the first hit for each value of this field. */
  groupBy?: string;
  /** Leave out what scores less. */
  minScore?: number;
  fusion?: "rrf" | "weighted" | "text-then-vectors" | "vectors-then-text";
  /** By `text`, `vector` or `vector:SPACE`. */
  weights?: Record<string, number>;
  /** Give each hit its stored fields. */
  fields?: boolean;
  /** Give each hit its snippets, of about this many characters or else 100. */
  snippets?: boolean | number;
}

export interface Hit {
  id: string;
  /** Higher is better. */
  score: number;
  /** In a search of several collections, the name of the document's. */
  collection?: string;
  /** Which of the document's passages or vectors fits best, from 0, with its text if that was chunked. */
  passage?: { number: number; text: string | null };
  fields?: Fields;
  snippets?: Snippet[];
}

export interface Explanation {
  hits: Hit[];
  /** What each side did in each segment. */
  plan: string[];
  /** The time of each stage, in their order. It leaves out the loading of blobs. */
  milliseconds: Record<string, number>;
}

/** A row of a query, keyed by the variables without their `?`. A date is text, in ISO 8601 and UTC. */
export type Row = Record<string, string | number | boolean>;

export interface QueryOptions {
  /** The value of each `$name`, which is never read as part of the query. */
  params?: Record<string, unknown>;
  /** Facts by their names in the pile. Or by name, rows with an `id`, of which many may share one. */
  facts?: string | string[] | Record<string, Iterable<Fields>>;
  /** How many milliseconds it may take. It runs on this thread, so nothing else can stop it. */
  timeout?: number;
  /** Let `similar` consider every vector, and so miss nothing. */
  exact?: boolean;
}

/** How the join bound one variable. The counts are sums over the branches of its search. */
export interface QueryStep {
  /** Its place in the order of the variables, from 1. */
  order: number;
  variable: string;
  /** The constraint that proposed its values, as it was written. */
  proposer: string;
  branches: number;
  estimated: number;
  proposed: number;
  /** How many of the proposed values the other constraints confirmed. */
  confirmed: number;
}

/** Part of a text field. It is plain text, so never put it in markup unescaped. */
export interface Snippet {
  field: string;
  pieces: { text: string; marked: boolean }[];
}

export interface Schema {
  /** Such as `standard`, `standard:en` or `words`. */
  analyser: string;
  text: Record<string, { weight: number }>;
  fields: Record<string, "tag" | "number" | "date" | "bool">;
  spaces: Record<string, { dimension: number; metric: "cosine" | "l2" | "dot" }>;
  /** By the name of a space, the model that made its vectors. */
  models: Record<string, string>;
  /** How a model makes the default space from the text, if one does. */
  embed?: { model: string; weights: string | null; fields: string[]; chunk: number | null };
}

export interface Summary {
  documents: number;
  segments: number;
  terms: number;
  /** The size of the blobs in each role, such as `text_index` and `embedding`. */
  bytes: Record<string, number>;
}

export interface OpenOptions {
  /** The collection's name in the pile; `main` by default. */
  name?: string;
  /** Open this state instead: a name, `NAME~N`, or a hash. With a whole hash, the host need not be trusted. */
  at?: string;
  /** The passphrase of an encrypted pile, or the bytes of its key file. */
  key?: string | Uint8Array;
  /** Runs the model that the collection records, for searches by meaning. */
  embed?: Embed;
  /** Load the larger module, which `query` needs, now. Otherwise the first query opens the pile again. */
  queries?: boolean;
  /** Takes the place of `fetch`, to add headers or credentials. */
  fetch?: typeof fetch;
  /** How many milliseconds a host may send nothing before a request is tried again; 10,000 by default. */
  timeout?: number;
}

/** What to index and how. With no field of any kind named, they are inferred. */
export interface IndexOptions {
  /** A vector for each document, or the bytes of a .npy file. */
  vectors?: PerSpace<Vector[] | Uint8Array>;
  /** The field that holds each document's vector, or a list of several. */
  vectorField?: PerSpace<string>;
  /** Round those to f16. */
  f16?: boolean;
  /** Add what a vector search over a network needs. */
  clusters?: boolean;
  /** Makes the vectors from the text instead. It needs a name, in `model`. */
  embed?: Embed;
  /** The fields to embed; by default the text fields. */
  embedField?: string | string[];
  /** Embed each passage, of at most this many tokens or else 256. A token is taken to be four bytes. */
  chunk?: boolean | number;
  id?: string;
  /** The ids are the documents' numbers from 0, whatever their fields. */
  rowIds?: boolean;
  /** Each may have a weight, as in `title^2`. */
  text?: string | string[];
  tag?: string | string[];
  number?: string | string[];
  date?: string | string[];
  bool?: string | string[];
  analyser?: "standard" | "words" | "identifiers" | "bigrams" | `ngrams:${number}`;
  language?: string;
  noPositions?: boolean;
  k1?: number;
  b?: number;
  metric?: PerSpace<"cosine" | "l2" | "dot">;
  preset?: "compact" | "default" | "high-recall";
  codes?: PerSpace<"i8" | "rabitq1" | "rabitq2" | "rabitq4" | "fast">;
  construction?: "bulk" | "insertion";
  m?: number;
  efConstruction?: number;
  model?: PerSpace<string>;
}

export interface BuildOptions extends IndexOptions {
  /** The collection's name in its pile; `main` by default. */
  name?: string;
  /** Encrypt the pile, with this passphrase or the bytes of a key file. */
  key?: string | Uint8Array;
}

/** The vectors of the new documents. Other options describe a new space, or must agree with the collection. */
export interface AddOptions extends Omit<IndexOptions, "embed"> {
  /** Change only the given fields and vectors. `null` removes one. */
  merge?: boolean;
}
