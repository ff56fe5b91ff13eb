//! One flipped bit anywhere in a pile gives the right answer, or an error that points to `repair`.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;

use fastrand::Rng;
use pilesearch::prelude::*;
use pilesearch::{Error, Key};
use pilesearch_formats::encrypted::{self, NONCE};
use pilesearch_formats::pile::{RecordKind, SLOT};
use pilesearch_formats::sections::Tag;
use pilesearch_formats::tree::MAX_WITHOUT_TREE;

use crate::specimen::{Answer, READS, Specimen, outcome};

/// Where the records lie in the plain pile, by kind, with the large blobs of each format apart.
fn records(pile: &Snapshot) -> BTreeMap<String, Vec<std::ops::Range<u64>>> {
    let mut kinds: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (record, payload) in pile.records().map(Result::unwrap) {
        let is_large = record.kind == RecordKind::Blob && payload.len() > MAX_WITHOUT_TREE;
        let kind = if is_large { Tag::of(&payload) } else { record.kind.tag() };
        kinds.entry(kind.to_string()).or_default().push(record.offset..record.end());
    }
    kinds
}

/// Calls `test` with each of `count` copies of the pile that have one bit flipped. Every kind of record is
/// hit equally often, and one flip in eight is in a header.
fn for_each_flip(pile: &Snapshot, count: usize, mut test: impl FnMut(&Path, &str)) {
    let (folder, rng) = (tempfile::tempdir().unwrap(), &mut Rng::with_seed(count as u64));
    let path = folder.path().join("pile");
    fs::write(&path, pile.bytes()).unwrap();
    for (kind, places) in records(pile).iter().cycle().take(count) {
        let record = &places[rng.usize(..places.len())];
        let end = if rng.usize(..8) == 0 { record.start + SLOT as u64 } else { record.end };
        let mut offset = rng.u64(record.start..end);
        if pile.is_encrypted() {
            let page = encrypted::page_of(offset);
            offset += encrypted::sealed_offset(page) + NONCE as u64 - encrypted::plain_offset(page);
        }
        let put = |byte: u8| {
            let mut file = File::options().write(true).open(&path).unwrap();
            file.seek(SeekFrom::Start(offset)).and_then(|_| file.write_all(&[byte])).unwrap();
        };
        let sound = pile.bytes()[offset as usize];
        put(sound ^ 1 << rng.u32(..8));
        test(&path, &format!("{kind}, byte {offset}"));
        put(sound);
    }
}

/// Tells whether `found` is the error for damage. Panics unless it is that or `expected`.
fn is_refused(found: Answer, expected: &Answer, place: &str) -> bool {
    match found {
        Ok(found) => assert!(Some(&found) == expected.as_ref().ok(), "a wrong answer: {place}"),
        Err(error) => {
            let is_named = matches!(error, Error::DamagedBlob { .. } | Error::DamagedPile { .. });
            assert!(is_named && error.to_string().contains("`repair`"), "{place}: {error}");
            return true;
        }
    }
    false
}

/// For each kind of record, how many reads failed for its damage.
fn flip_under_readers(pile: &Snapshot, key: Option<&Key>, count: usize) -> BTreeMap<String, usize> {
    let expected = READS.map(|(_, read)| Ok(read(pile).unwrap()));
    let mut refused = BTreeMap::<String, usize>::new();
    for_each_flip(pile, count, |path, place| {
        let opened = match Snapshot::open_with(path, key) {
            Ok(opened) => opened,
            Err(error) => return assert!(is_refused(Err(error), &expected[0], place)),
        };
        for ((name, read), expected) in READS.iter().zip(&expected) {
            if is_refused(read(&opened), expected, &format!("{name}, {place}")) {
                *refused.entry(place[..4].into()).or_default() += 1;
            }
        }
    });
    refused
}

#[test]
fn no_flip_gives_a_search_a_get_a_join_or_an_edit_a_wrong_answer() {
    let refused = flip_under_readers(&Specimen::get().plain, None, 2_100);
    // A tree, a copy of a commit and padding are never needed. The reads must have met damage in all else.
    let needed = "BLOB RUN_ SB25 SBAT SCOD SDOC SFLD SH25 SMAP SPOS STRB".split(' ');
    assert!(refused.keys().eq(needed), "{refused:?}");
}

#[cfg(feature = "encryption")]
#[test]
fn nor_does_one_in_an_encrypted_pile() {
    let (pile, key) = Specimen::get().encrypted();
    assert!(flip_under_readers(&pile, Some(&key), 120).len() >= 8);
}

