//! Each part of the language, and each mistake.

use pilesearch::Error;
use pilesearch::datalog::Query;
use pilesearch::prelude::*;
use pilesearch::query::{Binding, Constraint, Variable};
use serde_json::{Value as Json, json};

use super::{collection, facts, parsed};

fn papers() -> Collection {
    let schema = Schema::new().text("text").tag("lang").number("year").date("seen").bool("is open");
    collection(
        schema.vectors(HNSWSettings::new(2)),
        &[
            json!({ "id": "1", "text": "graph search", "lang": "en", "year": 2020, "seen": "2024-03-01", "vector": [1, 0] }),
            json!({ "id": "2", "text": "graph colouring", "lang": "en", "year": 2021, "seen": "2024-03-01T15:30:00+02:00", "vector": [4, 3] }),
            json!({ "id": "007", "text": "search on a 27\" screen", "lang": "de", "year": 9007199254740993u64, "vector": [0, 1] }),
            json!({ "id": "7", "text": "no vector", "is open": true, "year": 9007199254740992u64 }),
        ],
    )
}

fn with_facts(text: &str) -> Query {
    let cites = [
        json!({ "id": 2, "cites": 1 }),
        json!({ "id": "007", "cites": 2 }),
        json!({ "id": 1, "cites": 99 }),
    ];
    parsed(text)
        .facts("citations", facts(&cites))
        .facts("allowed", facts(&[json!({ "id": 7 }), json!({ "id": 2 })]))
}

#[track_caller]
fn check(query: Query, expected: Json) {
    assert_eq!(json!(papers().query(&query).unwrap().rows), expected, "{query:?}");
}

#[test]
fn each_form_has_its_meaning() {
    for (text, expected) in [
        ("FIND ?id, ?y WHERE year(?id, ?y) AND 2020 < ?y AND ?y<3000", json!([["2", 2021]])),
        ("find ?id where `is open`(?id, true)", json!([["7"]])),
        (
            "find ?id where lang(?id, 'en'), year(?id, 2020) or year(?id, 2021) and lang(?id, 'de')",
            json!([["1"]]),
        ),
        ("find ?id where document(?id), not lang(?id, _)", json!([["7"]])),
        ("find ?id where allowed(?id), matches(?id, 'graph')", json!([["2"]])),
        ("find ?x where cites+(007, ?x) order by ?x", json!([["1"], ["2"], ["99"]])),
        ("find ?x where citations.cites(2, ?x)", json!([[1]])),
        ("find ?x where cites(2, ?x), lang(?x, 'en')", json!([["1"]])),
        (
            "find ?id ?y where year(?id, ?y), ?y > 9007199254740992",
            json!([["007", 9007199254740993u64]]),
        ),
        (
            "find ?d where seen(_, ?d), ?d <= '2024-03-01' order by ?d",
            json!([["2024-03-01"], ["2024-03-01T13:30:00Z"]]),
        ),
        ("find count where seen(?id, '1 March 2024')", json!([[2]])),
        ("find count(*) where lang(?id, 'de') or year(?id, 2020)", json!([[2]])),
        ("find count ?l where lang(?id, ?l)", json!([[2]])),
        ("find count(?id) where lang(?id, 'fr')", json!([[0]])),
        (
            "find count(?id) as ?n ?l where lang(?id, ?l) order by ?n desc",
            json!([[2, "en"], [1, "de"]]),
        ),
        ("find ?l count(?id) where lang(?id, ?l) order by count(?id) limit 1", json!([["de", 1]])),
        ("find ?id where matches(?id, syntax('+graph -search'))", json!([["2"]])),
        (
            "find ?id ?s where similar('1', ?id, ?s), ?s >= 0.8 order by ?s",
            json!([["2", 0.8], ["1", 1.0]]),
        ),
        (
            "find ?id where similar([0, 2], ?id, ?s) order by ?s desc limit 2",
            json!([["007"], ["2"]]),
        ),
        (
            "find ?a ?b where allowed(?a), similar(?a, ?b, ?s), ?s > 0.7, ?a != ?b",
            json!([["2", "1"]]),
        ),
        (
            "find ?a ?s where cites(?a, ?b), similar(?a, ?b, ?s) order by ?s",
            json!([["007", 0.6], ["2", 0.8]]),
        ),
        ("find ?x where ?x in (2, 1, 2), lang(1, 'en') order by ?x", json!([[1], [2]])),
        ("find ?id where document(?id), lang(1, 'de')", json!([])),
        ("find ?a where cites(?a, ?b), ?a != ?b, ?a < ?b order by ?a", json!([["007"], ["1"]])),
        (
            "find ?id where cites(?id, '01') or cites(?id, 'ann') or cites(?id, '2')",
            json!([["007"]]),
        ),
        (
            "find count where seen(?id, ?d), ?d in ('2024-03-01 09:00', '2024-03-01', '2024-01-01')",
            json!([[2]]),
        ),
        ("find ?id where similar([0.0, 1e0], ?id, ?s), ?s >= 0.90", json!([["007"]])),
        ("find ?id where document(?id) limit 0", json!([])),
    ] {
        check(with_facts(text), expected);
    }
}

