//! Crash tests, by fault injection on a simulated disk that tells written bytes from durable ones.
//! Each runs on a plain pile and on an encrypted one.

use std::cell::Cell;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anybytes::Bytes;
use fastrand::Rng;
use pilesearch_formats::encrypted::{FIRST_PAGE, SEALED_PAGE};
use pilesearch_formats::pile::SLOT;

use super::disk::{Disk, ReadAt, failed};
use super::image::Image;
use super::{Pile, Snapshot};
use crate::{Collection, CollectionBuilder, Damage, Document, Error, Hash, Key, Result, Schema};

thread_local!(static POWER_LOSSES: Cell<usize> = Cell::default());

/// Something as programs see it, and as it would be after a loss of power.
#[derive(Clone, Default)]
struct Versions<T> {
    written: T,
    durable: T,
}

#[derive(Clone, Default)]
struct FileSystem {
    files: Vec<Versions<Vec<u8>>>,
    /// Which file the pile's path leads to.
    path: Versions<usize>,
    /// How many more operations succeed.
    operations_left: usize,
    can_truncate: bool,
}

/// One file of a simulated file system.
#[derive(Clone)]
struct TestDisk {
    system: Arc<Mutex<FileSystem>>,
    file: usize,
}

impl TestDisk {
    fn holding(bytes: &[u8], operations_left: usize) -> Self {
        let files = vec![Versions { written: bytes.into(), durable: bytes.into() }];
        let system =
            FileSystem { files, operations_left, can_truncate: true, ..FileSystem::default() };
        Self { system: Arc::new(Mutex::new(system)), file: 0 }
    }

    fn truncating(self, can_truncate: bool) -> Self {
        self.system.lock().unwrap().can_truncate = can_truncate;
        self
    }

    fn bytes(&self) -> Bytes {
        self.system.lock().unwrap().files[self.file].written.clone().into()
    }

    /// What the next process finds, if the power stays on.
    fn reopened(&self, operations_left: usize) -> Self {
        let system = FileSystem { operations_left, ..self.system.lock().unwrap().clone() };
        Self { file: system.path.written, system: Arc::new(Mutex::new(system)) }
    }

    fn operate(&self, operation: impl FnOnce(&mut FileSystem)) -> io::Result<()> {
        let mut system = self.system.lock().unwrap();
        system.operations_left =
            system.operations_left.checked_sub(1).ok_or(io::ErrorKind::StorageFull)?;
        operation(&mut system);
        Ok(())
    }

    /// What a loss of power may leave: either file if the rename was not synced, any length, and each
    /// sector that was not synced old, new or zero.
    fn after_power_loss(&self, rng: &mut Rng) -> Vec<u8> {
        POWER_LOSSES.set(POWER_LOSSES.get() + 1);
        let FileSystem { files, path, .. } = &*self.system.lock().unwrap();
        let Versions { written, durable } = &files[[path.written, path.durable][rng.usize(..2)]];
        let shorter = written.len().min(durable.len());
        let longer = written.len().max(durable.len());
        let length = if rng.bool() { longer } else { rng.usize(shorter..=longer) };
        let sector = [32, 512][rng.usize(..2)];
        let share = [0.0, 0.5, 0.9, 1.0][rng.usize(..4)];
        let is_new: Vec<bool> = (0..=length / sector).map(|_| rng.f32() < share).collect();
        let version = |i: usize| if is_new[i / sector] { written } else { durable };
        (0..length).map(|i| version(i).get(i).copied().unwrap_or(0)).collect()
    }
}

impl ReadAt for TestDisk {
    fn length(&self) -> io::Result<u64> {
        self.bytes().length()
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        self.bytes().read(offset, length)
    }

    fn map(&self, length: u64) -> io::Result<Arc<dyn Image>> {
        ReadAt::map(&self.bytes(), length)
    }
}

impl Disk for TestDisk {
    fn reader(&self) -> &dyn ReadAt {
        self
    }