#[test]
fn a_squash_copies_no_damage() {
    let pile = &Specimen::get().plain;
    let squash = |path: &Path| -> Answer {
        let copy = path.with_extension("copy");
        fs::copy(path, &copy).unwrap();
        let mut writer = Pile::open(&copy)?;
        writer.squash(0)?;
        assert_eq!(writer.snapshot().verify(), []);
        outcome((Vec::from_iter(writer.snapshot().names()), writer.snapshot().blob_count()))
    };
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("pile"), pile.bytes()).unwrap();
    let (expected, mut refused) = (squash(&folder.path().join("pile")), 0);
    for_each_flip(pile, 28, |path, place| {
        refused += usize::from(is_refused(squash(path), &expected, place))
    });
    assert!((1..28).contains(&refused));
}

/// The pile as release 0.1 lays it out: padding stands where each tree was.
fn without_trees(pile: &Snapshot) -> Snapshot {
    let mut bytes = pile.bytes().to_vec();
    for (mut record, _) in pile.records().flatten().filter(|it| it.0.kind == RecordKind::Tree) {
        record.kind = RecordKind::Padding;
        bytes[record.offset as usize..][..SLOT].copy_from_slice(&record.encode());
    }
    Snapshot::from_bytes(bytes).unwrap()
}

/// A text index of over 1 MiB, and the offset in the file of one of its first keys.
fn large_index(path: &Path) -> (Snapshot, usize) {
    let mut builder = CollectionBuilder::new(Schema::new().text("text")).unwrap();
    let rng = &mut Rng::with_seed(1);
    for number in 0..2_000 {
        let words: Vec<String> = (0..30).map(|_| format!("w{:x}", rng.u64(..))).collect();
        let id = if number == 1_000 { "9-marked".into() } else { format!("{:x}", rng.u128(..)) };
        builder
            .insert(Document::new(id).field("text", format!("n{number} {}", words.join(" "))))
            .unwrap();
    }
    let mut pile = Pile::open(path).unwrap();
    let handle = builder.build(&mut pile).unwrap();
    pile.set("main", handle).unwrap();
    let offset = pile.snapshot().bytes().windows(6).position(|it| it == b"marked").unwrap();
    (pile.snapshot(), offset)
}

fn flipped(pile: &Snapshot, offset: usize) -> Snapshot {
    let mut bytes = pile.bytes().to_vec();
    bytes[offset] ^= 1;
    Snapshot::from_bytes(bytes).unwrap()
}

fn marked_id(pile: &Snapshot) -> pilesearch::Result<String> {
    Ok(Collection::named(pile, "main")?.search(&Search::new().text("n1000"))?.remove(0).id)
}

#[test]
fn a_merge_copies_no_damage_even_where_searches_check_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (pile, offset) = large_index(&folder.path().join("pile"));
    let (damaged, old) = (flipped(&pile, offset), flipped(&without_trees(&pile), offset));
    for source in [&damaged, &damaged.unverified(), &old] {
        let mut store = MemoryStore::new();
        let merged =
            Collection::named(source, "main").unwrap().edit().compacting().build(&mut store);
        assert!(matches!(merged, Err(Error::DamagedBlob { .. })));
        assert_eq!(store.hashes(), []);

        let hash = source.records().flatten().next().unwrap().0.hash;
        let index: BM25Index = source.get(Handle::from_hash(hash)).unwrap();
        assert!(matches!(store.put(&index), Err(Error::DamagedBlob { .. })));
    }
    assert!(marked_id(&damaged).is_err() && marked_id(&old.verifying()).is_err());
    assert_eq!([damaged.unverified(), old].map(|it| marked_id(&it).unwrap()), ["9-larked"; 2]);
}

#[test]
fn a_squash_gives_the_large_blobs_of_an_old_pile_their_trees() {
    let folder = tempfile::tempdir().unwrap();
    let (path, old_path) = (folder.path().join("pile"), folder.path().join("old"));
    let (pile, _) = large_index(&path);
    fs::write(&old_path, without_trees(&pile).bytes()).unwrap();
    let mut old = Pile::open(&old_path).unwrap();
    assert_eq!(marked_id(&old.snapshot()).unwrap(), "9-marked");
    old.squash(0).unwrap();
    let upgraded = old.snapshot();
    assert!(upgraded.names().eq(pile.names()));
    let index = upgraded.records().flatten().find(|it| it.1.starts_with(b"SB25")).unwrap();
    let offset = index.1.windows(6).position(|it| it == b"marked").unwrap();
    assert!(marked_id(&flipped(&upgraded, index.0.payload_offset() as usize + offset)).is_err());
}

