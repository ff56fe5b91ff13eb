//! A remote search gives what a local one does, and reads little.

use std::fs;

use pilesearch::Order;

use super::*;

fn searches(rng: &mut fastrand::Rng) -> Vec<Search> {
    let words = samples::text(rng, 2, 40_000);
    let syntax = |text: String| Search::new().query(text.parse().unwrap());
    let (plain, word) = (Search::new().text(&words), samples::word(rng, 300));
    let near = Search::new().vector(vector_near(rng.usize(..40), rng));
    vec![
        plain.clone(),
        plain.clone().k(60).offset(5),
        plain.clone().filter("kind = k3 and year > 1950".parse().unwrap()),
        plain.clone().sort("year", Order::Descending),
        plain.group_by("kind"),
        syntax(format!("\"w1 {word}\" -w2")),
        syntax(format!("title:{word} +{word}1* w1234~1")),
        Search::new().query(TextQuery::words(format!("w12w34 {word}")).with_typos().as_you_type()),
        near.clone().effort(Effort::Exact),
        near.text(words).effort(Effort::Exact),
        Search::new().like("d300").effort(Effort::Exact),
    ]
}

#[test]
fn every_kind_of_search_gives_the_local_answer_from_packs_and_from_one_file() {
    let (mut site, rng) = (Site::new(), &mut fastrand::Rng::with_seed(1));
    let server = host::start(site.folder.path(), |_, good| good);
    for is_edited in [false, true] {
        if is_edited {
            site.edit(DOCUMENTS - 20..DOCUMENTS + 30, &["d1", "d30"]);
            site.push("pushed/");
        }
        for place in ["pushed", "pile"] {
            let fetching = open(format!("{}/{place}", server.url()), &options()).unwrap();
            for search in searches(rng) {
                let work = |it: &Collection| {
                    Ok((answer(it, &search)?, it.count(&search)?, it.facets(&search, "kind")?))
                };
                let expected = work(&site.local).unwrap();
                assert_eq!(measured(&site.path(place), work).0, expected, "{place} {search:?}");
                assert_eq!(work(&fetching).unwrap(), expected, "{place} {search:?}");
            }
            assert_eq!(fetching.summary().unwrap(), site.local.summary().unwrap());
            assert_eq!(fetching.get("d77").unwrap(), site.local.get("d77").unwrap());
        }
    }
}

#[test]
fn the_round_trips_of_a_search_do_not_grow_with_its_words_or_the_segments() {
    let mut site = Site::new();
    build(
        &site.path("sharded"),
        schema().shards(pilesearch::shards::Sharding::Hash(4)),
        (0..6_000).map(document),
    );
    remote::push(site.path("sharded"), site.path("shards/"), &[], &options()).unwrap();
    site.edit(DOCUMENTS..DOCUMENTS + 3, &["d5"]);
    site.push("pushed/");
    for place in ["pushed", "shards"].map(|it| site.path(it)) {
        let trips = |search: Search| measured(&place, |it| answer(it, &search)).1;
        assert_eq!(trips(Search::new().text("w3 w170")), 4);
        assert_eq!(trips(Search::new().text("w21 w33 w456 w5 w678 w79 w88 w901")), 4);
        assert!(trips(Search::new().vector(vector_near(1, &mut fastrand::Rng::with_seed(1)))) <= 7);
    }
}

#[test]
fn a_repeated_search_fetches_only_the_head_and_the_cache_is_bounded_and_not_trusted() {
    let site = Site::new();
    let server = host::start(site.folder.path(), |_, good| good);
    let search = Search::new().text("w5 w900");
    let expected = answer(&site.local, &search).unwrap();
    let cached = || {
        let generations = fs::read_dir(site.path("cache")).unwrap().flatten();
        Vec::from_iter(
            generations
                .flat_map(|it| fs::read_dir(it.path()).unwrap().flatten().map(|it| it.path())),
        )
    };
    for (place, opening) in [("pushed/", 1), ("pile", 2)] {
        let requests = || {
            let collection = open(
                format!("{}/{place}", server.url()),
                &options().cache(site.path("cache"), 1 << 30),
            );
            assert_eq!(answer(&collection.unwrap(), &search).unwrap(), expected);
            server.take_requests().len()
        };
        assert!(requests() > 5);
        assert_eq!(requests(), opening);
        for path in cached() {
            fs::write(&path, Vec::from_iter(fs::read(&path).unwrap().iter().map(|it| it ^ 4)))
                .unwrap();
        }
        assert!(requests() > 5);
        assert_eq!(requests(), opening);
    }
    fs::remove_dir_all(site.path("cache")).unwrap();
    let small =
        open(format!("{}/pushed/", server.url()), &options().cache(site.path("cache"), 400_000))
            .unwrap();
    assert_eq!(small.documents().unwrap().flatten().count(), DOCUMENTS);
    let size: u64 = cached().iter().map(|it| it.metadata().unwrap().len()).sum();
    assert!((100_000..=400_000).contains(&size), "{size}");
}

#[test]
fn no_flipped_bit_of_a_pushed_pile_gives_a_wrong_answer() {
    let (folder, rng) = (tempfile::tempdir().unwrap(), &mut fastrand::Rng::with_seed(2));
    let (pile, pushed) = (folder.path().join("pile"), folder.path().join("pushed/"));
    build(&pile, schema(), (0..900).map(document));
    remote::push(&pile, &pushed, &[], &options()).unwrap();
    let search = Search::new().text("w1 w20 w300").vector(vector_near(3, rng));
    let work = || answer(&open(&pushed, &options())?, &search);
    let (expected, mut errors) = (work().unwrap(), 0);
    let packs = fs::read_dir(pushed.join("packs")).unwrap().flatten().map(|it| it.path());
    for path in packs.chain([pushed.join("head")]) {
        let sound = fs::read(&path).unwrap();
        for _ in 0..60 {
            let mut damaged = sound.clone();
            damaged[rng.usize(..sound.len())] ^= 1 << rng.u32(..8);
            fs::write(&path, damaged).unwrap();
            match work() {
                Ok(found) => assert_eq!(found, expected),
                Err(_) => errors += 1,
            }
        }
        fs::write(&path, sound).unwrap();
    }
    assert!(errors > 100);
}

#[test]
fn references_are_read_as_in_a_file() {
    let mut site = Site::new();
    let first = site.local.handle().hash();
    site.edit(0..0, &["d1"]);
    site.push("pushed/");
    let server = host::start(site.folder.path(), |_, good| good);
    for place in ["pushed/", "pile"] {
        let pile = remote::open(format!("{}/{place}", server.url()), &options()).unwrap();
        for reference in ["main~1", &first.to_string(), &first.to_string()[..9]] {
            assert_eq!(pile.collection_at(reference).unwrap().len(), DOCUMENTS, "{reference}");
        }
        let log = pile.log("main").unwrap().into_iter().map(|it| it.unwrap().hash);
        assert!(log.eq([site.local.handle().hash(), first]));
        assert!(
            ["main~2", "0123abcd"]
                .iter()
                .all(|it| matches!(pile.find(it), Err(Error::BadReference { .. })))
        );
        assert!(matches!(pile.collection_at(&"0".repeat(64)), Err(Error::MissingBlob { .. })));
    }
}
