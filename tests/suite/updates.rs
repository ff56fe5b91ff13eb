use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use pilesearch::prelude::*;
use pilesearch::{CollectionBuilder, Manifest};

use crate::collection::{collect, ids};
use crate::samples;

fn schema() -> Schema {
    Schema::new().text("text").tag("group").vectors(HNSWSettings::new(6).ef_construction(32))
}

fn document(rng: &mut Rng, id: &str) -> Document {
    let words = rng.usize(3..30);
    let document =
        Document::new(id).field("text", samples::text(rng, words, 300)).field("group", rng.u8(..3));
    if rng.usize(..9) == 0 { document } else { document.vector(samples::vector(rng, 6)) }
}

fn commit(pile: &mut Pile, builder: CollectionBuilder) -> Handle<Manifest> {
    let handle = builder.build(pile).unwrap();
    pile.set("main", handle).unwrap();
    handle
}

fn main_of(pile: &Pile) -> Collection {
    Collection::named(&pile.snapshot(), "main").unwrap()
}

#[test]
fn random_edits_agree_with_a_map() {
    let (mut shared, mut compared) = (0, 0);
    for seed in 0..3 {
        let (rng, folder) = (&mut Rng::with_seed(seed), tempfile::tempdir().unwrap());
        let path = folder.path().join("model.pile");
        let (mut pile, mut model) = (Pile::open(&path).unwrap(), BTreeMap::new());
        commit(&mut pile, CollectionBuilder::new(schema()).unwrap());
        for _ in 0..70 {
            let (before, size_before) = (main_of(&pile), model.len());
            let mut edit = before.edit();
            let chosen = (0..[1, 1, 4, 90][rng.usize(..4)]).map(|_| rng.usize(..400));
            let chosen: BTreeSet<String> =
                chosen.map(|n| format!("{n:03}{}", "+".repeat(n % 7 * 9))).collect();
            match rng.usize(..16) {
                0 => {
                    let fresh = collect(schema(), model.values().cloned());
                    assert_eq!(commit(&mut pile, edit.compacting()), fresh.handle());
                }
                1 => pile.squash(rng.usize(..3)).unwrap(),
                2 => {
                    drop(pile);
                    pile = Pile::open(&path).unwrap();
                }
                kind => {
                    for id in chosen {
                        if kind >= 6 {
                            model.insert(id.clone(), document(rng, &id));
                            edit.insert(model[&id].clone()).unwrap();
                        }
                        if kind < 6 || rng.usize(..20) == 0 {
                            assert_eq!(edit.delete(&id), model.remove(&id).is_some());
                        }
                    }
                    commit(&mut pile, edit);
                }
            }

            let (edited, fresh) = (main_of(&pile), collect(schema(), model.values().cloned()));
            assert_eq!((before.len(), edited.len()), (size_before, model.len()));
            assert!(edited.summary().unwrap().segments <= 7);
            for (id, document) in model.iter().step_by(9) {
                assert_eq!(edited.get(id).unwrap().unwrap().fields, document.fields);
                assert_eq!(edited.vector(id, None).unwrap(), fresh.vector(id, None).unwrap());
            }
            let (all, text) =
                (Search::new().k(999), Search::new().text(samples::text(rng, 3, 300)));
            let near = Search::new().vector(samples::vector(rng, 6));
            for exact in [all, near.clone(), near.filter(Filter::equals("group", "1"))] {
                assert_eq!(edited.search(&exact).unwrap(), fresh.search(&exact).unwrap());
            }
            assert_eq!(
                edited.facets(&text, "group").unwrap(),
                fresh.facets(&text, "group").unwrap()
            );
            let (ours, theirs) = (ids(&edited, text.clone()), ids(&fresh, text));
            shared += ours.iter().filter(|id| theirs.contains(id)).count();
            compared += theirs.len();
        }
        assert_eq!(pile.snapshot().verify(), []);
    }
    println!("top-10 overlap with a fresh build: {:.4}", shared as f64 / compared as f64);
    assert!(shared * 100 >= compared * 95);
}

