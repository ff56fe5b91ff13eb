//! A pile with a large blob of every kind, and every way to read it.

use std::fmt::Debug;
use std::sync::LazyLock;

use fastrand::Rng;
use pilesearch::prelude::*;
use pilesearch::{CodeKind, Collections, Hash, Hit, Result};

use crate::samples;

const DOCUMENTS: usize = 13_000;
const VOCABULARY: usize = 5_000;
const DIMENSION: usize = 8;

attributes! {
    cites: Id = "0f6b1c2d3e4f50617283940a5b6c7d8e";
}

pub struct Specimen {
    /// It names a collection `main`, an `index`, a `graph` and some `facts`.
    pub plain: Snapshot,
}

fn id(number: usize) -> String {
    format!("{:.12}-{number}", Hash::of(&number.to_le_bytes()))
}

fn entity(number: usize) -> Id {
    Id::from(number as u128 + 1)
}

fn vector(seed: u64) -> Vec<f32> {
    samples::vector(&mut Rng::with_seed(seed), DIMENSION)
}

fn document(rng: &mut Rng, number: usize) -> Document {
    // What is only stored makes for many pages, and so for a long list of them.
    Document::new(id(number))
        .field("title", samples::text(rng, 2, VOCABULARY))
        .field("text", samples::text(rng, 12, VOCABULARY))
        .field("shelf", format!("s{}", rng.usize(..40)))
        .field("price", rng.u32(..100_000))
        .field("stored", "-".repeat(5_500))
        .vector(vector(number as u64))
}

impl Specimen {
    pub fn get() -> &'static Self {
        static SPECIMEN: LazyLock<Specimen> = LazyLock::new(|| Specimen::build().unwrap());
        &SPECIMEN
    }

    fn build() -> Result<Self> {
        let (folder, rng) = (tempfile::tempdir().unwrap(), &mut Rng::with_seed(1));
        let mut pile = Pile::open(folder.path().join("pile"))?;
        let schema = Schema::new().text("title").text("text").tag("shelf").number("price");
        let mut builder =
            CollectionBuilder::new(schema.vectors(HNSWSettings::new(DIMENSION).m(6)))?;
        (0..DOCUMENTS).try_for_each(|number| builder.insert(document(rng, number)))?;
        let first = builder.build(&mut pile)?;
        pile.set("first", first)?;

        let mut edit = Collection::open(&pile.snapshot(), first)?.edit();
        (0..20).try_for_each(|number| edit.insert(document(rng, 7 * number)))?;
        let main = edit.build(&mut pile)?;

        let mut index = BM25Builder::new();
        for number in 0..DOCUMENTS / 2 {
            index.insert(id(number), hash_tokens(&samples::text(rng, 8, VOCABULARY)));
        }
        let index = pile.put(&index.build()?)?;

        let mut graph = HNSWBuilder::new(HNSWSettings::new(DIMENSION).m(6).codes(CodeKind::Fast))?;
        (0..2_500).try_for_each(|seed| graph.insert(Embedding::new(vector(seed))).map(drop))?;
        let graph = graph.build(&mut pile)?;

        let citation = |number| entity! { entity(number) @ cites: entity(number / 2) };
        let facts = pile.put(&(1..3_000).map(citation).collect::<TribleSet>())?;
        let names = [
            ("main", main.hash()),
            ("index", index.hash()),
            ("graph", graph.hash()),
            ("facts", facts.hash()),
        ];
        pile.commit(names.map(|(name, hash)| Move::to(name, Handle::<Bytes>::from_hash(hash))))?;
        Ok(Self { plain: Snapshot::from_bytes(pile.snapshot().bytes().to_vec())? })
    }

    /// The same names in an encrypted pile, and its key.
    #[cfg(feature = "encryption")]
    pub fn encrypted(&self) -> (Snapshot, pilesearch::Key) {
        static BYTES: std::sync::OnceLock<Bytes> = std::sync::OnceLock::new();
        let key = pilesearch::Key::new("7".repeat(64)).unwrap();
        let bytes = BYTES.get_or_init(|| {
            let folder = tempfile::tempdir().unwrap();
            std::fs::write(folder.path().join("pile"), self.plain.bytes()).unwrap();
            let mut pile = Pile::open(folder.path().join("pile")).unwrap();
            pile.squash_with_key(0, &key).unwrap();
            pile.snapshot().bytes().to_vec().into()
        });
        (Snapshot::from_bytes_with(bytes.clone(), &key).unwrap(), key)
    }
}

/// What a read gave, spelt out.
pub type Answer = Result<String>;

