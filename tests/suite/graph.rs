use fastrand::Rng;
use pilesearch::prelude::*;
use pilesearch::{AttachedHNSW, CodeKind, Construction, Error, GraphEncoding, f16};

use crate::samples::{self, on_threads};

/// A graph and its exact twin.
struct Twins {
    index: HNSWIndex,
    graph: AttachedHNSW,
    flat: FlatIndex,
}

impl Twins {
    fn new(vectors: &[Vec<f32>]) -> Self {
        Self::with(HNSWSettings::new(vectors[0].len()), vectors)
    }

    /// Also checks what holds for every graph.
    fn with(settings: HNSWSettings, vectors: &[Vec<f32>]) -> Self {
        let mut store = MemoryStore::new();
        let mut builder = HNSWBuilder::new(settings).unwrap();
        let mut flat = FlatIndex::new(settings.dimension, settings.metric);
        for vector in vectors {
            builder.insert(Embedding::new(vector.clone())).unwrap();
            flat.insert(Embedding::new(vector.clone())).unwrap();
        }
        let handle = builder.build(&mut store).unwrap();
        let index = store.get(handle).unwrap();
        let shape = index.shape().unwrap();
        assert_eq!(shape.reachable, index.handles().len());
        assert!(
            shape.max_degree <= 2 * settings.m || settings.graph_encoding == GraphEncoding::Ring
        );
        Self { graph: index.attach(&store).unwrap().with_effort(Effort::Ef(96)), index, flat }
    }

    fn recall(&self, queries: &[Vec<f32>]) -> f64 {
        let right = |query: &Vec<f32>| {
            let tenth = self.flat.top_k(query, 10).unwrap()[9].1;
            self.graph.top_k(query, 10).unwrap().iter().filter(|hit| hit.1 >= tenth).count()
        };
        queries.iter().map(right).sum::<usize>() as f64 / (10 * queries.len()) as f64
    }
}

#[test]
fn a_walk_finds_the_nearest_with_their_exact_scores() {
    let rng = &mut Rng::with_seed(1);
    let twins = Twins::new(&samples::vectors(rng, 3_000, 24));
    let queries = samples::vectors(rng, 50, 24);
    assert!(twins.recall(&queries) >= 0.99);
    let all = twins.flat.top_k(&queries[0], usize::MAX).unwrap();
    assert!(twins.graph.top_k(&queries[0], 50).unwrap().iter().all(|hit| all.contains(hit)));
    assert_eq!(twins.graph.top_k(&queries[0], usize::MAX).unwrap(), all);
    assert_eq!(twins.graph.top_k(&queries[0], 0).unwrap(), []);
}

#[test]
fn the_scan_of_codes_equals_the_flat_index() {
    for seed in 0..45 {
        let rng = &mut Rng::with_seed(seed as u64);
        let dimension = [1, 2, 3, 31, 64, 65, 100, 700][seed % 8];
        let settings = HNSWSettings::new(dimension)
            .metric(Metric::ALL[seed % 3])
            .codes(CodeKind::ALL[seed % 5]);
        let size = [1.0, 1e-25, 1e25, 1.0][seed % 4];
        let centre = samples::vector(rng, dimension);
        let mut draw = |i: usize| {
            let vector = samples::near(rng, &centre, [1e-4, 0.05, 30.0][i % 3]);
            vector.into_iter().map(|x| x * size).collect::<Vec<_>>()
        };
        let vectors: Vec<_> = (0..300).map(&mut draw).collect();
        let twins = Twins::with(settings.ef_construction(16), &vectors);
        let exact = twins.graph.with_effort(Effort::Exact);
        for query in (0..20).map(draw) {
            let best = twins.flat.top_k(&query, 20).unwrap();
            assert_eq!(exact.top_k(&query, 20).unwrap(), best);
            let floor = best[best.len() - 1].1;
            assert_eq!(
                exact.above(&query, floor).unwrap(),
                twins.flat.above(&query, floor).unwrap()
            );
        }
    }
}

#[test]
fn order_repeats_and_threads_do_not_change_the_bytes() {
    let rng = &mut Rng::with_seed(2);
    let mut vectors = samples::vectors(rng, 2_000, 16);
    let handles = [1, 2, 8].map(|threads| {
        rng.shuffle(&mut vectors);
        vectors.push(vectors[0].clone());
        on_threads(threads, || Twins::new(&vectors).index.handle())
    });
    assert_eq!(handles, [handles[0]; 3]);
}

#[test]
fn tight_clusters_stay_reachable_and_keep_their_recall() {
    let rng = &mut Rng::with_seed(3);
    let centres = samples::vectors(rng, 200, 32);
    let vectors: Vec<_> = (0..10_000).map(|i| samples::near(rng, &centres[i / 50], 0.01)).collect();
    let queries: Vec<_> = centres.iter().map(|centre| samples::near(rng, centre, 0.01)).collect();
    let recall = Twins::new(&vectors).recall(&queries);
    assert!(recall >= 0.98, "{recall}");
}

