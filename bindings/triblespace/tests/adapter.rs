//! Runs against a real pile that was closed and opened again, and compares rows with plain scans.

use std::fmt::Debug;
use std::fs;

use pilesearch::{
    BM25Builder, BM25Index, Blob as _, BlobSink, BlobSource, Bytes, Collection, CollectionBuilder,
    Document, Effort, Embedding, Error, FlatIndex, HNSWBuilder, HNSWIndex, HNSWSettings, Handle,
    Metric, Schema, Search, Value, hash_tokens,
};
use pilesearch_triblespace::{HandleOf, Store, bridged, from_inline, key, to_inline};
use tempfile::NamedTempFile;
use triblespace_core::prelude::blobencodings::SimpleArchive;
use triblespace_core::prelude::inlineencodings::{GenId, U256BE};
use triblespace_core::prelude::*;

attributes! {
    shelf: U256BE;
    cites: GenId;
    vector: HandleOf<Embedding>;
    text_index: HandleOf<BM25Index>;
    vector_index: HandleOf<HNSWIndex>;
}

const PAPERS: usize = 300;
const PROBE: [f32; 2] = [1.0, 0.0];

fn id(paper: usize) -> Id {
    Id::new((paper as u128 + 1).to_be_bytes()).unwrap()
}

fn cited(paper: usize) -> usize {
    (paper * 7 + 3) % PAPERS
}

/// Papers lie evenly on a circle.
fn angle(paper: usize) -> f32 {
    paper as f32 * std::f32::consts::TAU / PAPERS as f32
}

fn point(paper: usize) -> [f32; 2] {
    [angle(paper).cos(), angle(paper).sin()]
}

fn embedding(paper: usize) -> Embedding {
    Embedding::new(point(paper))
}

/// The cosine floor that admits `steps` places along the circle, and no more.
fn floor(steps: usize) -> f32 {
    (angle(steps) + angle(1) / 2.0).cos()
}

fn steps(a: usize, b: usize) -> usize {
    a.abs_diff(b).min(PAPERS - a.abs_diff(b))
}

fn text(paper: usize) -> String {
    let rare = if paper.is_multiple_of(23) { "rare" } else { "" };
    format!("paper {rare} {}", "graph ".repeat(paper % 4))
}

struct Library {
    facts: TribleSet,
    text: BM25Index,
    vectors: pilesearch::AttachedHNSW,
    _file: NamedTempFile,
}

/// Only the handle of the facts outlives the first pile; the indexes are found through them.
fn library() -> Library {
    let file = NamedTempFile::new().unwrap();
    let mut pile = Pile::open(file.path()).unwrap();
    let (mut facts, mut words) = (TribleSet::new(), BM25Builder::new());
    let mut graph = HNSWBuilder::new(HNSWSettings::new(2)).unwrap();
    for paper in 0..PAPERS {
        words.insert(key(&id(paper)), hash_tokens(&text(paper)));
        facts += entity! { &ExclusiveId::force(id(paper)) @
            shelf: paper as u64 % 10,
            cites: id(cited(paper)),
            vector: graph.insert(embedding(paper)).unwrap(),
        };
    }
    facts += entity! {
        text_index: Store(&mut pile).put(&words.build().unwrap()).unwrap(),
        vector_index: graph.build(&mut Store(&mut pile)).unwrap(),
    };
    let root = pile.put::<SimpleArchive, _>(facts).unwrap();
    pile.close().unwrap();

    let store = reopen(&file);
    let facts: TribleSet = store.0.get(root).unwrap();
    let mut indexes = find!(
        (words: Inline<_>, graph: Inline<_>),
        pattern!(&facts, [{ text_index: ?words, vector_index: ?graph }])
    );
    let (words, graph) = indexes.next().unwrap();
    drop(indexes);
    let text = store.get(from_inline(words)).unwrap();
    let vectors = store.get(from_inline(graph)).unwrap().attach(&store).unwrap();
    Library { facts, text, vectors, _file: file }
}

fn reopen(file: &NamedTempFile) -> Store<PileSnapshot> {
    let mut pile = Pile::open(file.path()).unwrap();
    let snapshot = pile.snapshot().unwrap();
    pile.close().unwrap();
    Store(snapshot)
}

#[track_caller]
fn check<R: Ord + Debug>(rows: impl Iterator<Item = pilesearch::Result<R>>, mut scan: Vec<R>) {
    let mut rows: Vec<R> = rows.map(Result::unwrap).collect();
    rows.sort();
    scan.sort();
    assert!(!scan.is_empty());
    assert_eq!(rows, scan);
}

