//! Piles that are shipped, and searched where they lie. Every server is started here, on 127.0.0.1.

mod clusters;
pub mod host;
mod misbehaviour;
mod object_store;
mod searches;
mod transfers;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use pilesearch::prelude::*;
use pilesearch::remote::{self, Options};
use pilesearch::{Error, Hit, RemotePile, Result};
use tempfile::TempDir;

use crate::samples;

const DOCUMENTS: usize = 12_000;

/// No cache, and little patience.
fn options() -> Options {
    Options::new().cache("", 0).timeout(Duration::from_secs(5))
}

fn schema() -> Schema {
    let graph = HNSWSettings::new(24).m(4).ef_construction(8);
    Schema::new()
        .text("text")
        .text("title")
        .tag("kind")
        .number("year")
        .vectors(graph)
        .clusters(true)
}

/// Every third has a vector, near one of forty places.
fn document(number: usize) -> Document {
    let rng = &mut fastrand::Rng::with_seed(number as u64);
    let document = Document::new(format!("d{number}"))
        .field("text", samples::text(rng, 30, 40_000))
        .field("title", samples::text(rng, 2, 300))
        .field("kind", format!("k{}", number % 7))
        .field("year", 1900 + number % 100);
    if number.is_multiple_of(3) { document.vector(vector_near(number % 40, rng)) } else { document }
}

fn vector_near(place: usize, rng: &mut fastrand::Rng) -> Vec<f32> {
    samples::near(
        rng,
        &samples::vector(&mut fastrand::Rng::with_seed(1 << 40 | place as u64), 24),
        0.6,
    )
}

fn build(path: &Path, schema: Schema, documents: impl IntoIterator<Item = Document>) -> Collection {
    let mut builder = CollectionBuilder::new(schema).unwrap();
    documents.into_iter().for_each(|it| builder.insert(it).unwrap());
    commit(path, builder)
}

fn commit(path: &Path, builder: CollectionBuilder) -> Collection {
    let mut pile = Pile::open(path).unwrap();
    let handle = builder.build(&mut pile).unwrap();
    pile.set("main", handle).unwrap();
    Collection::open(&pile.snapshot(), handle).unwrap()
}

/// A folder with the file `pile`, whose text index is over 1 MiB, and the folder `pushed`.
struct Site {
    folder: TempDir,
    local: Collection,
}

impl Site {
    fn new() -> Self {
        static PILE: LazyLock<Vec<u8>> = LazyLock::new(|| {
            let folder = tempfile::tempdir().unwrap();
            build(&folder.path().join("pile"), schema(), (0..DOCUMENTS).map(document));
            fs::read(folder.path().join("pile")).unwrap()
        });
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("pile"), &*PILE).unwrap();
        let local = Collection::named(&Snapshot::from_bytes(&PILE[..]).unwrap(), "main").unwrap();
        let site = Self { folder, local };
        site.push("pushed/");
        site
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn push(&self, to: &str) -> remote::Transferred {
        remote::push(self.path("pile"), self.path(to), &[], &options()).unwrap()
    }

    /// Changes `pile`, but not `pushed`.
    fn edit(&mut self, inserted: std::ops::Range<usize>, deleted: &[&str]) {
        let mut edit = self.local.edit();
        inserted.for_each(|it| edit.insert(document(it)).unwrap());
        assert!(deleted.iter().all(|id| edit.delete(id)));
        self.local = commit(&self.path("pile"), edit);
    }
}

fn open(place: impl AsRef<Path>, options: &Options) -> Result<Collection> {
    remote::open(place, options)?.collection("main")
}

/// The hits of `search`, each with its document.
fn answer(collection: &Collection, search: &Search) -> Result<Vec<(Hit, Option<Document>)>> {
    let hits = collection.search(search)?.into_iter();
    hits.map(|hit| collection.get(&hit.id).map(|document| (hit, document))).collect()
}

/// What `work` gives on a pile that does no I/O, with its round trips and bytes after the head.
fn measured<T>(place: &Path, work: impl Fn(&Collection) -> Result<T>) -> (T, usize, u64) {
    let pile = match fs::read(place.join("head")) {
        Ok(head) => RemotePile::of_folder("test", head.into(), None).unwrap(),
        Err(_) => RemotePile::of_file("test", place.metadata().unwrap().len(), None),
    };
    let (mut trips, mut bytes) = (0, 0);
    loop {
        match pile.resolve("main").and_then(|it| work(&Collection::open(&pile, it)?)) {
            Err(Error::Pending) => trips += 1,
            done => return (done.unwrap(), trips, bytes),
        }
        let wanted = pile.wanted();
        assert!(!wanted.is_empty() && trips < 100);
        for pilesearch::RangeRequest { file, range, .. } in wanted {
            let path = if file.is_empty() { place.into() } else { place.join(&*file) };
            bytes += range.end - range.start;
            pile.supply(&file, range.start, host::read(&path, range).into());
        }
    }
}
