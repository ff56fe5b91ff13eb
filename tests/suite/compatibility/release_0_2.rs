//! The piles of release 0.2: a plain file, a pushed folder, and a pushed folder with a random key.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use pilesearch::datalog::Query;
use pilesearch::input::{Corpus, JsonRows, Vectors};
use pilesearch::pipeline::Update;
use pilesearch::prelude::*;
use pilesearch::remote::{self, AnyPile, Options};
use pilesearch::{
    Construction, Embedder, Hash, IndexOptions, Key, Language, Method, Mode, Standard, Words,
};
use pilesearch_formats::packs::{Catalogue, Head, StoredHead};
use pilesearch_formats::pile::RecordKind;
use serde_json::json;

use super::vector;
use crate::collection::ids;

const HASHES: [(&str, &str); 5] = [
    ("embedded", "f99b07ab492cb621565c0fe850fecd1504785ae0a62dc1589678fd7ebc3336e4"),
    ("large", "085de1d687ad082e7a398937d5329f9a543954c884ed9b057ed8c11b60bd8d0d"),
    ("main", "57b6ae3561b4da42f5d68992a5e68f4aeca9976d630fd1d1ea91b080dc720498"),
    ("old", "3da659863d76cf2ed00aa296f1964e1e6135c493c76869b565971ee43befb69c"),
    ("rows", "034e9274d8b41526af7652a5438a9d760b291d194439cbc78297f92e9236d44d"),
];

const WORDS: [&str; 5] = ["hunting", "crème", "e-mail", "C++", "the cats"];

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

fn options() -> Options {
    Options::new().cache("", 0)
}

fn key() -> Key {
    Key::new("0123456789abcdef".repeat(4)).unwrap()
}

/// Counts the vowels of each text, and the texts that it is given as documents.
#[derive(Default)]
struct Vowels(AtomicUsize);

impl Embedder for Vowels {
    fn name(&self) -> &str {
        "vowels"
    }

    fn weights(&self) -> Option<Hash> {
        Some(Hash([7; 32]))
    }

    fn embed_documents(&self, texts: &[&str]) -> pilesearch::Result<Vec<Vec<f32>>> {
        self.0.fetch_add(texts.len(), Relaxed);
        let counts =
            |text: &&str| "aeiou".chars().map(|it| text.matches(it).count() as f32 + 0.5).collect();
        Ok(texts.iter().map(counts).collect())
    }
}

fn long_vector(number: u32) -> Vec<f32> {
    [vector(number), vector(number / 101)].concat()
}