    /// A write that fails is torn.
    fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let result = self.operate(|_| {});
        let written = &mut self.system.lock().unwrap().files[self.file].written;
        assert!(offset == 0 || offset as usize == written.len(), "a pile is only appended to");
        written.truncate(offset as usize);
        written.extend(&bytes[..if result.is_ok() { bytes.len() } else { bytes.len() / 2 }]);
        result
    }

    fn truncate(&mut self, length: u64) -> io::Result<()> {
        if !self.system.lock().unwrap().can_truncate {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        self.operate(|system| system.files[self.file].written.resize(length as usize, 0))
    }

    fn sync(&mut self) -> io::Result<()> {
        self.operate(|system| {
            system.files[self.file].durable = system.files[self.file].written.clone()
        })
    }

    fn sync_directory(&mut self) -> io::Result<()> {
        self.operate(|system| system.path.durable = system.path.written)
    }

    fn create_replacement(&self) -> Result<(Box<dyn Disk>, bool)> {
        self.operate(|system| system.files.push(Versions::default()))
            .map_err(failed("write to", Path::new("replacement")))?;
        let file = self.system.lock().unwrap().files.len() - 1;
        Ok((Box::new(Self { system: self.system.clone(), file }), true))
    }

    fn preserve(&self) -> Result<PathBuf> {
        let path = Path::new("unsquashed");
        self.operate(|_| {}).map(|()| path.into()).map_err(failed("create", path))
    }

    fn rename_into_place(&mut self) -> io::Result<()> {
        self.operate(|system| system.path.written = self.file)
    }
}

type Operation = fn(&mut Pile) -> Result<()>;

const OPERATIONS: [Operation; 3] = [add, compact, |pile| pile.squash(1)];

fn add(pile: &mut Pile) -> Result<()> {
    let (mut builder, count) = match Collection::named(&pile.snapshot(), "main") {
        Ok(collection) => (collection.edit(), collection.len()),
        Err(_) => (CollectionBuilder::new(Schema::new().text("text"))?, 0),
    };
    builder.insert(Document::new(count.to_string()).field("text", "word ".repeat(count + 1)))?;
    let handle = builder.build(pile)?;
    pile.set("main", handle)
}

fn compact(pile: &mut Pile) -> Result<()> {
    let handle = Collection::named(&pile.snapshot(), "main")?.edit().compacting().build(pile)?;
    pile.set("main", handle)
}

/// Tells whether `operation` was acknowledged.
fn attempt(key: Option<&Key>, disk: &TestDisk, operation: Operation) -> bool {
    let Ok(mut pile) = Pile::on_disk(Box::new(disk.clone()), Path::new("test"), key) else {
        return false;
    };
    let is_acknowledged = operation(&mut pile).is_ok();
    assert!(
        is_acknowledged
            || matches!(add(&mut pile), Err(Error::WriterFailed { .. } | Error::Io { .. }))
    );
    is_acknowledged
}

/// Where the name points, after checking that all of the pile is sound but for its tail and a torn
/// copy of its last commit.
fn state(key: Option<&Key>, bytes: &[u8]) -> Hash {
    let pile = Snapshot::from_bytes_with(bytes.to_vec(), key).unwrap();
    let last_commit = pile.state.place.copies[0].start;
    for fault in pile.verify() {
        let is_torn =
            matches!(fault.damage, Damage::Structure { offset, .. } if offset >= last_commit);
        assert!(is_torn || matches!(fault.damage, Damage::Tail { .. }), "{fault}");
    }
    Collection::named(&pile, "main").unwrap().handle().hash()
}

/// Checks that a writer builds on what readers see in `image`, cuts nothing off, and leaves no fault.
fn assert_recovers(key: Option<&Key>, image: &[u8]) {
    let next = after(key, image, add);
    assert!(next.starts_with(image));
    let pile = Snapshot::from_bytes_with(next, key).unwrap();
    assert_eq!(pile.verify(), []);
    let before = pile.commits().nth(1).unwrap().unwrap();
    assert_eq!(before.state.commit.names["main"], state(key, image));
}

fn after(key: Option<&Key>, image: &[u8], operation: Operation) -> Vec<u8> {
    let disk = TestDisk::holding(image, usize::MAX);
    assert!(attempt(key, &disk, operation));
    disk.reopened(0).bytes().to_vec()
}

/// With `--nocapture`, this prints how many losses of power the test simulated.
fn plain_and_encrypted(test: impl Fn(Option<&Key>)) {
    test(None);
    println!("{} losses of power in plain piles", POWER_LOSSES.take());
    #[cfg(feature = "encryption")]
    {
        test(Some(&Key::new("3".repeat(64)).unwrap()));
        println!("{} losses of power in encrypted piles", POWER_LOSSES.take());
    }
}