#[test]
fn a_parameter_is_only_ever_a_value() {
    let words = parsed("find ?id where matches(?id, $words)");
    check(words.clone().param("words", "27\" screen"), json!([["007"]]));
    check(words.param("words", "\") or document(?id"), json!([]));
    let years = parsed("find ?id where year(?id, ?y), ?y in $years order by ?id limit $k");
    check(years.clone().param("years", [2020, 2021]).param("k", 1), json!([["1"]]));
    check(years.clone().param("years", "[2021]").param("k", "5"), json!([["2"]]));
    check(years.param("years", json!([])).param("k", 5), json!([]));
    let near = parsed("find ?id where similar($probe, ?id, ?s), ?s > $least").param("least", "0.9");
    check(near.clone().param("probe", vec![0.0f32, 3.0]), json!([["007"]]));
    check(near.param("probe", 1), json!([["1"]]));
}

#[test]
fn a_mistake_is_refused_at_its_place() {
    // The caret stands before the place, and is taken out.
    for (marked, message) in [
        ("^select ?id", "expected `find`"),
        ("find ^id where lang(?id, _)", "expected a variable"),
        ("find ?id where lang(?id, ^en)", "text in quotes"),
        ("find ?id where lang^(?id, 'en'", "never closed"),
        ("find ?id where lang(?id, 'en') ^year(?id, 1)", "expected a comma"),
        ("find ?id where lang(?id, 'en'),^", "expected a relation"),
        ("find ?id where ^1 < 2", "needs a ?variable"),
        (
            "find ?id where ^lnag(?id, 'en')",
            "are cites (number), is open (bool), lang (tag), seen (date), year (number), document (ids), citations",
        ),
        ("find ?id where ^text(?id, 'graph')", "is only text"),
        ("find ?id where ^lang(?id)", "write lang(?id, ?value)"),
        ("find ?id where ^matches+(?id, 'a')", "only a field has a closure"),
        ("find ?id where ^seen+(?id, _)", "a closure needs ids"),
        ("find ^?x where lang(?id, 'en')", "nothing binds ?x"),
        ("find ^?id where not lang(?id, 'en')", "nothing binds ?id"),
        ("find ?id where lang(?id, 'fr'), ^?y > 3", "nothing binds ?y"),
        ("find ?id ^?y where lang(?id, 'en') or year(?id, ?y)", "nothing binds ?y"),
        ("find ?id where document(?id), not lang(^?di, 'en')", "nothing binds ?di"),
        ("find ^?a where similar(?a, ?b), document(?b)", "nothing binds ?a"),
        ("find ?id where year(?id, ^'soon')", "must be a number"),
        (
            "find ?id where year(?id, ?x), seen(?id, ^?x)",
            "?x is a date here, but a number elsewhere",
        ),
        ("find ?id where lang(?id, ?l), ?l > ^3", "put this in quotes"),
        ("find ?id where lang(?id, ?l), year(?id, ?y), ?l < ^?y", "?l is text, but ?y is a number"),
        ("find ?id where `is open`(?id, ?b), ^?b > false", "has no order"),
        ("find ?id where matches(?id, 'a', ^0.5)", "the score must be a variable"),
        ("find ?id where lang(?id, ?l), matches(?id, ^?l)", "must be a constant"),
        ("find ?id where matches(?id, ^$words)", "$words has no value"),
        ("find ?id where similar(^'8', ?id)", "no document has the id \"8\""),
        ("find ?id where similar(^7, ?id)", "has no vector"),
        ("find ?id where similar(^[1, 2, 3], ?id)", "3 dimensions"),
        ("find ?id where ^similar.image(1, ?id)", "no vector space \"image\""),
        ("find ?id ^?id where document(?id)", "already a column"),
        ("find count(?id) where year(?id, ?y) order by ^?y", "only by their columns"),
        ("find count(?id) where year(?id, ?y) order by ^count(?y)", "only by their columns"),
        (
            "find ?id where lang(?id, ?l), year(?id, ?y), ?y != ^?l",
            "?y is a number, but ?l is text",
        ),
        ("find ?id where document(?id) limit ^-1", "a whole number"),
    ] {
        let text = marked.replace('^', "");
        let error =
            Query::parse(&text).and_then(|_| papers().query(&with_facts(&text))).unwrap_err();
        let (Error::Syntax { offset, .. } | Error::BadQuery { offset, .. }) = error else {
            panic!("{error}")
        };
        assert!(
            Some(offset) == marked.find('^') && error.to_string().contains(message),
            "{marked}\n{error}"
        );
    }
    let error = papers()
        .query(&parsed("find ?id\nwhere lnag(?id, 'en')\nlimit 1"))
        .unwrap_err()
        .to_string();
    assert!(error.ends_with("\n  where lnag(?id, 'en')\n        ^ line 2, column 7"), "{error}");
}

