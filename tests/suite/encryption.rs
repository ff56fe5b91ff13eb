//! Encrypted piles, through the library. The command's tests have the rest.

use std::collections::HashSet;
use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use pilesearch::prelude::*;
use pilesearch::{BlobRanges, Error, Hash, Key, RemotePile, Result};
use pilesearch_formats::encrypted::{COPIES, FIRST_PAGE, NONCE, SEALED_PAGE};

use crate::specimen::{READS, Specimen};

fn key() -> Key {
    Key::new("0123456789abcdef".repeat(4)).unwrap()
}

fn commit(path: &Path, key: &Key, content: Vec<u8>) -> Handle<Bytes> {
    let mut pile = Pile::open_with(path, key).unwrap();
    let handle = pile.put(&Bytes::from(content)).unwrap();
    pile.set("main", handle).unwrap();
    handle
}

fn main_of(bytes: &[u8]) -> Result<Bytes> {
    let pile = Snapshot::from_bytes_with(bytes.to_vec(), &key())?;
    pile.get(pile.resolve("main")?)
}

/// What is not decrypted reads as zeros, so this also finds any read that comes before its load.
#[test]
fn every_read_gives_what_it_does_of_a_plain_pile_whatever_the_cache_holds() {
    let (plain, (pile, _)) = (&Specimen::get().plain, Specimen::get().encrypted());
    assert!(pile.names().eq(plain.names()) && pile.verify().is_empty());
    for (name, read) in READS {
        for limit in [0, 100_000, 1 << 30] {
            assert_eq!(
                read(&pile.with_cache_limit(limit).unwrap()).unwrap(),
                read(plain).unwrap(),
                "{name}"
            );
        }
    }
    assert!(pile.bytes().len() as f64 <= 1.05 * plain.bytes().len() as f64);
}

/// Counts the caches that there ever were. Each that is alive holds a clone of the count.
#[derive(Clone)]
struct Counted(Arc<dyn BlobSource>, Arc<AtomicUsize>);

impl BlobSource for Counted {
    fn get_bytes(&self, hash: Hash) -> Result<Bytes> {
        self.0.get_bytes(hash)
    }

    fn get_ranges(&self, hash: Hash) -> Result<Arc<dyn BlobRanges>> {
        self.0.get_ranges(hash)
    }

    fn with_empty_cache(&self) -> Option<Result<Arc<dyn BlobSource>>> {
        self.1.fetch_add(1, Ordering::Relaxed);
        Some(self.0.with_empty_cache()?.map(|it| Arc::new(Self(it, self.1.clone())) as _))
    }

    fn is_cache_full(&self) -> bool {
        self.0.is_cache_full()
    }
}

#[test]
fn a_collection_leaves_a_cache_only_when_it_is_full_and_then_frees_it() {
    let (plain, (pile, _)) = (&Specimen::get().plain, Specimen::get().encrypted());
    let expected = Collection::named(plain, "main").unwrap();
    let caches = [1 << 30, 400_000].map(|limit| {
        let store = Counted(Arc::new(pile.with_cache_limit(limit).unwrap()), Default::default());
        let collection = Collection::open(&store, expected.handle()).unwrap();
        std::thread::scope(|scope| {
            for thread in 0..3 {
                let (collection, expected) = (&collection, &expected);
                scope.spawn(move || {
                    for number in 0..60 {
                        let vector =
                            crate::samples::vector(&mut fastrand::Rng::with_seed(number), 8);
                        let search =
                            Search::new().text(format!("w{}", number * 3 + thread)).vector(vector);
                        assert_eq!(
                            collection.search(&search).unwrap(),
                            expected.search(&search).unwrap()
                        );
                    }
                });
            }
        });
        // The one here, its clone in the collection, and the current cache.
        assert_eq!(Arc::strong_count(&store.1), 3);
        store.1.load(Ordering::Relaxed)
    });
    assert!(caches[0] <= 2 && caches[1] > 5, "{caches:?}");
}

