//! Large blobs are not hash-checked on the way in, so their views must survive any bytes.

use fastrand::Rng;
use pilesearch::prelude::*;
use pilesearch::{CodeKind, GraphEncoding, Hash, Manifest};

use crate::samples;

/// Serves other bytes for one blob.
#[derive(Clone)]
struct Damaged(MemoryStore, Hash, Bytes);

impl BlobSource for Damaged {
    fn get_bytes(&self, hash: Hash) -> pilesearch::Result<Bytes> {
        if hash == self.1 { Ok(self.2.clone()) } else { self.0.get_bytes(hash) }
    }
}

/// A collection with a blob of every kind.
fn everything(store: &mut MemoryStore) -> Handle<Manifest> {
    let (rng, settings) = (&mut Rng::with_seed(1), HNSWSettings::new(3).m(4).ef_construction(8));
    let encoding = if cfg!(feature = "ring") { GraphEncoding::Ring } else { GraphEncoding::Csr };
    let schema = Schema::new().text("a").text("b").tag("tag").number("n");
    let schema = schema
        .space("fast", settings.codes(CodeKind::Fast))
        .space("ring", settings.encoding(encoding));
    let mut builder = CollectionBuilder::new(schema).unwrap();
    for i in 0..2_400u32 {
        let mut document = Document::new(i.to_string()).field("a", samples::text(rng, 2, 60));
        if i < 40 {
            let vector = samples::vector(rng, 3);
            document = document.field("b", "w1 w2").field("tag", i % 3).field("n", i);
            document = document.vector_in("fast", vector.clone()).vector_in("ring", vector);
        }
        builder.insert(document).unwrap();
    }
    let handle = builder.build(store).unwrap();
    let mut edit = Collection::open(store, handle).unwrap().edit();
    assert!(edit.delete("2399"));
    edit.build(store).unwrap()
}

fn exercise(collection: &Collection) -> pilesearch::Result<usize> {
    let searches = [
        Search::new().text("w1 w7 w9 w40"),
        Search::new().query("+\"w1 w2\" b:w2 w5* -w9 w11~1".parse()?),
        Search::new().like("1").effort(Effort::Beam(12)).filter("tag != '1' or n > 7".parse()?),
    ];
    let mut seen = collection.facets(&Search::new(), "tag")?.len();
    for search in searches {
        for hit in collection.search(&search.k(2))? {
            seen += collection.get(&hit.id)?.iter().count();
        }
    }
    seen += collection.summary()?.segments;
    Ok(seen)
}

#[test]
fn no_flipped_byte_or_cut_makes_a_search_panic_or_hang() {
    let (mut store, rng) = (MemoryStore::new(), &mut Rng::with_seed(2));
    let handle = everything(&mut store);
    assert!(exercise(&Collection::open(&store, handle).unwrap()).unwrap() > 5);
    let (mut refused, mut answered) = (0, 0);
    for hash in store.hashes() {
        let sound = store.get_bytes(hash).unwrap();
        for round in 0..sound.len().min(250) {
            let mut bytes = sound.to_vec();
            match round % 10 {
                0 => bytes.truncate(rng.usize(..sound.len())),
                1..4 => bytes[rng.usize(..sound.len().min(512))] ^= rng.u8(1..),
                _ => (0..3).for_each(|_| bytes[rng.usize(..sound.len())] ^= rng.u8(1..)),
            }
            let damaged = Damaged(store.clone(), hash, bytes.into());
            match Collection::open(&damaged, handle).and_then(|it| exercise(&it)) {
                Ok(_) => answered += 1,
                Err(_) => refused += 1,
            }
        }
    }
    assert!(refused > 300 && answered > 300, "{refused} refused, {answered} answered");
}

#[test]
fn no_flipped_byte_makes_a_walk_panic_or_hang() {
    let rng = &mut Rng::with_seed(3);
    for codes in [CodeKind::I8, CodeKind::RaBitQ1, CodeKind::Fast] {
        let mut store = MemoryStore::new();
        let mut builder = HNSWBuilder::new(HNSWSettings::new(8).m(4).codes(codes)).unwrap();
        samples::vectors(rng, 80, 8)
            .into_iter()
            .for_each(|it| drop(builder.insert(Embedding::new(it))));
        let (handle, mut answered) = (builder.build(&mut store).unwrap(), 0);
        for hash in store.hashes() {
            let sound = store.get_bytes(hash).unwrap();
            for _ in 0..sound.len().min(2_000) / 2 {
                let mut bytes = sound.to_vec();
                (0..4).for_each(|_| bytes[rng.usize(..sound.len())] = rng.u8(..));
                let damaged = Damaged(store.clone(), hash, bytes.into());
                let graph = damaged.get(handle).and_then(|index| index.attach(&damaged));
                let hits =
                    graph.and_then(|graph| graph.with_effort(Effort::Beam(20)).top_k(&[1.0; 8], 5));
                answered += usize::from(hits.is_ok());
            }
        }
        assert!(answered > 500);
    }
}

#[test]
fn verify_finds_every_flipped_byte_of_a_pile() {
    let folder = tempfile::tempdir().unwrap();
    let mut pile = Pile::open(folder.path().join("flip.pile")).unwrap();
    for text in ["first", "second"] {
        let handle = pile.put(&Bytes::from(text)).unwrap();
        pile.set(text, handle).unwrap();
    }
    let sound = pile.snapshot().bytes().to_vec();
    for place in 0..sound.len() {
        let mut bytes = sound.clone();
        bytes[place] ^= 0x10;
        assert!(!Snapshot::from_bytes(bytes).is_ok_and(|pile| pile.verify().is_empty()), "{place}");
    }
}
