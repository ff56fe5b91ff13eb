//! The search by clusters, beside the exact one.

use pilesearch::Method;

use super::*;
use crate::samples::on_threads;

#[test]
fn it_finds_nearly_all_of_the_nearest_with_their_exact_scores() {
    for (metric, length, passages) in
        [(Metric::Cosine, 1.0, 1), (Metric::L2, 300.0, 1), (Metric::Dot, 0.01, 3)]
    {
        let (folder, rng) = (tempfile::tempdir().unwrap(), &mut fastrand::Rng::with_seed(3));
        let vector = |rng: &mut fastrand::Rng| {
            Vec::from_iter(vector_near(rng.usize(..40), rng).iter().map(|x| x * length))
        };
        let mut document = |number: usize| {
            let vectors = Vec::from_iter((0..passages).map(|_| vector(rng)));
            Document::new(format!("d{number}")).field("n", number % 200).vectors(vectors)
        };
        let graph = HNSWSettings::new(24).m(4).ef_construction(8).metric(metric);
        let (pile, pushed) = (folder.path().join("pile"), folder.path().join("pushed/"));
        let schema = Schema::new().number("n").vectors(graph).clusters(true);
        let mut edit = build(&pile, schema, (0..9_000 / passages).map(&mut document)).edit();
        (0..50).for_each(|number| edit.insert(document(number)).unwrap());
        let local = commit(&pile, edit);
        remote::push(&pile, &pushed, &[], &options()).unwrap();
        let remote = open(&pushed, &options()).unwrap();

        for filter in [None, Some("n < 100"), Some("n = 7")] {
            let mut found = 0;
            for _ in 0..20 {
                let search = Search::new().vector(vector(rng));
                let search =
                    filter.iter().fold(search, |search, it| search.filter(it.parse().unwrap()));
                let (hits, work) = remote.explain(&search).unwrap();
                assert_eq!((hits.len(), work[0].steps[0].method), (10, Method::Probe));
                assert!(filter.is_some() || work[0].steps[0].candidates < 5_000);
                let exact = local.search(&search.effort(Effort::Exact).k(100)).unwrap();
                assert!(hits.iter().all(|hit| exact.contains(hit)), "{metric} {filter:?}");
                found += hits.iter().filter(|hit| exact[..10].contains(hit)).count();
            }
            assert!(found >= 194, "{metric} {filter:?}: {found}");
        }
    }
}

#[test]
fn they_are_the_same_in_any_order_and_on_any_number_of_threads() {
    let hash = |threads, numbers: Vec<usize>| {
        let mut builder = CollectionBuilder::new(schema()).unwrap();
        numbers.into_iter().for_each(|it| builder.insert(document(3 * it)).unwrap());
        on_threads(threads, || builder.build(&mut MemoryStore::new()).unwrap().to_string())
    };
    let forwards = hash(1, (0..1_100).collect());
    assert_eq!(forwards, hash(3, (0..1_100).rev().collect()));
    assert_eq!(forwards, "80ab8c1dfbda7c631b9b62579d6f48c70acafac0ebce5dc46c90865493070093");
}

#[test]
fn a_space_without_vectors_has_no_hits() {
    let folder = tempfile::tempdir().unwrap();
    build(&folder.path().join("pile"), schema(), [document(1)]);
    remote::push(folder.path().join("pile"), folder.path().join("pushed/"), &[], &options())
        .unwrap();
    let remote = open(folder.path().join("pushed"), &options()).unwrap();
    assert_eq!(remote.search(&Search::new().vector([1.0; 24])).unwrap(), []);
}
