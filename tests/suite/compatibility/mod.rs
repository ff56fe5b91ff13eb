//! What every later release must keep: released piles open, and builds give the same bytes.

#[cfg(all(feature = "encryption", feature = "remote"))]
mod release_0_2;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use pilesearch::prelude::*;
use pilesearch::shards::Sharding;
use pilesearch::{
    BM25Field, CodeKind, Construction, GraphEncoding, Language, Standard, Words, f16,
};
use pilesearch_formats::pile::RecordKind;

use crate::collection::ids;

attributes! {
    legs: u64;
}

const WORDS: [&str; 7] = ["hunting", "Straße", "北京大学", "the", "cats", "ｗｉｄｅ", "l'amour"];
const LONG_ID: &str = "an id that is too long to be its own key";

/// A name in the fixture for each of these, and the hash that a build of it gives.
const HASHES: [(&str, &str); 4] = [
    ("facts", "cf058c038a37ee3e5c883c6304a6a53f9d4e6e8e4dbf982181ed01486f5e31f4"),
    ("main", "6da90756cd8098a8e0069ee43284727edc259291ab5b5643a8d9a4cf6d9dd713"),
    ("sharded", "e25384c50e934070eb390e39029113e7a59c01b38c9874e346c92e7a73130186"),
    ("text", "ea89f462faf46a75d6120bf9d757efdbb72f5cefb458fe918b01bb0bdeb72a07"),
];

/// No generator draws these, since one could change between its releases.
fn vector(number: u32) -> Vec<f32> {
    (1..=6).map(|i| ((number + 3) * (number + i) * i % 101) as f32 / 64.0 - 0.75).collect()
}

fn document(number: u32) -> Document {
    let word = |step: u32| WORDS[(number / step) as usize % WORDS.len()];
    let document = Document::new(format!("d{number:03}"))
        .field("title", format!("common n{number}"))
        .field("text", format!("{} {} {}", word(1), word(7), word(49)));
    if number >= 48 {
        return document;
    }
    let halves: Vec<f16> = vector(number).into_iter().map(f16::from_f32).collect();
    document
        .field("kind", ["wild", "tame"][number as usize % 2])
        .field("weight", f64::from(number) / 4.0)
        .field("born", format!("2020-01-{:02}", 1 + number % 28))
        .field("stored", vec![1e21, -2.5e-9, 0.1])
        .field("rare", number.is_multiple_of(8))
        .vector_in("plain", vector(number))
        .vector_in("fast", halves.clone())
        .vector_in("ring", halves)
}

fn build(pile: &mut Pile, name: &str, schema: Schema, documents: u32) {
    let mut builder = CollectionBuilder::new(schema).unwrap();
    (0..documents).for_each(|number| builder.insert(document(number)).unwrap());
    let handle = builder.build(pile).unwrap();
    pile.set(name, handle).unwrap();
}

/// How `v1.pile` was made.
fn make(path: &Path) -> Snapshot {
    let (mut pile, graph) = (
        Pile::open(path).unwrap(),
        HNSWSettings::new(6).m(4).construction(Construction::Insertion),
    );
    let ring =
        graph.metric(Metric::Dot).codes(CodeKind::RaBitQ2).graph_encoding(GraphEncoding::Ring);
    let schema = Schema::new()
        .text_with("title", BM25Field::default().weight(2.0))
        .text("text")
        .tag("kind")
        .number("weight")
        .date("born")
        .bool("rare")
        .space("plain", graph)
        .space("fast", graph.metric(Metric::L2).codes(CodeKind::Fast))
        .space("ring", ring);
    build(&mut pile, "main", schema.clone().analyser(Language::new("en").unwrap()), 300);
    build(&mut pile, "sharded", schema.analyser(Words).shards(Sharding::Hash(2)), 8);

    let mut edit = Collection::named(&pile.snapshot(), "main").unwrap().edit();
    assert!(edit.delete("d007"));
    edit.insert(Document::new(LONG_ID).field("text", "a hunted zebra")).unwrap();
    let main = edit.build(&mut pile).unwrap();

    let mut text = BM25Builder::new();
    text.insert(Id::named("tiger"), hash_tokens("a striped cat"));
    let facts = entity! { Id::named("tiger") @ legs: 4u64 };
    let (text, facts) = (pile.put(&text.build().unwrap()).unwrap(), pile.put(&facts).unwrap());
    pile.commit([Move::to("main", main), Move::to("text", text), Move::to("facts", facts)])
        .unwrap();
    pile.snapshot()
}

fn fixture() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v1.pile")
}

fn assert_hashes(pile: &Snapshot) {
    let found: Vec<_> = pile.names().map(|(name, hash)| (name, hash.to_string())).collect();
    assert_eq!(found, HASHES.map(|(name, hash)| (name, hash.to_owned())));
}

#[test]
fn a_fresh_build_has_the_pinned_hashes() {
    let folder = tempfile::tempdir().unwrap();
    assert_hashes(&make(&folder.path().join("pile")));
}