#[test]
fn size_and_nesting_have_limits() {
    let nested =
        |depth| format!("find ?id where document(?id), {}lang(?id, 'de')", "not ".repeat(depth));
    check(parsed(&nested(64)), json!([["007"]]));
    let many = |count, each: fn(usize) -> String| String::from_iter((1..count).map(each));
    let constraints = |count| {
        format!("find ?id where lang(?id, 'de'){}", many(count, |it| format!(", ?id != {it}")))
    };
    check(parsed(&constraints(256)), json!([["007"]]));
    let variables = |count| {
        format!(
            "find ?id where lang(?id, 'de'){}",
            many(count, |it| format!(", lang(?id, ?v{it})"))
        )
    };
    check(parsed(&variables(64)), json!([["007"]]));
    let brackets = format!("find ?id where {}", "(".repeat(100_000));
    for text in [nested(65), constraints(257), variables(65), brackets, " ".repeat((1 << 20) + 1)] {
        assert!(matches!(Query::parse(&text), Err(Error::OverLimit { .. })), "{text:.80}");
    }
}

#[test]
fn the_ids_of_an_answer_filter_a_search_and_none_admit_nothing() {
    let (papers, search) = (papers(), Search::new().text("graph search").vector([1.0, 0.0]));
    let hits = |text| {
        let filter = papers.query(&with_facts(text)).unwrap().filter();
        Vec::from_iter(
            papers.search(&search.clone().filter(filter)).unwrap().into_iter().map(|hit| hit.id),
        )
    };
    assert_eq!(hits("find ?x ?id where cites(?id, ?x), ?x < 50"), ["2", "007"]);
    assert_eq!(hits("find ?x where cites(_, ?x)"), ["1", "2"]);
    assert_eq!(hits("find ?id where lang(?id, 'fr')"), [""; 0]);
}