#[track_caller]
fn last_error<R: Debug>(rows: impl Iterator<Item = pilesearch::Result<R>>) -> Error {
    let mut rows: Vec<_> = rows.collect();
    let error = rows.pop().expect("an item").unwrap_err();
    assert!(rows.iter().all(Result::is_ok));
    error
}

fn papers(holds: impl Fn(usize) -> bool) -> Vec<Id> {
    (0..PAPERS).filter(|&paper| holds(paper)).map(id).collect()
}

fn pairs(holds: impl Fn(usize, usize) -> bool) -> Vec<(Id, Id)> {
    let all = (0..PAPERS).flat_map(|a| (0..PAPERS).map(move |b| (a, b)));
    all.filter(|&(a, b)| holds(a, b)).map(|(a, b)| (id(a), id(b))).collect()
}

#[test]
fn matches_proposes_and_confirms() {
    let Library { facts, text, .. } = &library();
    let middling = text.score(key(&id(2)), &hash_tokens("graph")).unwrap();
    for (word, least) in [("rare", 0.0), ("graph", 0.0), ("graph", middling)] {
        let terms = hash_tokens(word);
        let holds = |paper| {
            let score = text.score(key(&id(paper)), &terms).unwrap();
            score > 0.0 && score >= least
        };
        let rows = bridged(|bridge| {
            find!(paper: Id, and!(
                bridge.lift(text.matches(bridge.value(paper), &terms, least)),
                pattern!(facts, [{ ?paper @ shelf: 3u64 }]),
            ))
        });
        check(rows, papers(|paper| paper % 10 == 3 && holds(paper)));

        let rows = bridged(|bridge| {
            find!((a: Id, b: Id), and!(
                bridge.lift(text.matches(bridge.value(a), &terms, least)),
                bridge.lift(text.matches_text(bridge.value(b), "graph", 0.0)),
                pattern!(facts, [{ ?a @ cites: ?b }]),
            ))
        });
        check(rows, pairs(|a, b| b == cited(a) && holds(a) && b % 4 != 0));
    }
}

#[test]
fn a_proposal_reaches_every_binding_of_a_batch() {
    let Library { facts, text, .. } = &library();
    let rows = bridged(|bridge| {
        find!((a: Id, b: Id), and!(
            pattern!(facts, [{ ?a @ shelf: 3u64 }]),
            bridge.lift(text.matches_text(bridge.value(b), "graph", 0.0)),
        ))
    });
    check(rows, pairs(|a, b| a % 10 == 3 && b % 4 != 0));
}

#[test]
fn top_matches_ranks_the_whole_index() {
    let Library { facts, text, .. } = &library();
    let terms = hash_tokens("rare graph");
    for k in [10, 100] {
        let best = text.top_k_exhaustive(&terms, k).unwrap();
        let rows = bridged(|bridge| {
            find!(paper: Id, and!(
                bridge.lift(text.top_matches(bridge.value(paper), &terms, k)),
                pattern!(facts, [{ ?paper @ shelf: 3u64 }]),
            ))
        });
        let is_best = |paper| best.iter().any(|hit| hit.0 == key(&id(paper)));
        check(rows, papers(|paper| paper % 10 == 3 && is_best(paper)));
    }
}

#[test]
fn vectors_near_a_probe() {
    let Library { facts, vectors, .. } = &library();
    for reach in [5, 100] {
        let rows = bridged(|bridge| {
            find!(paper: Id, temp!((near), and!(
                pattern!(facts, [{ ?paper @ shelf: 3u64, vector: ?near }]),
                bridge.lift(vectors.similar_to(&PROBE, bridge.handle(near), floor(reach))),
            )))
        });
        check(rows, papers(|paper| paper % 10 == 3 && steps(0, paper) <= reach));
    }
    let rows = bridged(|bridge| {
        find!(paper: Id, temp!((near), and!(
            pattern!(facts, [{ ?paper @ vector: ?near }]),
            bridge.lift(vectors.top_similar_to(embedding(40).handle(), bridge.handle(near), 7)),
        )))
    });
    check(rows, papers(|paper| steps(40, paper) <= 3));
}