pub fn outcome(found: impl Debug) -> Answer {
    Ok(format!("{found:?}"))
}

fn main_of(pile: &Snapshot) -> Result<Collection> {
    Collection::named(pile, "main")
}

fn view<T: Blob>(pile: &Snapshot, name: &str) -> Result<T> {
    pile.get(pile.resolve(name)?)
}

fn search(pile: &Snapshot, search: Search) -> Result<Vec<Hit>> {
    main_of(pile)?.search(&search)
}

fn words(seed: u64, count: usize) -> String {
    samples::text(&mut Rng::with_seed(seed), count, VOCABULARY)
}

type Read = fn(&Snapshot) -> Answer;

/// Each opens what it needs afresh, so that none profits from what another has loaded.
pub const READS: [(&str, Read); 18] = [
    ("words", |pile| outcome(search(pile, Search::new().text(words(1, 12)))?)),
    ("phrases", |pile| {
        let query = r#""w0 w1" "w2 w0"~2 "w40 w0" title:w3 w12* w123~1"#.parse()?;
        outcome(search(pile, Search::new().query(query))?)
    }),
    ("a walk", |pile| {
        outcome(search(pile, Search::new().vector(vector(5)).effort(Effort::Ef(30)))?)
    }),
    ("a scan", |pile| {
        outcome(search(pile, Search::new().vector(vector(6)).effort(Effort::Exact))?)
    }),
    ("filters", |pile| {
        let filtered = |filter: &str| {
            search(pile, Search::new().text("w3").vector(vector(7)).filter(filter.parse()?))
        };
        outcome([filtered("shelf = s3")?, filtered("price > 70000")?])
    }),
    ("facets", |pile| outcome(main_of(pile)?.facets(&Search::new().text("w9"), "shelf")?)),
    ("a count", |pile| outcome(main_of(pile)?.count(&Search::new().text(words(2, 20)))?)),
    ("a suggestion", |pile| outcome(main_of(pile)?.suggest("x4321")?)),
    ("several", |pile| {
        outcome(
            Collections::named(pile, &["main", "first"])?
                .search(&Search::new().text(words(3, 3)))?,
        )
    }),
    ("documents", |pile| {
        let collection = main_of(pile)?;
        let get = |id: String| Ok((collection.get(&id)?, collection.vector(&id, None)?));
        outcome((0..DOCUMENTS).step_by(1_500).map(id).map(get).collect::<Result<Vec<_>>>()?)
    }),
    ("the first page", |pile| {
        let first = Collection::named(pile, "first")?;
        outcome(first.documents()?.next().transpose()?.map(|it| it.id))
    }),
    ("a join", |pile| {
        let collection = main_of(pile)?;
        let query = TextQuery::words("w77");
        let rows = find!((document: Value, price: f64), and!(
            collection.matches(document, &query, 0.0)?,
            collection.has(document, "price", price)?,
            collection.similar_to(&vector(8), None, document, 0.3)?,
        ));
        outcome(rows.collect::<Result<Vec<_>>>()?)
    }),
    ("an edit", |pile| {
        let mut edit = main_of(pile)?.edit();
        (1..DOCUMENTS).step_by(700).for_each(|number| _ = edit.delete(&id(number)));
        (0..12)
            .try_for_each(|number| edit.insert(document(&mut Rng::with_seed(1), 901 * number)))?;
        outcome(edit.build(&mut MemoryStore::new())?)
    }),
    ("an index", |pile| {
        outcome(view::<BM25Index>(pile, "index")?.top_k(&hash_tokens(&words(4, 9)), 10)?)
    }),
    ("its matches", |pile| {
        let index: BM25Index = view(pile, "index")?;
        outcome(
            find!((key: Value), index.matches_text(key, "w300", 0.0))
                .collect::<Result<Vec<_>>>()?,
        )
    }),
    ("a graph", |pile| {
        let graph = view::<HNSWIndex>(pile, "graph")?.attach(pile)?;
        outcome(graph.with_effort(Effort::Ef(30)).top_k(&vector(9), 10)?)
    }),
    ("facts", |pile| {
        let facts: TribleSet = view(pile, "facts")?;
        let rows = find!((citing: Id), facts.reaches::<cites>(citing, entity(90)));
        outcome(rows.collect::<Result<Vec<_>>>()?)
    }),
    ("one fact", |pile| {
        let facts: TribleSet = view(pile, "facts")?;
        outcome(exists!((), facts.has::<cites>(entity(2_000), entity(1_000)))?)
    }),
];