#[test]
fn damage_across_a_blob_and_the_header_of_its_tree_is_found() {
    let folder = tempfile::tempdir().unwrap();
    let (pile, offset) = large_index(&folder.path().join("pile"));
    let tree = pile.records().flatten().find(|it| it.0.kind == RecordKind::Tree).unwrap().0;
    let headless = flipped(&pile, tree.offset as usize);
    assert_eq!(marked_id(&headless).unwrap(), "9-marked");
    assert!(marked_id(&flipped(&headless, offset)).is_err());
}

#[test]
fn damage_fails_only_the_searches_that_read_it() {
    let folder = tempfile::tempdir().unwrap();
    let (pile, offset) = large_index(&folder.path().join("pile"));
    let open = |pile| Collection::named(pile, "main").unwrap();
    let (sound, damaged) = (open(&pile), open(&flipped(&pile, offset)));
    let mut answered = 0;
    for number in (0..2_000).step_by(10) {
        assert!(damaged.search(&Search::new().text("n1000")).is_err());
        let search = Search::new().text(format!("n{number}"));
        if let Ok(hits) = damaged.search(&search) {
            assert_eq!(hits, sound.search(&search).unwrap());
            answered += 1;
        }
    }
    assert!(answered > 150, "{answered}");
}

#[test]
fn an_export_goes_on_after_a_search_has_met_damage() {
    let folder = tempfile::tempdir().unwrap();
    let (pile, _) = large_index(&folder.path().join("pile"));
    let (index, _) = pile.records().flatten().next().unwrap();
    let damaged =
        Collection::named(&flipped(&pile, index.end() as usize - 40_000), "main").unwrap();
    let fails = |prefix| {
        damaged.count(&Search::new().query(format!("w{prefix:x}*").parse().unwrap())).is_err()
    };
    assert!((0..0x1000).any(fails));
    assert_eq!(damaged.documents().unwrap().map(Result::unwrap).count(), 2_000);
}

#[test]
fn a_large_page_of_documents_is_checked_even_where_indexes_are_not() {
    let folder = tempfile::tempdir().unwrap();
    let (mut pile, rng) = (Pile::open(folder.path().join("pile")).unwrap(), &mut Rng::with_seed(1));
    let stored: String = (0..1_500_000).map(|_| rng.alphanumeric()).collect();
    let mut builder = CollectionBuilder::new(Schema::new().text("text")).unwrap();
    builder.insert(Document::new("a").field("stored", &stored[..])).unwrap();
    let handle = builder.build(&mut pile).unwrap();
    pile.set("main", handle).unwrap();
    let damaged = flipped(&pile.snapshot(), 700_000).unverified();
    let merged = Collection::open(&damaged, handle).unwrap().edit().compacting().build(&mut pile);
    assert!(matches!(merged, Err(Error::DamagedBlob { .. })));
}

#[test]
fn methods_that_cannot_fail_give_no_damaged_value_and_their_twins_fail() {
    let pile = &Specimen::get().plain;
    let damaged = |name: &str, tag: &[u8; 4]| {
        let hash = pile.resolve::<Bytes>(name).unwrap().hash();
        let (record, payload) = pile.records().flatten().find(|it| it.0.hash == hash).unwrap();
        let row = payload.windows(4).position(|it| it == tag).unwrap();
        let number = |at: usize| u64::from_le_bytes(payload[row + at..][..8].try_into().unwrap());
        flipped(pile, (record.payload_offset() + number(8) + number(16) / 2) as usize)
    };
    fn view<T: Blob>(pile: &Snapshot, name: &str) -> T {
        pile.get(pile.resolve(name).unwrap()).unwrap()
    }

    let [sound, index] =
        [pile, &damaged("index", b"KEYS")].map(|it| view::<BM25Index>(it, "index"));
    let keys: Vec<Value> = index.keys().collect();
    assert!(keys.len() < sound.len() && sound.keys().take(keys.len()).eq(keys));
    assert!(sound.try_terms().is_ok() && index.try_terms().is_err());
    assert!(index.try_keys().is_err() && index.try_document_frequency("w1").is_err());

    let [sound, graph] =
        [pile, &damaged("graph", b"NODE")].map(|it| view::<HNSWIndex>(it, "graph"));
    assert!(graph.handles().zip(sound.handles()).all(|(a, b)| a == b || a.hash().0 == [0; 32]));
    assert!(graph.try_handles().is_err());

    let [sound, facts] =
        [pile, &damaged("facts", b"VALS")].map(|it| view::<TribleSet>(it, "facts"));
    assert!(facts.iter().all(|fact| sound.contains(&fact)) && facts.try_iter().is_err());
    assert!(sound.iter().any(|fact| facts.try_contains(&fact).is_err()));
    for derived in [sound.union(&facts), facts.difference(&sound), sound.intersection(&facts)] {
        assert!(MemoryStore::new().put(&derived).is_err());
    }
}