#[test]
fn vectors_near_each_other() {
    let Library { facts, vectors, .. } = &library();
    let vectors = vectors.with_effort(Effort::Exact);
    for (width, flipped) in [(1, false), (7, true), (1_000, false)] {
        let rows = bridged(|bridge| {
            let rows = find!((a: Id, b: Id), temp!((x, y), and!(
                pattern!(facts, [{ ?a @ shelf: 3u64, vector: ?x }, { ?b @ vector: ?y }]),
                {
                    let [x, y] = if flipped { [y, x] } else { [x, y] }.map(|it| bridge.handle(it));
                    bridge.lift(vectors.similar(x, y, floor(4)))
                },
            )));
            rows.with_frontier_width(width)
        });
        check(rows, pairs(|a, b| a % 10 == 3 && steps(a, b) <= 4));
    }
    let rows = bridged(|bridge| {
        find!((a: Id, b: Id), temp!((x, y), and!(
            pattern!(facts, [{ ?a @ cites: ?b, vector: ?x }, { ?b @ vector: ?y }]),
            bridge.lift(vectors.similar(bridge.handle(x), bridge.handle(y), floor(60))),
        )))
    });
    check(rows, pairs(|a, b| b == cited(a) && steps(a, b) <= 60));

    // The side that cannot start the search has the fewer candidates.
    let rows = bridged(|bridge| {
        find!((a: Id, b: Id), temp!((x, y), and!(
            pattern!(facts, [{ ?a @ vector: ?x }, { ?b @ shelf: 3u64, vector: ?y }]),
            bridge.lift(vectors.top_similar(bridge.handle(x), bridge.handle(y), 5)),
        )))
    });
    check(rows, pairs(|a, b| b % 10 == 3 && steps(a, b) <= 2));
}

#[test]
fn one_variable_on_both_sides() {
    let Library { facts, .. } = &library();
    let mut flat = FlatIndex::new(2, Metric::Cosine);
    for paper in 0..PAPERS {
        flat.insert(embedding(paper)).unwrap();
    }
    let rows = bridged(|bridge| {
        find!(paper: Id, temp!((x), and!(
            pattern!(facts, [{ ?paper @ vector: ?x }]),
            bridge.lift(flat.similar(bridge.handle(x), bridge.handle(x), 0.9)),
        )))
    });
    check(rows, papers(|_| true));
}

#[test]
fn a_failed_branch_of_or_gives_no_rows() {
    let Library { facts, text, .. } = &library();
    let rows = bridged(|bridge| {
        find!((a: Id, b: Id), or!(
            and!(
                bridge.lift(text.matches_text(bridge.value(a), "rare", 0.0)),
                pattern!(facts, [{ ?b @ shelf: 1u64 }]),
            ),
            pattern!(facts, [{ ?a @ shelf: 2u64 }, { ?b @ shelf: 5u64 }]),
        ))
    });
    check(rows, pairs(|a, b| (a % 23 == 0 && b % 10 == 1) || (a % 10 == 2 && b % 10 == 5)));
}

#[test]
fn a_missing_embedding_is_an_error() {
    let Library { mut facts, vectors, _file, .. } = library();
    let absent: Handle<Embedding> = Embedding::new([3.0, 4.0]).handle();
    let is_reported = |error| matches!(error, Error::MissingBlob { hash } if hash == absent.hash());
    facts += entity! { shelf: 77u64, vector: absent };

    let as_probe = bridged(
        |bridge| find!(x: Inline<_>, bridge.lift(vectors.similar_to(absent, bridge.handle(x), 0.5))),
    );
    assert!(is_reported(last_error(as_probe)));
    let as_start = bridged(|bridge| {
        find!((x: Inline<_>, y: Inline<_>), and!(
            pattern!(&facts, [{ vector: ?x }]),
            bridge.lift(vectors.similar(bridge.handle(x), bridge.handle(y), floor(1))),
        ))
    });
    assert!(is_reported(last_error(as_start)));
    let as_candidate = bridged(|bridge| {
        find!(x: Inline<_>, and!(
            x.is(to_inline(absent)),
            bridge.lift(vectors.similar_to(&PROBE, bridge.handle(x), -1.0)),
        ))
    });
    assert!(is_reported(last_error(as_candidate)));
}

