//! A walk goes on over damaged bytes until its caller is told, so it must survive any.

use fastrand::Rng;
use pilesearch::prelude::*;
use pilesearch::{CodeKind, Hash};

use crate::samples;

/// Serves other bytes for one blob.
#[derive(Clone)]
struct Damaged(MemoryStore, Hash, Bytes);

impl BlobSource for Damaged {
    fn get_bytes(&self, hash: Hash) -> pilesearch::Result<Bytes> {
        if hash == self.1 { Ok(self.2.clone()) } else { self.0.get_bytes(hash) }
    }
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
                    graph.and_then(|graph| graph.with_effort(Effort::Ef(20)).top_k(&[1.0; 8], 5));
                answered += usize::from(hits.is_ok());
            }
        }
        assert!(answered > 500);
    }
}