#[test]
fn no_key_a_wrong_key_and_a_key_for_a_plain_pile_are_refused_and_change_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let [path, plain, new] = ["secret", "plain", "new"].map(|name| folder.path().join(name));
    commit(&path, &key(), b"content".into());
    Pile::open(&plain).unwrap();
    let before = [&path, &plain].map(|it| fs::read(it).unwrap());
    let others = ["f".repeat(64), "a passphrase".into()].map(|it| Key::new(it).unwrap());
    let cases = [
        (&path, None, "is encrypted, and no key"),
        (&path, Some(&others[0]), "the key is not that of"),
        (&path, Some(&others[1]), "the key is not that of"),
        (&plain, Some(&others[0]), "is not encrypted"),
    ];
    for (path, key, message) in cases {
        let errors = [
            Snapshot::open_with(path, key).unwrap_err(),
            Pile::open_with(path, key).unwrap_err(),
            Pile::repair_with(path, &new, key, None).unwrap_err(),
        ];
        assert!(errors.iter().all(|it| it.to_string().contains(message)), "{errors:?}");
    }
    assert_eq!([&path, &plain].map(|it| fs::read(it).unwrap()), before);
    assert!(Key::new("\n").is_err() && !new.exists());

    fs::write(&new, "some notes").unwrap();
    assert!(matches!(Pile::open_with(&new, &key()), Err(Error::NotAPile { .. })));
    assert_eq!(fs::read(&new).unwrap(), b"some notes");
}

#[test]
fn a_changed_swapped_moved_or_foreign_page_gives_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let [path, copy] = ["pile", "copy"].map(|name| folder.path().join(name));
    commit(&path, &key(), vec![]);
    fs::copy(&path, &copy).unwrap();
    let start = fs::read(&path).unwrap().len() + SEALED_PAGE;
    let handle = commit(&path, &key(), vec![0; 200_000]);
    commit(&copy, &key(), vec![1; 200_000]);
    let (sound, fork) = (fs::read(&path).unwrap(), fs::read(&copy).unwrap());
    type Change<'a> = &'a dyn Fn(&mut [u8]);
    let changes: [Change<'_>; 5] = [
        &|pages| pages[0] ^= 1,
        &|pages| pages[SEALED_PAGE - 1] ^= 1,
        &|pages| pages[..2 * SEALED_PAGE].rotate_left(SEALED_PAGE),
        &|pages| pages[..9 * SEALED_PAGE].rotate_left(SEALED_PAGE),
        // This page is authentic, and in its place. Only the blob's hash tells.
        &|pages| pages[..SEALED_PAGE].copy_from_slice(&fork[start..][..SEALED_PAGE]),
    ];
    for change in changes {
        let mut bytes = sound.clone();
        change(&mut bytes[start..]);
        assert!(
            matches!(main_of(&bytes), Err(Error::DamagedBlob { hash }) if hash == handle.hash())
        );
        assert_ne!(Snapshot::from_bytes_with(bytes, &key()).unwrap().verify(), []);
    }
}

#[test]
fn reordering_the_last_pages_does_not_pass_for_a_torn_commit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pile");
    commit(&path, &key(), vec![1]);
    commit(&path, &key(), vec![2]);
    for pages in 2..6 {
        let mut bytes = fs::read(&path).unwrap();
        let start = bytes.len() - pages * SEALED_PAGE;
        bytes[start..].rotate_left(SEALED_PAGE);
        assert!(main_of(&bytes).unwrap_err().to_string().contains("bad order of pages"));
    }
}

#[test]
fn no_nonce_repeats_after_a_rollback_or_in_a_copy() {
    let folder = tempfile::tempdir().unwrap();
    let [path, copy] = ["pile", "copy"].map(|name| folder.path().join(name));
    commit(&path, &key(), vec![1]);
    fs::copy(&path, &copy).unwrap();
    let shared = fs::read(&path).unwrap().len();
    let mut writer = Pile::open_with(&path, &key()).unwrap();
    writer.put(&Bytes::from(vec![2u8; 3 << 20])).unwrap();
    let rolled_back = fs::read(&path).unwrap();
    drop(writer);
    assert_eq!(fs::read(&path).unwrap().len(), shared);
    let [again, forked] = [&path, &copy].map(|path| {
        commit(path, &key(), vec![2; 3 << 20]);
        fs::read(path).unwrap()
    });
    let parts = [&rolled_back[FIRST_PAGE..], &again[shared..], &forked[shared..]];
    let nonces =
        Vec::from_iter(parts.iter().flat_map(|it| it.chunks(SEALED_PAGE)).map(|it| &it[..NONCE]));
    assert!(nonces.len() > 4_000 && HashSet::<_>::from_iter(&nonces).len() == nonces.len());
}

