//! Queries that would run for hours.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use pilesearch::{Collection, Error, Progress};
use serde_json::json;

use super::{facts, parsed};

/// One cycle through all ids.
fn ring() -> Collection {
    facts(&Vec::from_iter((0..20_000).map(|i| json!({ "id": i, "next": (i + 1) % 20_000 }))))
}

/// Cancels after it has been asked so many times.
struct Patience(AtomicUsize);

impl Progress for Patience {
    fn is_cancelled(&self) -> bool {
        self.0.fetch_add(1, Ordering::Relaxed) > 100
    }
}

#[test]
fn a_runaway_join_is_stopped_by_a_time_limit_or_on_request() {
    let ring = ring();
    let nested = (0..30).fold("next(?a, ?b)".to_owned(), |inner, _| {
        format!("(document(?a), ({inner})) or next(?b, ?a)")
    });
    for body in [
        "document(?a), document(?b), document(?c)",
        "next+(?a, ?a), next+(?b, ?b)",
        "document(?a), not (next+(?a, ?b), next+(?b, ?c), ?b < ?c, ?c < ?b)",
        "?a in $all, ?b in $all, ?c in $all, ?d in $all, not (?d in $all, ?a = ?a, ?b = ?b, ?c = ?c)",
        &nested[..],
    ] {
        let query = format!("find count where {body}").parse();
        let query: pilesearch::datalog::Query =
            query.unwrap_or_else(|error| panic!("{body}\n{error}"));
        let query = query.param("all", Vec::from_iter(0..1_000));
        let limit = Duration::from_millis(20);
        assert!(
            matches!(ring.query(&query.clone().timeout(limit)), Err(Error::TimedOut { .. })),
            "{body}"
        );
        let cancelled = ring.query(&query.progress(Arc::new(Patience(0.into()))));
        assert!(matches!(cancelled, Err(Error::Cancelled)), "{body}");
    }
}

#[test]
fn a_limit_without_an_order_ends_the_join_early() {
    let query = parsed("find ?a ?b ?c where document(?a), document(?b), document(?c) limit 3");
    assert_eq!(ring().query(&query).unwrap().rows.len(), 3);
}

#[test]
fn rows_that_would_fill_the_memory_are_an_error() {
    let columns = String::from_iter((0..60).map(|it| format!("?v{it} ")));
    let equal = String::from_iter((2..60).map(|it| format!(", ?v{it} = {it}")));
    let error = ring()
        .query(&parsed(&format!("find {columns} where next(_, ?v0), next(_, ?v1){equal}")))
        .unwrap_err();
    assert!(error.to_string().contains("give it a `limit`"), "{error}");
}