#[test]
fn a_loss_of_power_at_every_step_leaves_the_last_commit_or_the_whole_next_one() {
    plain_and_encrypted(|key| {
        let rng = &mut Rng::with_seed(1);
        let mut start = (0..5).fold(Vec::new(), |image, _| after(key, &image, add));
        start.extend([7; 100]);
        for (operation, can_truncate) in
            OPERATIONS.into_iter().flat_map(|it| [(it, true), (it, false)])
        {
            let (before, next) = (state(key, &start), state(key, &after(key, &start, operation)));
            let steps = (0..).position(|operations_left| {
                let disk = TestDisk::holding(&start, operations_left).truncating(can_truncate);
                let is_acknowledged = attempt(key, &disk, operation);
                let images = (0..40).map(|_| disk.after_power_loss(rng));
                for found in
                    images.chain([disk.reopened(0).bytes().to_vec()]).map(|it| state(key, &it))
                {
                    assert!(
                        found == next || (found == before && !is_acknowledged),
                        "step {operations_left}"
                    );
                }
                // The process dies there instead, another commits, and then the power fails.
                let disk = disk.reopened(usize::MAX);
                assert!(attempt(key, &disk, add));
                (0..10).for_each(|_| {
                    assert_eq!(state(key, &disk.after_power_loss(rng)), state(key, &disk.bytes()))
                });
                is_acknowledged
            });
            assert!(steps >= Some(5));
        }
    });
}

#[test]
fn every_writer_can_start_from_the_wreck_of_the_one_before() {
    plain_and_encrypted(|key| {
        for seed in 0..30 {
            let rng = &mut Rng::with_seed(seed);
            let mut image = after(key, &[], add);
            for _ in 0..15 {
                let operation = OPERATIONS[rng.usize(..3)];
                let (before, next) =
                    (state(key, &image), state(key, &after(key, &image, operation)));
                let disk = TestDisk::holding(&image, rng.usize(..16)).truncating(seed % 2 == 0);
                let is_acknowledged = attempt(key, &disk, operation);
                image = disk.after_power_loss(rng);
                let found = state(key, &image);
                assert!(found == next || (found == before && !is_acknowledged), "seed {seed}");
                assert_recovers(key, &image);
            }
        }
    });
}

#[test]
fn a_new_pile_whose_header_never_reached_the_disk_is_made_again() {
    plain_and_encrypted(|key| {
        assert_eq!(state(key, &after(key, &[0; 64], add)), state(key, &after(key, &[], add)));
        let header = if key.is_some() { FIRST_PAGE } else { SLOT };
        assert!(!attempt(key, &TestDisk::holding(&vec![0; header + 1], usize::MAX), add));
    });
}

#[test]
fn a_new_pile_whose_header_was_torn_is_made_again_without_truncating() {
    plain_and_encrypted(|key| {
        let disk = TestDisk::holding(&[], 0).truncating(false);
        assert!(!attempt(key, &disk, add) && !disk.bytes().is_empty());
        assert!(attempt(key, &disk.reopened(usize::MAX), add));
    });
}

#[test]
fn a_commit_torn_at_any_byte_is_not_forked_by_the_next_writer() {
    plain_and_encrypted(|key| {
        let start = after(key, &[], add);
        let whole = after(key, &start, add);
        // A copy of an encrypted commit fills a page, in which one place is much like another.
        let (span, step) = if key.is_some() { (2 * SEALED_PAGE + 100, 7) } else { (600, 1) };
        for length in (whole.len() - span..whole.len()).step_by(step) {
            let image = &whole[..length];
            assert_recovers(key, image);
            // A reader may look when the next writer has only filled the last slot or page.
            let mut aligned = image.to_vec();
            let (first, unit) =
                if key.is_some() { (FIRST_PAGE, SEALED_PAGE) } else { (SLOT, SLOT) };
            aligned.resize(first + (length - first).next_multiple_of(unit), 0);
            assert_eq!(state(key, &aligned), state(key, image), "{length}");
        }
    });
}

#[test]
fn a_commit_that_was_never_synced_survives_the_crash_of_the_next_writer() {
    plain_and_encrypted(|key| {
        let rng = &mut Rng::with_seed(2);
        let start = after(key, &[], add);
        for (first, second) in (0..8).flat_map(|first| (0..8).map(move |second| (first, second))) {
            let disk = TestDisk::holding(&start, first).truncating(false);
            attempt(key, &disk, add);
            let disk = disk.reopened(second);
            attempt(key, &disk, add);
            (0..10).for_each(|_| assert_recovers(key, &disk.after_power_loss(rng)));
        }
    });
}

#[test]
fn a_loss_of_power_while_a_pile_is_made_leaves_a_file_that_the_next_writer_takes() {
    plain_and_encrypted(|key| {
        let (rng, expected) = (&mut Rng::with_seed(3), state(key, &after(key, &[], add)));
        for operations_left in 0..6 {
            let disk = TestDisk::holding(&[], operations_left).truncating(false);
            assert!(!attempt(key, &disk, add));
            for image in (0..40).map(|_| disk.after_power_loss(rng)) {
                // Too little of a header cannot be told from a user's file.
                if image.is_empty() || image.len() >= SLOT {
                    assert_eq!(state(key, &after(key, &image, add)), expected);
                }
            }
        }
    });
}