#[test]
fn an_explanation_has_the_order_of_the_variables_with_their_counts() {
    let query =
        parsed("find ?id ?y where lang(?id,\n 'de'), matches(?id, 'search'), year(?id, ?y)");
    assert_eq!(papers().query(&query).unwrap().steps, []);
    let step = |order, variable, proposer| json!({ "order": order, "variable": variable, "proposer": proposer, "branches": 1, "estimated": 1, "proposed": 1, "confirmed": 1 });
    let steps = papers().query(&query.explain(true)).unwrap().steps;
    assert_eq!(
        json!(steps),
        json!([step(1, "id", "lang(?id, 'de')"), step(2, "y", "year(?id, ?y)")])
    );
}

#[test]
fn the_macro_joins_a_collection_with_facts_as_the_text_does() {
    let (papers, citations) =
        (papers(), facts(&[json!({ "id": "007", "cites": 2 }), json!({ "id": 2, "cites": 1 })]));
    let cited = find!((id: Value), and!(
        citations.reaches("007", "cites", id).unwrap(),
        papers.matches(id, &TextQuery::words("search"), 0.0).unwrap(),
    ));
    assert_eq!(cited.collect::<Result<Vec<_>, _>>().unwrap(), ["1".into()]);
    assert!(exists!(citations.reaches("007", "cites", "1").unwrap()).unwrap());
    assert!(!exists!(citations.reaches("1", "cites", "007").unwrap()).unwrap());
}

#[test]
fn a_field_named_like_the_ids_does_not_decide_what_an_answer_admits() {
    let documents = [
        json!({ "id": "x", "_id": "y", "text": "cat" }),
        json!({ "id": "y", "_id": "x", "text": "cat" }),
    ];
    let swapped = collection(Schema::new().text("text").tag("_id"), &documents);
    let filter = swapped.query(&parsed("find ?id where ?id = 'x'")).unwrap().filter();
    let hits = swapped.search(&Search::new().text("cat").filter(filter)).unwrap();
    assert_eq!(Vec::from_iter(hits.iter().map(|hit| &hit.id)), ["x"]);
}

#[test]
fn an_id_that_may_have_lost_digits_as_a_number_is_refused() {
    let papers = collection(Schema::new(), &[json!({ "id": "1.1" }), json!({ "id": "1.10" })]);
    let citations = facts(&[json!({ "id": "1.1", "cites": 1.1 })]);
    for text in [
        "find ?b where cites+('1.1', ?b)",
        "find ?a where cites+(?a, 1.10)",
        "find ?a where cites+(?a, 1.1)",
    ] {
        for _ in 0..2 {
            let error =
                papers.query(&parsed(text).facts("citations", citations.clone())).unwrap_err();
            assert!(error.to_string().contains("--tag"), "{error}");
        }
    }
}

#[test]
fn the_constraints_of_a_collection_can_be_shared_between_threads() {
    fn estimate(constraint: impl Constraint + Send + Sync) -> usize {
        let estimate = || constraint.estimate(constraint.variables()[0], &Binding::new());
        std::thread::scope(|scope| scope.spawn(estimate).join().unwrap())
    }
    let (papers, id) = (papers(), Variable::new("id"));
    assert_eq!(estimate(papers.has(id, "lang", Variable::<Value>::new("lang")).unwrap()), 3);
    assert_eq!(estimate(papers.matches(id, &TextQuery::words("graph"), 0.0).unwrap()), 2);
    assert_eq!(estimate(papers.passes(id, &Filter::equals("lang", "de")).unwrap()), 1);
    assert!(estimate(papers.similar_to(&[1.0, 0.0], None, id, 0.5).unwrap()) > 0);
}
