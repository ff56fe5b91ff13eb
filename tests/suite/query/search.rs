use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use pilesearch::prelude::*;
use pilesearch::{Error, Hash};

use super::sorted;
use crate::samples;

type Vector = Handle<Embedding>;

#[test]
fn a_floor_applies_to_the_score_that_score_gives() {
    let rng = &mut Rng::with_seed(1);
    let mut builder = BM25Builder::new();
    (0..300u64).for_each(|key| builder.insert(key, hash_tokens(&samples::text(rng, 9, 30))));
    let (text, terms) = (builder.build().unwrap(), hash_tokens("w2 w5 w9"));
    let score = |key: u64| text.score(key, &terms).unwrap();
    for floor in (0..40).map(score).flat_map(|floor| [floor, floor.next_up()]) {
        let expected: Vec<u64> =
            (0..300).filter(|&key| score(key) > 0.0 && score(key) >= floor).collect();
        assert_eq!(sorted(find!((key: u64), text.matches(key, &terms, floor))), expected);
        for key in 0..40 {
            let confirmed = exists!((k: u64), and!(k.is(key), text.matches(k, &terms, floor)));
            assert_eq!(confirmed.unwrap(), expected.contains(&key));
        }
    }
    assert!(exists!((key: u64), text.matches(key, &terms, f32::NAN)).is_err());
}

/// Counts its reads, and has lost one blob.
#[derive(Clone)]
struct Watched {
    store: MemoryStore,
    reads: Arc<AtomicUsize>,
    lost: Hash,
}

impl BlobSource for Watched {
    fn get_bytes(&self, hash: Hash) -> pilesearch::Result<Bytes> {
        self.reads.fetch_add(1, Ordering::Relaxed);
        if hash == self.lost {
            Err(Error::MissingBlob { hash })
        } else {
            self.store.get_bytes(hash)
        }
    }
}

/// A graph whose store has lost the last of the embeddings.
fn graph() -> (Watched, HNSWIndex, Vec<Vector>) {
    let mut store = MemoryStore::new();
    let mut builder = HNSWBuilder::new(HNSWSettings::new(8).ef_construction(32)).unwrap();
    let vectors = samples::vectors(&mut Rng::with_seed(2), 2_000, 8).into_iter();
    let handles: Vec<_> = vectors.map(|v| builder.insert(Embedding::new(v)).unwrap()).collect();
    let index = builder.build(&mut store).and_then(|handle| store.get(handle)).unwrap();
    (Watched { store, reads: Arc::default(), lost: handles[1_999].hash() }, index, handles)
}

#[test]
fn similar_only_scores_the_candidates_of_a_more_selective_constraint() {
    let (store, index, handles) = graph();
    let vectors = index.attach(&store).unwrap();
    let rows =
        find!((v: Vector), and!(vectors.similar_to(handles[0], v, -1.0), v.is_in(&handles[..20])));
    assert_eq!(sorted(rows).len(), 20);
    // The codes, and twenty embeddings.
    assert_eq!(store.reads.load(Ordering::Relaxed), 21);
}

#[test]
fn either_side_can_be_bound_and_need_not_be_indexed() {
    let (mut store, index, _) = graph();
    let probe = store.store.put(&Embedding::new([1.0; 8])).unwrap();
    let vectors = index.attach(&store.store).unwrap();
    let mut expected: Vec<_> =
        vectors.above(&[1.0; 8], 0.7).unwrap().iter().map(|hit| hit.0).collect();
    expected.sort();
    assert!(expected.len() > 10);
    assert_eq!(
        sorted(find!((b), temp!((a), and!(a.is(probe), vectors.similar(a, b, 0.7))))),
        expected
    );
    assert_eq!(
        sorted(find!((a), temp!((b), and!(b.is(probe), vectors.similar(a, b, 0.7))))),
        expected
    );
    assert_eq!(sorted(find!((b), vectors.similar_to(&[1.0; 8], b, 0.7))), expected);
    assert_eq!(super::unbound(find!((a, b), vectors.similar(a, b, 0.7))), "a");
}

#[test]
fn a_missing_embedding_is_an_error() {
    let (store, index, handles) = graph();
    let (vectors, lost) = (index.attach(&store).unwrap(), handles[1_999]);
    let never_stored = Embedding::new([2.0; 8]).handle();
    let outcomes = [
        exists!((v), vectors.similar_to(lost, v, 0.5)),
        exists!((v), vectors.similar_to(never_stored, v, 0.5)),
        exists!((v), vectors.similar_to(handles[0], v, -1.0)),
        exists!((v), and!(v.is(lost), vectors.similar_to(handles[0], v, 0.5))),
        exists!((v), and!(v.is(never_stored), vectors.similar_to(handles[0], v, 0.5))),
    ];
    for outcome in outcomes {
        assert!(matches!(outcome, Err(Error::MissingBlob { .. })), "{outcome:?}");
    }
}