#[test]
fn bad_queries_are_errors() {
    let Library { facts, text, vectors, .. } = &library();
    let neither_side = bridged(|bridge| {
        find!(
            (x: Inline<_>, y: Inline<_>),
            bridge.lift(vectors.similar(bridge.handle(x), bridge.handle(y), 0.5))
        )
    });
    assert!(matches!(last_error(neither_side), Error::Unbound { .. }));
    let in_a_branch = bridged(|bridge| {
        find!((x: Inline<_>, y: Inline<_>), or!(
            bridge.lift(vectors.similar(bridge.handle(x), bridge.handle(y), 0.5)),
            bridge.lift(vectors.top_similar(bridge.handle(x), bridge.handle(y), 3)),
        ))
    });
    assert!(matches!(last_error(in_a_branch), Error::Unbound { .. }));
    let wrong_side = bridged(|bridge| {
        find!((x: Inline<_>, y: Inline<_>), and!(
            pattern!(facts, [{ vector: ?y }]),
            bridge.lift(vectors.top_similar(bridge.handle(x), bridge.handle(y), 3)),
        ))
    });
    assert!(matches!(last_error(wrong_side), Error::Unbound { variable: "#0" }));
    let stray = pilesearch::query::Variable::<Value>::new("stray");
    let foreign = bridged(|bridge| find!((), bridge.lift(text.matches_text(stray, "rare", 0.0))));
    assert!(matches!(last_error(foreign), Error::Unbound { .. }));
    let too_short = bridged(
        |bridge| find!(x: Inline<_>, bridge.lift(vectors.similar_to(&[1.0], bridge.handle(x), 0.5))),
    );
    assert!(matches!(last_error(too_short), Error::WrongDimension { expected: 2, found: 1 }));
}

fn collection(store: &mut dyn BlobSink) -> Handle<pilesearch::Manifest> {
    let schema = Schema::new().text("text").vectors(HNSWSettings::new(2));
    let mut builder = CollectionBuilder::new(schema).unwrap();
    for paper in 0..PAPERS {
        let document = Document::new(paper.to_string()).field("text", text(paper));
        builder.insert(document.vector(embedding(paper))).unwrap();
    }
    builder.build(store).unwrap()
}

#[test]
fn a_collection_is_the_same_in_every_store() {
    fn hits(collection: pilesearch::Result<Collection>) -> String {
        let hits = collection.unwrap().search(&Search::new().text("rare").vector(PROBE)).unwrap();
        assert!(!hits.is_empty());
        format!("{hits:?}")
    }
    let (mut ours, mut memory) = (pilesearch::MemoryStore::new(), MemoryBlobStore::new());
    let file = NamedTempFile::new().unwrap();
    let mut pile = Pile::open(file.path()).unwrap();
    let handle = collection(&mut ours);
    assert_eq!(collection(&mut Store(&mut memory)), handle);
    assert_eq!(collection(&mut Store(&mut pile)), handle);
    pile.close().unwrap();

    let expected = hits(Collection::open(&ours, handle));
    assert_eq!(hits(Collection::open(&Store(memory.snapshot().unwrap()), handle)), expected);
    assert_eq!(hits(Collection::open(&reopen(&file), handle)), expected);
}

#[test]
fn a_store_tells_missing_from_damaged_from_refused() {
    let blob = Bytes::from(b"bytes to damage".to_vec());
    let empty = Store(MemoryBlobStore::new().snapshot().unwrap());
    assert!(matches!(empty.get(blob.handle()), Err(Error::MissingBlob { .. })));

    let file = NamedTempFile::new().unwrap();
    let mut read_only =
        triblespace_core::repo::pile::PileFile::open_read_only(file.path()).unwrap();
    assert!(matches!(Store(&mut read_only).put(&blob), Err(Error::Store { .. })));
    read_only.close().unwrap();

    let mut pile = Pile::open(file.path()).unwrap();
    let handle = Store(&mut pile).put(&blob).unwrap();
    pile.close().unwrap();
    let mut bytes = fs::read(file.path()).unwrap();
    let start = bytes.windows(blob.len()).position(|window| window == &blob[..]).unwrap();
    bytes[start] ^= 1;
    fs::write(file.path(), bytes).unwrap();
    assert!(matches!(reopen(&file).get(handle), Err(Error::DamagedBlob { .. })));
}

/// Its garbage collector and replication follow only hashes at multiples of 32 bytes.
#[test]
fn triblespace_finds_every_part_from_the_root() {
    let mut memory = MemoryBlobStore::new();
    let root = to_inline(collection(&mut Store(&mut memory)));
    let snapshot = memory.snapshot().unwrap();
    let reached = triblespace_core::repo::reachable(&snapshot, [root.transmute()]);
    assert_eq!(reached.count(), snapshot.blobs().count());
}