#[test]
fn vectors_that_differ_in_their_last_bits_are_all_reachable() {
    let rng = &mut Rng::with_seed(4);
    let centre = samples::vector(rng, 16);
    let mut twin = || centre.iter().map(|x| f32::from_bits(x.to_bits() ^ rng.u32(..4))).collect();
    let mut vectors: Vec<Vec<f32>> = (0..100_000).map(|_| twin()).collect();
    vectors.extend(samples::vectors(rng, 2_000, 16));
    let twins = Twins::with(HNSWSettings::new(16).m(8).ef_construction(16), &vectors);
    assert_eq!(twins.graph.top_k(&centre, 10).unwrap().len(), 10);
}

#[test]
fn the_smallest_settings_still_reach_every_node() {
    let vectors = samples::vectors(&mut Rng::with_seed(5), 2_000, 48);
    let twins = Twins::with(HNSWSettings::new(48).m(2).ef_construction(2), &vectors);
    assert_eq!(twins.graph.top_k(&vectors[0], 2_000).unwrap().len(), 2_000);
}

#[test]
fn a_threshold_search_is_not_cut_off_at_the_beam() {
    let rng = &mut Rng::with_seed(6);
    let centre = samples::vector(rng, 32);
    let mut vectors = samples::vectors(rng, 4_000, 32);
    vectors.extend((0..2_000).map(|_| samples::near(rng, &centre, 0.2)));
    let twins = Twins::with(HNSWSettings::new(32).ef_construction(64), &vectors);
    let expected = twins.flat.above(&centre, 0.9).unwrap();
    assert_eq!(expected.len(), 2_000);
    assert_eq!(twins.graph.above(&centre, 0.9).unwrap(), expected);
    assert_eq!(twins.graph.above(&vectors[0], 1.0).unwrap().len(), 1);
}

#[test]
fn unusable_vectors_are_refused_and_huge_ones_normalise() {
    let mut builder = HNSWBuilder::new(HNSWSettings::new(2)).unwrap();
    let mut refusal = |vector: &[f32]| builder.insert(Embedding::new(vector)).unwrap_err();
    assert!(matches!(refusal(&[0.0, -0.0]), Error::ZeroVector));
    assert!(matches!(refusal(&[1.0, f32::NAN]), Error::NotFinite { index: 1, .. }));
    assert!(matches!(refusal(&[f32::INFINITY, 1.0]), Error::NotFinite { index: 0, .. }));
    assert!(matches!(refusal(&[1.0]), Error::WrongDimension { expected: 2, found: 1 }));

    let twins = Twins::new(&[vec![1e30, 0.0], vec![3e-30, 4e-30]]);
    let scores = twins.graph.top_k(&[3e30, 0.0], 2).unwrap().into_iter().map(|hit| hit.1);
    assert_eq!(scores.collect::<Vec<_>>(), [1.0, 0.6]);
    assert!(twins.graph.top_k(&[f32::NAN, 0.0], 1).is_err());
}

#[test]
fn half_precision_embeddings_are_kept_as_given() {
    let mut store = MemoryStore::new();
    let embedding = Embedding::new([0.1, 0.7].map(f16::from_f32));
    let mut builder = HNSWBuilder::new(HNSWSettings::new(2)).unwrap();
    builder.insert(embedding.clone()).unwrap();
    let handle = builder.build(&mut store).unwrap();
    let hits = store.get(handle).unwrap().attach(&store).unwrap().top_k(&[0.0, 1.0], 5).unwrap();
    assert_eq!(store.get(hits[0].0).unwrap(), embedding);
}

#[test]
fn an_empty_graph_has_no_hits() {
    let mut store = MemoryStore::new();
    let handle = HNSWBuilder::<f32>::new(HNSWSettings::new(2)).unwrap().build(&mut store).unwrap();
    let graph = store.get(handle).unwrap().attach(&store).unwrap();
    for effort in [Effort::Auto, Effort::Ef(4), Effort::Exact] {
        assert_eq!(graph.with_effort(effort).top_k(&[1.0, 0.0], 3).unwrap(), []);
        assert_eq!(graph.with_effort(effort).above(&[1.0, 0.0], 0.0).unwrap(), []);
    }
}

/// Vectors near a space of few dimensions, as embeddings are, whose lengths differ a hundredfold.
fn uneven(rng: &mut Rng, count: usize, dimension: usize) -> Vec<Vec<f32>> {
    let axes = samples::vectors(rng, dimension, 12);
    let mut vector = || {
        let (point, length) = (samples::vector(rng, 12), 100f32.powf(rng.f32()));
        axes.iter()
            .map(|axis| length * axis.iter().zip(&point).map(|(a, b)| a * b).sum::<f32>())
            .collect()
    };
    (0..count).map(|_| vector()).collect()
}