#[test]
fn a_repair_undoes_a_flip_anywhere_and_loses_only_the_blob_of_a_lost_page() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pile");
    let content: Vec<u8> = (0..70_000u32).map(|it| (it % 251) as u8).collect();
    commit(&path, &key(), content.clone());
    let sound = fs::read(&path).unwrap();
    let repair = |name: usize, change: &dyn Fn(&mut Vec<u8>)| {
        let (mut bytes, new) = (sound.clone(), folder.path().join(name.to_string()));
        change(&mut bytes);
        fs::write(&path, bytes).unwrap();
        let is_noticed =
            Snapshot::open_with(&path, &key()).map_or(true, |it| !it.verify().is_empty());
        assert!(is_noticed, "{name}");
        (Pile::repair_with(&path, &new, &key(), None).unwrap().losses.len(), fs::read(new).unwrap())
    };
    let ends = (1..=3).map(|pages| sound.len() - pages * SEALED_PAGE + 30);
    for offset in [0, 70, 2_000, COPIES[1] + 9, FIRST_PAGE, 30_000].into_iter().chain(ends) {
        let (losses, repaired) = repair(offset, &|bytes| bytes[offset] ^= 1);
        assert_eq!(
            (losses, main_of(&repaired).unwrap().to_vec()),
            (0, content.clone()),
            "{offset}"
        );
    }
    assert_eq!(repair(1, &|bytes| bytes[..4096].fill(0)).0, 0);
    assert_eq!(repair(2, &|bytes| bytes[20_000..24_096].fill(0)).0, 1);
}

#[test]
fn a_partial_pile_fetches_and_decrypts_only_what_it_needs() {
    let (pile, key) = Specimen::get().encrypted();
    let file = pile.bytes();
    let search = |remote: RemotePile| {
        let mut fetched = 0;
        loop {
            let collection = remote.resolve("main").and_then(|it| Collection::open(&remote, it));
            match collection.and_then(|it| it.search(&Search::new().text("w77"))) {
                Err(Error::Pending) => {}
                hits => return hits.map(|hits| (hits, fetched)),
            }
            for range in remote.wanted().into_iter().map(|it| it.range) {
                fetched += range.end - range.start;
                remote.supply(
                    "",
                    range.start,
                    file.slice(range.start as usize..range.end as usize),
                );
            }
        }
    };
    let remote = |key| RemotePile::of_file("remote", file.len() as u64, key);
    let (hits, fetched) = search(remote(Some(key))).unwrap();
    assert_eq!(
        hits,
        Collection::named(&pile, "main").unwrap().search(&Search::new().text("w77")).unwrap()
    );
    assert!(fetched < file.len() as u64 / 4);
    assert!(matches!(search(remote(None)), Err(Error::NeedsKey { .. })));
    assert!(matches!(search(remote(Some(self::key()))), Err(Error::WrongKey { .. })));
}

#[test]
fn a_pile_cut_anywhere_is_refused_or_whole_for_both_readers() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pile");
    commit(&path, &key(), vec![1; 3_000]);
    let whole = Bytes::from(fs::read(path).unwrap());
    for length in (0..whole.len()).step_by(61) {
        let remote = RemotePile::of_file("remote", length as u64, Some(key()));
        remote.supply("", 0, whole.slice(..length));
        let found = remote.resolve("main").and_then(|it| remote.get::<Bytes>(it)).ok();
        assert_eq!(found, main_of(&whole[..length]).ok());
        assert_eq!(found.is_some(), length >= whole.len() - SEALED_PAGE, "{length}");
    }
}

/// The fixture pins the format, the cost of Argon2id and the reading of a passphrase.
#[test]
fn a_pile_of_this_release_opens_with_its_passphrase_however_its_accent_is_typed() {
    let bytes = include_bytes!("../fixtures/v2-encrypted.pile");
    let pile = Snapshot::from_bytes_with(&bytes[..], &Key::new("cafe\u{301} au lait\r\n").unwrap())
        .unwrap();
    let hits =
        Collection::named(&pile, "main").unwrap().search(&Search::new().text("mane")).unwrap();
    assert_eq!((&*hits[0].id, pile.verify()), ("lion", vec![]));
}