fn word(number: u32) -> String {
    format!("{:x}", u64::from(number).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

fn document(number: u32) -> Document {
    let text = format!("{} {}", WORDS[number as usize % 5], word(number));
    let vectors = (0..1 + u32::from(number == 5)).map(|it| long_vector(number + 700 * it));
    let document = Document::new(format!("d{number:03}"))
        .field("text", text)
        .field("n", number)
        .vectors(vectors);
    if number.is_multiple_of(100) { document.field("rare", "cafe\u{301}") } else { document }
}

fn corpus(rows: &[serde_json::Value]) -> Corpus {
    let mut table = JsonRows::new();
    rows.iter().for_each(|row| table.push(row.to_string(), Vec::new()));
    Corpus::of_rows(table)
}

/// Builds `embedded`, and tells how many texts that embedded.
fn embed(pile: &Path) -> usize {
    let notes = [
        json!({ "id": "fruit", "text": "A banana and a papaya. Kiwi is in this dish." }),
        json!({ "id": "other", "text": "Cold pools of soup." }),
    ];
    let (model, settings) = (Arc::new(Vowels::default()), json!({ "text": "text", "chunk": 6 }));
    let settings = serde_json::from_value(settings).unwrap();
    Update::new(pile, "embedded").index(corpus(&notes).embedder(model.clone()), &settings).unwrap();
    model.0.load(Relaxed)
}

fn build(pile: &Path, name: &str, schema: Schema, documents: u32) {
    let (mut pile, mut builder) =
        (Pile::open(pile).unwrap(), CollectionBuilder::new(schema).unwrap());
    (0..documents).for_each(|number| builder.insert(document(number)).unwrap());
    let handle = builder.build(&mut pile).unwrap();
    pile.set(name, handle).unwrap();
}

/// How the fixtures were made, in `folder`.
fn make(folder: &Path) {
    let (pile, pushed) = (&folder.join("v2.pile"), folder.join("v2-pushed/"));
    let (fields, graph) =
        (Schema::new().text("text").number("n").tag("rare"), HNSWSettings::new(12).m(4));
    let english = Standard::with_language(Language::new("en").unwrap());
    build(
        pile,
        "main",
        fields.clone().analyser(english).vectors(graph).f16(true).clusters(true),
        600,
    );
    build(
        pile,
        "old",
        fields.analyser(Words).vectors(graph.construction(Construction::Insertion)),
        8,
    );
    remote::push(pile, &pushed, &[], &options()).unwrap();

    embed(pile);
    let mut numbered = IndexOptions::default();
    numbered.row_ids = true;
    let rows = [json!({ "cites": "d001" }), json!({ "cites": "d002" })];
    Update::new(pile, "rows").facts(corpus(&rows), &numbered).unwrap();
    let mut writer = Pile::open(pile).unwrap();
    // Large enough for a hash tree, and for hints.
    let mut large = BM25Builder::new();
    (0..9_000).for_each(|number| large.insert(u64::from(number), [Value::from(word(number))]));
    let large = writer.put(&large.build().unwrap()).unwrap();
    writer.set("large", large).unwrap();
    drop(writer);
    // What a crash leaves becomes a gap.
    fs::File::options().append(true).open(pile).unwrap().write_all(&[1; 100]).unwrap();
    Update::new(pile, "main").delete(&["d007"]).unwrap();

    remote::push(pile, &pushed, &[], &options()).unwrap();
    remote::squash(&pushed, 1, Duration::from_secs(3600), &options()).unwrap();
    remote::push(pile, folder.join("v2-pushed-encrypted/"), &["old"], &options().key(key()))
        .unwrap();
}

fn assert_hashes(pile: &Snapshot) {
    let found: Vec<_> = pile.names().map(|(name, hash)| (name, hash.to_string())).collect();
    assert_eq!(found, HASHES.map(|(name, hash)| (name, hash.to_owned())));
}

#[test]
fn a_fresh_build_has_the_hashes_of_the_fixture() {
    if std::env::var_os("UPDATE_GOLDEN").is_some() && !fixture("v2.pile").exists() {
        make(&fixture(""));
    }
    let folder = tempfile::tempdir().unwrap();
    make(folder.path());
    assert_hashes(&Snapshot::open(folder.path().join("v2.pile")).unwrap());
}

#[test]
fn the_file_is_whole_and_has_every_new_format() {
    let pile = Snapshot::open(fixture("v2.pile")).unwrap();
    assert_eq!(pile.verify(), []);
    assert_hashes(&pile);
    let records = Vec::from_iter(pile.records().map(Result::unwrap));
    assert!(records.iter().any(|it| it.0.kind == RecordKind::Tree));
    let blobs = records.iter().filter(|it| it.0.kind == RecordKind::Blob);
    let formats =
        BTreeSet::from_iter(blobs.map(|(_, it)| format!("{}{}", it[..4].escape_ascii(), it[4])));
    for format in "SMAN1 SMAN2 SH251 SH252 SFLD1 SFLD2 SMAP2 SPAG2 SCLU1 SEMB1".split(' ') {
        assert!(formats.contains(format), "{format}");
    }
}

#[test]
fn the_file_and_the_pushed_folder_answer_searches() {
    for place in ["v2.pile", "v2-pushed/"] {
        let pile = remote::open(fixture(place), &options()).unwrap();
        let main = pile.collection("main").unwrap();
        let count = |query: TextQuery| main.count(&Search::new().query(query)).unwrap();
        let words = ["hunted", "creme", "email", "c++"].map(TextQuery::words);
        assert_eq!(words.map(count), [120, 120, 119, 120]);
        assert_eq!(count(TextQuery::prefix("huntin")), 120);
        assert_eq!(
            main.count(&Search::new().filter("rare = café and n > 0".parse().unwrap())).unwrap(),
            5
        );
        assert_eq!(pile.collection_at("main~1").unwrap().diff(&main).unwrap().len(), 1);

        let (hits, work) = main.explain(&Search::new().vector(long_vector(705)).k(1)).unwrap();
        assert_eq!((&*hits[0].id, hits[0].passage), ("d005", Some(1)));
        assert_eq!(work[0].steps[0].method == Method::Probe, matches!(pile, AnyPile::Remote(_)));
        assert_eq!(
            ids(&pile.collection("old").unwrap(), Search::new().vector(long_vector(705)).k(1)),
            ["d005"]
        );

        let large = BM25Index::read_from(pile.blobs(), pile.find("large").unwrap()).unwrap();
        assert_eq!(
            large.top_k(&[Value::from(word(8_123))], 1).unwrap()[0].0,
            Value::from(8_123u64)
        );

        let notes = pile
            .collection("embedded")
            .unwrap()
            .with_embedder(Arc::new(Vowels::default()))
            .unwrap();
        let hits = notes.search(&Search::new().text("tiki").mode(Mode::Vector)).unwrap();
        assert_eq!(notes.passage(&hits[0]).unwrap().unwrap(), "Kiwi is in this dish.");

        let query =
            Query::parse("find ?row ?n where cites(?row, ?id), n(?id, ?n) order by ?n").unwrap();
        let answer = main.query(&query.facts("rows", pile.collection("rows").unwrap())).unwrap();
        assert_eq!(json!(answer.rows), json!([["0", 1], ["1", 2]]));
    }
}

#[test]
fn the_texts_of_the_file_are_not_embedded_again() {
    let folder = tempfile::tempdir().unwrap();
    fs::copy(fixture("v2.pile"), folder.path().join("copy")).unwrap();
    assert_eq!(["copy", "new"].map(|name| embed(&folder.path().join(name)) > 0), [false, true]);
}

#[test]
fn the_pushed_folders_are_pulled_whole_and_the_catalogue_has_every_section() {
    let folder = tempfile::tempdir().unwrap();
    for (place, key, count) in [("v2-pushed/", None, 5), ("v2-pushed-encrypted/", Some(key()), 1)] {
        let copy = folder.path().join(count.to_string());
        let pulled =
            remote::pull(fixture(place), &copy, &[], &options().key(key.clone())).unwrap().names;
        let pinned =
            HASHES.iter().filter(|(name, hash)| pulled.get(*name) == hash.parse().ok().as_ref());
        assert_eq!(pinned.count(), count);
        assert_eq!(Snapshot::open_with(copy, key.as_ref()).unwrap().verify(), []);
    }

    let read = |file: String| Bytes::from(fs::read(fixture("v2-pushed").join(file)).unwrap());
    let head = Head::decode(&StoredHead::decode(read("head".into())).unwrap().body).unwrap();
    let Catalogue { runs, excerpts, hints, retired, .. } =
        Catalogue::decode(read(head.catalogue.to_string())).unwrap();
    assert_eq!(
        [runs.len(), excerpts.len(), hints.len(), retired.len()].map(|it| it > 0),
        [true; 4]
    );
}

/// Users keep these as backups. One vector is f16, one f32, and one document has none.
#[test]
fn an_exported_array_has_the_pinned_bytes_and_gives_its_vectors_back() {
    let schema = Schema::new().text("text").vectors(HNSWSettings::new(2));
    let halves = vec![pilesearch::f16::ONE; 2];
    let documents = [
        Document::new("0").vector(halves),
        Document::new("1"),
        Document::new("2").vector(vec![0.1, 0.2]),
    ];
    let (original, folder) =
        (crate::collection::collect(schema.clone(), documents), tempfile::tempdir().unwrap());
    original.export_vectors(None, folder.path().join("npy")).unwrap();
    if std::env::var_os("UPDATE_GOLDEN").is_some() && !fixture("v2-exported.npy").exists() {
        original.export_vectors(None, fixture("v2-exported.npy")).unwrap();
    }
    assert_eq!(
        fs::read(folder.path().join("npy")).unwrap(),
        fs::read(fixture("v2-exported.npy")).unwrap()
    );

    let rows = corpus(&[json!({ "text": "a" }), json!({ "text": "b" }), json!({ "text": "c" })]);
    let rows = rows.vectors(Vectors::open(fixture("v2-exported.npy")).unwrap());
    let read = Update::new(folder.path().join("pile"), "main")
        .index(rows, &IndexOptions::default())
        .unwrap()
        .after;
    for id in ["0", "1", "2"] {
        assert_eq!(read.vectors(id, None).unwrap(), original.vectors(id, None).unwrap());
    }
}