#[test]
fn every_metric_keeps_its_recall_with_every_kind_of_codes() {
    let mut vectors = uneven(&mut Rng::with_seed(7), 3_040, 128);
    let queries = vectors.split_off(3_000);
    for (&metric, &codes) in
        Metric::ALL.iter().flat_map(|metric| CodeKind::ALL.iter().map(move |codes| (metric, codes)))
    {
        let settings = HNSWSettings::new(128).metric(metric).codes(codes).ef_construction(64);
        let recall = Twins::with(settings, &vectors).recall(&queries);
        assert!(recall >= 0.95, "{metric} with {codes}: {recall}");
    }
}

#[test]
fn scores_are_the_cosine_the_negated_distance_or_the_dot_product() {
    for (metric, score) in [(Metric::Cosine, 0.6), (Metric::L2, -4.0), (Metric::Dot, 9.0)] {
        let twins = Twins::with(HNSWSettings::new(2).metric(metric), &[vec![3.0, 4.0]]);
        assert_eq!(twins.graph.top_k(&[3.0, 0.0], 1).unwrap()[0].1, score);
    }
    let zeros =
        Twins::with(HNSWSettings::new(2).metric(Metric::L2), &[vec![0.0, 0.0], vec![1.0, 0.0]]);
    assert_eq!(zeros.graph.top_k(&[0.0, 0.0], 1).unwrap()[0].1, 0.0);
}

#[test]
fn the_least_and_the_greatest_dimension_work() {
    for (dimension, count) in [(1, 3_000), (16_384, 40)] {
        let vectors = samples::vectors(&mut Rng::with_seed(8), count, dimension);
        let twins = Twins::with(
            HNSWSettings::new(dimension).metric(Metric::L2).codes(CodeKind::Fast),
            &vectors,
        );
        assert!(twins.recall(&vectors[..20]) >= 0.95);
    }
}

#[test]
fn senseless_settings_are_refused_with_the_reason() {
    let settings = HNSWSettings::new(8);
    let cases = [
        (HNSWSettings::new(16_385), "the dimension must be from 1 to 16384"),
        (settings.m(64).ef_construction(8), "the beam supplies a node's m neighbours"),
        (
            settings.codes(CodeKind::Fast).graph_encoding(GraphEncoding::Ring),
            "store every edge again",
        ),
    ];
    for (settings, reason) in cases {
        let error = HNSWBuilder::<f32>::new(settings).err().unwrap().to_string();
        assert!(error.contains(reason), "{error}");
    }
}

#[test]
#[cfg(feature = "ring")]
fn the_ring_has_the_edges_of_csr_in_both_directions() {
    use std::collections::BTreeSet;

    for count in [1, 2, 64, 700] {
        let vectors = samples::vectors(&mut Rng::with_seed(9), count, 12);
        let [csr, ring] = [GraphEncoding::Csr, GraphEncoding::Ring]
            .map(|encoding| Twins::with(HNSWSettings::new(12).graph_encoding(encoding), &vectors));
        let edges = |index: &HNSWIndex| -> Vec<_> {
            let from =
                |a| index.neighbours(a).unwrap().swap_remove(0).into_iter().map(move |b| (a, b));
            index.handles().flat_map(from).collect()
        };
        let both_ways: BTreeSet<_> =
            edges(&csr.index).into_iter().flat_map(|(a, b)| [(a, b), (b, a)]).collect();
        let mut found = edges(&ring.index);
        found.sort();
        assert!(found.iter().eq(&both_ways));
        assert_eq!(
            ring.graph.top_k(&vectors[0], 5).unwrap(),
            ring.flat.top_k(&vectors[0], 5).unwrap()
        );
    }
}

#[test]
fn a_scan_on_many_threads_gives_the_same_hits() {
    let vectors = samples::vectors(&mut Rng::with_seed(10), 25_000, 4);
    let twins = Twins::with(HNSWSettings::new(4).m(2).ef_construction(4), &vectors);
    let found =
        on_threads(4, || twins.graph.with_effort(Effort::Exact).top_k(&vectors[0], 50).unwrap());
    assert_eq!(found, twins.flat.top_k(&vectors[0], 50).unwrap());
}

