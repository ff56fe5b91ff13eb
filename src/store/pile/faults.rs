//! Tests on a disk that tells written bytes from durable ones.

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};

use anybytes::Bytes;
use fastrand::Rng;

use super::disk::{Disk, Medium};
use super::{Pile, Snapshot};
use crate::{BlobSink, BlobSource, Error, Result};

#[derive(Default)]
struct State {
    written: Vec<u8>,
    durable: Vec<u8>,
    /// How many more operations succeed.
    patience: usize,
}

#[derive(Clone)]
struct TestDisk(Arc<Mutex<State>>);

impl TestDisk {
    fn holding(bytes: &[u8], patience: usize) -> Self {
        Self(Arc::new(Mutex::new(State { written: bytes.into(), durable: bytes.into(), patience })))
    }

    fn bytes(&self) -> Bytes {
        self.0.lock().unwrap().written.clone().into()
    }

    fn operate(&self, operation: impl FnOnce(&mut State)) -> io::Result<()> {
        let mut state = self.0.lock().unwrap();
        state.patience = state.patience.checked_sub(1).ok_or(io::ErrorKind::StorageFull)?;
        operation(&mut state);
        Ok(())
    }

    /// What a loss of power may leave: any length, and each stretch that was not synced old or new.
    fn after_power_loss(&self, rng: &mut Rng) -> Vec<u8> {
        let State { written, durable, .. } = &*self.0.lock().unwrap();
        let (shorter, longer) =
            (written.len().min(durable.len()), written.len().max(durable.len()));
        let length = if rng.bool() { longer } else { rng.usize(shorter..=longer) };
        let is_new: Vec<bool> = (0..=length / 32).map(|_| rng.usize(..8) > 0).collect();
        (0..length)
            .map(|i| if is_new[i / 32] { written } else { durable }.get(i).copied().unwrap_or(0))
            .collect()
    }
}

impl Medium for TestDisk {
    fn length(&self) -> io::Result<u64> {
        self.bytes().length()
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        self.bytes().read(offset, length)
    }

    fn map(&self, length: u64) -> io::Result<Bytes> {
        Medium::map(&self.bytes(), length)
    }
}

impl Disk for TestDisk {
    fn medium(&self) -> &dyn Medium {
        self
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.operate(|state| {
            assert_eq!(offset as usize, state.written.len(), "a pile is only appended to");
            state.written.extend(bytes);
        })
    }

    fn truncate(&mut self, length: u64) -> io::Result<()> {
        self.operate(|state| state.written.truncate(length as usize))
    }

    fn sync(&mut self) -> io::Result<()> {
        self.operate(|state| state.durable = state.written.clone())
    }
}

fn open(disk: &TestDisk) -> Pile {
    Pile::on_disk(Box::new(disk.clone()), Path::new("test")).unwrap()
}

fn commit(pile: &mut Pile, version: u8) -> Result<()> {
    let handle = pile.put(&Bytes::from(vec![version; 300]))?;
    pile.set("main", handle)
}

fn version_of(bytes: &[u8]) -> u8 {
    let pile = Snapshot::from_bytes(bytes.to_vec()).unwrap();
    pile.get::<Bytes>(pile.resolve("main").unwrap()).unwrap()[0]
}

#[test]
fn a_failure_or_a_loss_of_power_at_any_step_leaves_the_last_commit_or_the_whole_next_one() {
    let disk = TestDisk::holding(&[], usize::MAX);
    commit(&mut open(&disk), 0).unwrap();
    for seed in 0..100 {
        let (rng, mut image) = (&mut Rng::with_seed(seed), disk.bytes().to_vec());
        // Each round starts from the wreck of the one before.
        for version in 1..20 {
            let (before, disk) = (version_of(&image), TestDisk::holding(&image, rng.usize(..8)));
            let mut pile = open(&disk);
            let is_acknowledged = commit(&mut pile, version).is_ok();
            if !is_acknowledged {
                assert!(matches!(commit(&mut pile, 99), Err(Error::WriterFailed { .. })));
            }
            image = disk.after_power_loss(rng);
            for found in [version_of(&image), version_of(&disk.bytes())] {
                assert!(found == version || (found == before && !is_acknowledged), "seed {seed}");
            }
        }
    }
}