#[test]
fn idf_counts_only_live_documents() {
    let note = |i: usize, text: &str| Document::new(i.to_string()).field("text", text);
    let mut store = MemoryStore::new();
    let mut builder = CollectionBuilder::new(Schema::new().text("text")).unwrap();
    (0..100).for_each(|i| builder.insert(note(i, if i < 20 { "cat" } else { "dog" })).unwrap());
    let handle = builder.build(&mut store).unwrap();
    let mut edit = Collection::open(&store, handle).unwrap().edit();
    (1..10).for_each(|i| edit.insert(note(i, "eel")).unwrap());
    assert!((10..20).all(|i| edit.delete(&i.to_string())));
    let handle = edit.build(&mut store).unwrap();

    let edited = Collection::open(&store, handle).unwrap();
    assert_eq!(edited.summary().unwrap().deleted, 19);
    let hits = edited.search(&Search::new().text("cat")).unwrap();
    assert!(hits.len() == 1 && (hits[0].score - (1.0 + 89.5 / 1.5f32).ln()).abs() < 1e-3);
}

#[test]
fn replacing_everything_ten_times_leaves_no_trace_after_compact_and_squash() {
    let (rng, folder) = (&mut Rng::with_seed(9), tempfile::tempdir().unwrap());
    let [mut pile, mut fresh] =
        ["a", "b"].map(|name| Pile::open(folder.path().join(name)).unwrap());
    commit(&mut pile, CollectionBuilder::new(schema()).unwrap());
    for _ in 0..10 {
        let mut edit = main_of(&pile).edit();
        (0..200).for_each(|i| edit.insert(document(rng, &i.to_string())).unwrap());
        commit(&mut pile, edit);
    }
    let reader = main_of(&pile);
    commit(&mut pile, reader.edit().compacting());
    commit(&mut fresh, reader.edit().compacting());
    pile.squash(0).unwrap();
    assert_eq!(
        folder.path().join("a").metadata().unwrap().len() as usize,
        fresh.snapshot().bytes().len()
    );
    assert_eq!(
        ids(&reader, Search::new().text("w1")),
        ids(&main_of(&pile), Search::new().text("w1"))
    );
}

#[test]
fn squash_keeps_every_blob_that_a_kept_one_refers_to() {
    attributes! { attachment: Handle<Bytes>; }
    let folder = tempfile::tempdir().unwrap();
    let mut pile = Pile::open(folder.path().join("refs.pile")).unwrap();
    let [key, term, fact, odd, spelt, stored, old, lost] =
        ["1", "2", "3", "4", "5", "6", "7", "8"].map(|text| pile.put(&Bytes::from(text)).unwrap());
    pile.set("root", old).unwrap();

    let mut text = BM25Builder::new();
    text.insert(key, [term]);
    let mut notes = CollectionBuilder::new(Schema::new().text("text")).unwrap();
    notes.insert(Document::new("a").field("file", stored.to_string().repeat(3))).unwrap();
    let parts = [
        pile.put(&text.build().unwrap()).unwrap().hash().0.to_vec(),
        pile.put(&entity! { Id::from(1) @ attachment: fact }).unwrap().hash().0.to_vec(),
        notes.build(&mut pile).unwrap().hash().0.to_vec(),
        format!("see {spelt}.").into_bytes(),
        odd.hash().0.to_vec(),
    ];
    let root = pile.put(&Bytes::from(parts.concat())).unwrap();
    pile.set("root", root).unwrap();

    for (history, has_old) in [(1, true), (0, false)] {
        pile.squash(history).unwrap();
        let has = |handle| pile.snapshot().get(handle).is_ok();
        assert!([key, term, fact, odd, spelt, stored].into_iter().all(has));
        assert_eq!(
            (has(old), has(lost), pile.snapshot().commits().count()),
            (has_old, false, history + 1)
        );
    }
}

#[test]
fn a_writer_that_waited_through_a_squash_writes_to_the_new_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("wait.pile");
    let mut first = Pile::open(&path).unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut second = Pile::open_waiting(&path).unwrap();
            let handle = second.put(&Bytes::from("late")).unwrap();
            second.set("late", handle).unwrap();
        });
        (0..20).for_each(|_| first.squash(0).unwrap());
        drop(first);
    });
    assert!(Snapshot::open(&path).unwrap().resolve::<Bytes>("late").is_ok());
}