#[test]
fn a_fresh_build_by_the_standard_analyser_has_the_pinned_hashes() {
    let hashes =
        [Standard::new(), Standard::with_language(Language::new("en").unwrap())].map(|analyser| {
            let schema = Schema::new().text("title").text("text").analyser(analyser);
            let document =
                |number| Document::with_fields(format!("d{number}"), document(number).fields);
            crate::collection::collect(schema, (0..300).map(document)).handle().to_string()
        });
    assert_eq!(
        hashes,
        [
            "54ee02b389588291b1f9ac1a2e802da5383ff5b812c10c20f4a469b4957127a9",
            "df485b95975e968c13274211b51dcbc899b13a9acd50519896745e54bc420cf5"
        ]
    );
}

#[test]
fn a_fresh_graph_from_clusters_has_the_pinned_hash() {
    let mut builder = HNSWBuilder::new(HNSWSettings::new(12).m(4).ef_construction(32)).unwrap();
    for number in 0..3_000 {
        builder.insert(Embedding::new([vector(number), vector(number / 101)].concat())).unwrap();
    }
    let handle = builder.build(&mut MemoryStore::new()).unwrap();
    assert_eq!(
        handle.to_string(),
        "f925597d4f2579b1888b67ced5e961ae2455fa37c4e0346fef624a8c7b7fa88d"
    );
}

#[test]
fn the_pile_of_version_1_is_whole_and_has_every_kind_of_blob() {
    let pile = Snapshot::open(fixture()).unwrap();
    assert_eq!(pile.verify(), []);
    assert_hashes(&pile);
    let blobs = pile.records().map(Result::unwrap).filter(|it| it.0.kind == RecordKind::Blob);
    let magics: BTreeSet<Vec<u8>> = blobs.map(|(_, bytes)| bytes[..4].to_vec()).collect();
    for magic in "SMAN SB25 SPOS SH25 SCOD SBAT SMAP SFLD SDEL STRB SDOC SPAG".split(' ') {
        assert!(magics.contains(magic.as_bytes()), "{magic}");
    }
}

#[test]
fn the_pile_of_version_1_answers_searches() {
    let pile = Snapshot::open(fixture()).unwrap();
    let main = Collection::named(&pile, "main").unwrap();
    let parsed = |text: &str| Search::new().query(text.parse().unwrap());
    assert_eq!(ids(&main, parsed("zebras")), [LONG_ID]);
    assert_eq!(ids(&main, parsed("\"common n12\" title:北京")), ["d012"]);
    assert_eq!(main.count(&parsed("common")).unwrap(), 299);
    assert_eq!(main.get("d009").unwrap().unwrap().fields, document(9).fields);

    let filter = "kind = wild and weight > 2 and born < 2020-01-15 and rare = true";
    assert_eq!(ids(&main, Search::new().filter(filter.parse().unwrap())), ["d032", "d040"]);
    for space in ["plain", "fast", "ring"] {
        let search = Search::new().vector_in(space, vector(5)).k(3);
        let walked = ids(&main, search.clone().effort(Effort::Ef(24)));
        assert_eq!(walked, ids(&main, search.effort(Effort::Exact)));
        assert!(walked.contains(&"d005".into()), "{space}");
    }
    assert_eq!(ids(&Collection::named(&pile, "sharded").unwrap(), parsed("n3")), ["d003"]);

    let states: Vec<_> = pile.log("main").map(Result::unwrap).collect();
    let has_deleted =
        |state| Collection::named(state, "main").unwrap().get("d007").unwrap().is_some();
    assert_eq!(states.iter().map(has_deleted).collect::<Vec<_>>(), [false, true]);

    let text: BM25Index = pile.get(pile.resolve("text").unwrap()).unwrap();
    let facts: TribleSet = pile.get(pile.resolve("facts").unwrap()).unwrap();
    let found = find!((animal: Id), and!(
        text.matches_text(animal, "cat", 0.0),
        pattern!(&facts, [{ ?animal @ legs: 4u64 }]),
    ));
    assert_eq!(found.collect::<Result<Vec<_>, _>>().unwrap(), [Id::named("tiger")]);
}

#[test]
fn a_newer_pile_or_manifest_asks_for_an_upgrade() {
    let with_version_3 = |bytes: &[u8], place: usize| {
        Bytes::from([&bytes[..place], &[3], &bytes[place + 1..]].concat())
    };
    let pile = Snapshot::open(fixture()).unwrap();
    let error = Snapshot::from_bytes(with_version_3(pile.bytes(), 8)).unwrap_err();
    assert_eq!(error.to_string(), "PILE version 3 is newer than version 2; upgrade pilesearch");

    let mut store = MemoryStore::new();
    let manifest: Bytes = pile.get(pile.resolve("main").unwrap()).unwrap();
    let newer = store.put(&with_version_3(&manifest, 4)).unwrap();
    let error = Collection::open(&store, Handle::from_hash(newer.hash())).unwrap_err();
    assert_eq!(error.to_string(), "SMAN version 3 is newer than version 2; upgrade pilesearch");
}