#[test]
fn a_query_that_is_far_from_the_crowd_goes_on_longer_by_default() {
    for (metric, codes) in Metric::ALL.iter().zip([CodeKind::I8, CodeKind::Fast, CodeKind::RaBitQ2])
    {
        let rng = &mut Rng::with_seed(1);
        let centre = samples::vector(rng, 64);
        let mut vectors: Vec<_> = (0..6_000).map(|_| samples::near(rng, &centre, 0.01)).collect();
        let far = samples::vectors(rng, 20, 64);
        vectors.extend(far.iter().cloned());
        let settings = HNSWSettings::new(64).metric(*metric).codes(codes).ef_construction(32);
        let twins = Twins::with(settings, &vectors);
        let twins = Twins { graph: twins.graph.with_effort(Effort::Auto), ..twins };
        for query in &far {
            assert_eq!(twins.graph.top_k(query, 1).unwrap(), twins.flat.top_k(query, 1).unwrap());
        }
        assert!(twins.recall(&samples::vectors(rng, 20, 64)) >= 0.95, "{metric}");
    }
}

#[test]
fn either_construction_keeps_its_recall_where_a_node_meets_few_of_the_others() {
    let mut vectors = uneven(&mut Rng::with_seed(11), 12_040, 32);
    let queries = vectors.split_off(12_000);
    let cases = Metric::ALL.iter().map(|&metric| (metric, Construction::Bulk));
    for (metric, construction) in cases.chain([(Metric::Cosine, Construction::Insertion)]) {
        let settings = HNSWSettings::new(32).metric(metric).construction(construction);
        let twins = Twins::with(settings.ef_construction(64), &vectors);
        assert_eq!(twins.index.settings().construction, construction);
        assert!(twins.index.handles().map(|handle| handle.hash()).is_sorted());
        let recall = twins.recall(&queries);
        assert!(recall >= 0.97, "{metric} by {construction}: {recall}");
    }
}

#[test]
fn large_tight_clusters_keep_their_recall() {
    let rng = &mut Rng::with_seed(12);
    let (centres, spreads) = (samples::vectors(rng, 3, 64), uneven(rng, 12_030, 64));
    let place = |(i, spread): (usize, &Vec<f32>)| {
        let length = spread.iter().map(|x| x * x).sum::<f32>().sqrt();
        centres[i % 3].iter().zip(spread).map(|(centre, x)| centre + 0.3 * x / length).collect()
    };
    let mut vectors: Vec<Vec<f32>> = spreads.iter().enumerate().map(place).collect();
    let queries = vectors.split_off(12_000);
    let recall = Twins::new(&vectors).recall(&queries);
    assert!(recall >= 0.97, "{recall}");
}

#[test]
fn hits_that_tie_go_to_the_lower_handle() {
    let mut vectors = samples::vectors(&mut Rng::with_seed(13), 1_000, 8);
    vectors.iter_mut().for_each(|vector| vector[0] = vector[0].signum());
    let twins = Twins::with(HNSWSettings::new(8).metric(Metric::Dot), &vectors);
    let query = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
    let found = twins.graph.with_effort(Effort::Exact).top_k(&query, 30).unwrap();
    assert_eq!(found, twins.flat.top_k(&query, 30).unwrap());
}

#[test]
fn an_adaptive_beam_does_less_for_an_easy_query_than_a_fixed_one_and_more_for_a_hard_one() {
    let rng = &mut Rng::with_seed(14);
    let mut vectors = samples::vectors(rng, 4_000, 384);
    // In so many dimensions, a random query is about as far from every vector.
    let (easy, hard) = (samples::vector(rng, 384), samples::vector(rng, 384));
    vectors.extend((0..12).map(|_| samples::near(rng, &easy, 0.4)));
    let document = |(id, vector): (usize, _)| Document::new(id.to_string()).vector(vector);
    let documents = vectors.into_iter().enumerate().map(document);
    let collection =
        crate::collection::collect(Schema::new().vectors(HNSWSettings::new(384)), documents);
    let work = |query: &[f32], effort| {
        let (hits, work) = collection.explain(&Search::new().vector(query).effort(effort)).unwrap();
        (hits, work[0].steps.iter().map(|step| step.candidates).sum::<usize>())
    };
    let [fixed, adaptive] = [Effort::Ef(64), Effort::Adaptive(64)];
    assert_eq!(work(&easy, adaptive).0, work(&easy, Effort::Exact).0);
    assert!(work(&easy, adaptive).1 < work(&easy, fixed).1);
    assert!(work(&hard, adaptive).1 > work(&hard, fixed).1);
    assert!(work(&easy, Effort::Auto).1 >= work(&easy, Effort::Ef(116)).1);
}

#[test]
fn random_vectors_of_few_dimensions_keep_their_recall_by_default() {
    let rng = &mut Rng::with_seed(15);
    let twins = Twins::new(&samples::vectors(rng, 10_000, 32));
    let twins = Twins { graph: twins.graph.with_effort(Effort::Auto), ..twins };
    let recall = twins.recall(&samples::vectors(rng, 50, 32));
    assert!(recall >= 0.98, "{recall}");
}
