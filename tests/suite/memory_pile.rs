//! A pile in memory, beside one in a file.

use std::time::{Duration, SystemTime};

use pilesearch::input::{Corpus, JsonRows};
use pilesearch::pipeline::{Update, purge};
use pilesearch::prelude::*;
use pilesearch::remote::{AnyPile, Options};
use pilesearch::{Error, IndexOptions, Key, MemoryPile};

fn rows(ids: impl IntoIterator<Item = u32>) -> Corpus {
    let mut rows = JsonRows::new();
    for id in ids {
        rows.push(format!(r#"{{"id": "{id}", "text": "cat number{id}"}}"#), Vec::new());
    }
    Corpus::of_rows(rows)
}

fn key() -> Key {
    Key::new("5e".repeat(32)).unwrap()
}

#[test]
fn random_edits_give_the_hashes_of_a_file_and_leave_earlier_states_readable() {
    for key in [None, Some(key())] {
        let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(24));
        let (path, memory, options) =
            (folder.path().join("pile"), MemoryPile::new(), IndexOptions::default());
        let both = [Update::new(&path, "main"), Update::in_memory(&memory, "main")]
            .map(|it| it.key(key.clone()));
        let mut states = Vec::new();
        for step in 0..60 {
            let (verb, first, before) = (random.u8(..10), random.u32(..200), memory.bytes());
            let [on_disk, in_memory] = both.each_ref().map(|update| {
                match verb {
                    _ if step == 0 => update.index(rows(0..50), &options),
                    0 => update.compact(),
                    1..4 => update.delete(&[first.to_string()]),
                    _ => update.add(rows(first..first + 20), &options),
                }
                .unwrap()
                .after
            });
            assert_eq!(in_memory.handle(), on_disk.handle());
            assert!(memory.bytes().starts_with(&before));
            states.push(in_memory);
            if step % 25 == 24 {
                let before = memory.bytes().len();
                memory.writer(key.as_ref()).unwrap().squash(0).unwrap();
                assert!(memory.bytes().len() < before);
            }
        }
        assert!(states.iter().all(|it| it.count(&Search::new().text("cat")).unwrap() == it.len()));

        std::fs::write(folder.path().join("saved"), memory.bytes()).unwrap();
        let saved = Snapshot::open_with(folder.path().join("saved"), key.as_ref()).unwrap();
        assert!(saved.verify().is_empty() && saved.is_encrypted() == key.is_some());
        assert_eq!(saved.resolve("main").unwrap(), states[59].handle());
    }
}

#[test]
fn it_has_one_writer_whose_uncommitted_blobs_are_taken_back() {
    let memory = MemoryPile::new().with_clock(|| SystemTime::UNIX_EPOCH + Duration::from_secs(7));
    let mut pile = memory.writer(None).unwrap();
    let kept = pile.put(&Bytes::from("kept")).unwrap();
    pile.set("kept", kept).unwrap();
    pile.squash(0).unwrap();
    let committed = memory.bytes();
    pile.put(&Bytes::from(vec![1u8; 5 << 20])).unwrap();
    assert!(matches!(memory.writer(None), Err(Error::Locked { .. })));
    drop(pile);
    assert_eq!(memory.bytes(), committed);

    let mut pile = memory.writer(None).unwrap();
    let later = pile.put(&Bytes::from("later")).unwrap();
    pile.set("later", later).unwrap();
    let snapshot = memory.snapshot(None).unwrap();
    assert!(snapshot.verify().is_empty() && snapshot.names().len() == 2);
    assert_eq!(snapshot.time(), SystemTime::UNIX_EPOCH + Duration::from_secs(7));
}

#[test]
fn it_goes_on_from_bytes_refuses_others_and_is_pushed_with_its_key() {
    let (first, options) = (MemoryPile::new(), IndexOptions::default());
    Update::in_memory(&first, "main").key(key()).index(rows(0..9), &options).unwrap();
    let second = MemoryPile::from_bytes(first.bytes());
    assert!(matches!(Update::in_memory(&second, "main").compact(), Err(Error::NeedsKey { .. })));
    Update::in_memory(&second, "main").key(key()).delete(&["3"]).unwrap();
    purge(&mut second.writer(&key()).unwrap(), None).unwrap();
    let length = |pile: Snapshot| Collection::named(&pile, "main").unwrap().len();
    assert_eq!([&first, &second].map(|it| length(it.snapshot(&key()).unwrap())), [9, 8]);
    let other = MemoryPile::from_bytes(Bytes::from("some text"));
    assert!(matches!(
        Update::in_memory(&other, "main").index(rows(0..1), &options),
        Err(Error::NotAPile { .. })
    ));
    assert_eq!(&other.bytes()[..], b"some text");

    let folder = tempfile::tempdir().unwrap();
    let (path, source) =
        (folder.path().join("pile"), AnyPile::Local(second.snapshot(&key()).unwrap()));
    assert!(matches!(source.push(&path, &[], &Options::new()), Err(Error::NeedsKey { .. })));
    source.push(&path, &[], &Options::new().key(key())).unwrap();
    assert_eq!(length(Snapshot::open_with(&path, &key()).unwrap()), 8);
}
