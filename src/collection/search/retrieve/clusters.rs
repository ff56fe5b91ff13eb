//! Retrieval of the nearest neighbours by clusters. All segments take each step together, so the round trips
//! are five however many there are: the centres, the nearest clusters, the handles of the best candidates,
//! where their embeddings lie, and those.

use std::ops::Range;

use foldhash::HashMap;
use pilesearch_formats::clusters;

use super::{Retrieved, Score, SegmentScope};
use crate::ranking::OrderedScore;
use crate::runtime::sort;
use crate::vector::{ClusterQuery, ExactScorer, centres_end};
use crate::{AnyEmbedding, Collection, Effort, Method, Result, Step};

/// Of `n` rows, this many times `n^⅔` are read by default. So the share falls as a collection grows.
const PROBED: f64 = 8.0;

/// The `ef` that reads as many rows as the default does.
const USUAL_EF: f64 = 128.0;

/// So many documents are scored exactly: this many for each hit, and this many more.
const RERANKED: (usize, usize) = (3, 30);

/// One segment's part in the search.
struct Part<'a> {
    scope: &'a SegmentScope<'a>,
    query: ClusterQuery<'a>,
    step: Step,
}

/// By part and document.
type Counts = HashMap<(usize, u32), usize>;

/// A row, with its estimated distance.
struct Estimate {
    distance: f64,
    part: usize,
    row: usize,
    document: u32,
}

/// What each of `scopes` has of the `k` nearest documents in a space.
pub(super) fn top_k(
    collection: &Collection,
    scopes: &[SegmentScope<'_>],
    space: usize,
    query: &[f32],
    k: usize,
    effort: Effort,
) -> Result<Vec<Retrieved>> {
    let (store, (_, settings)) = (collection.store(), collection.schema().space_at(space));
    let scorer = ExactScorer::new(settings.metric, query, settings.dimension)?;
    let searched = || scopes.iter().filter(|scope| !scope.is_skipped);

    // 1. Fetch the centres.
    for scope in searched() {
        let centres = centres_end(scope.segment.text.len(), settings.dimension);
        store.prefetch(scope.segment.parts.get(clusters::FORMAT, space)?, 0..centres);
    }
    let views =
        searched().map(|scope| scope.segment.clusters(space)).collect::<Result<Vec<_>>>()?;
    views.iter().for_each(|view| view.prefetch_centres());
    let mut parts = Vec::new();
    for (scope, view) in searched().zip(views) {
        clusters::FORMAT
            .check(view.header().dimension.get() as usize == query.len(), "dimension")?;
        let step = Step { method: Method::Probe, beam: 0, candidates: 0, scored: 0 };
        parts.push(Part { scope, query: ClusterQuery::new(view, settings.metric, query), step });
    }

    // 2. Estimate the distances in the nearest clusters, and take the best.
    let effort = match effort {
        Effort::Ef(ef) | Effort::Adaptive(ef) => ef as f64 / USUAL_EF,
        _ => 1.0,
    };
    let documents =
        ((k.saturating_mul(RERANKED.0).saturating_add(RERANKED.1)) as f64 * effort.sqrt()) as usize;
    let best = nearest_documents(probe(&mut parts, effort, documents.max(k)), documents.max(k));
    collection.watch().check()?;

    // 3. Score those by their embeddings.
    let handles = |it: &Estimate| parts[it.part].query.view.handles();
    best.iter().for_each(|it| handles(it).prefetch(it.row..it.row + 1));
    let hashes: Vec<_> = best.iter().filter_map(|it| handles(it).row(it.row).copied()).collect();
    collection.watch().check()?;
    let mut scored = Vec::new();
    for (it, bytes) in best.iter().zip(store.get_all(&hashes)?) {
        let score = scorer.score_embedding(&AnyEmbedding::from_bytes(bytes, query.len())?);
        scored.push((it.part, OrderedScore(score), it.document));
        parts[it.part].step.scored += 1;
    }
    sort::by(&mut scored, |a, b| b.1.cmp(&a.1).then(a.2.cmp(&b.2)));
    let (mut retrieved, mut seen) =
        (Vec::from_iter(scopes.iter().map(|_| Retrieved::default())), Counts::default());
    for (part, value, document) in scored {
        let documents = &mut retrieved[parts[part].scope.number].documents;
        if seen.insert((part, document), 1).is_none() && documents.len() < k {
            documents.push((document, Score { value, raw: 0 }));
        }
    }
    parts.iter().for_each(|part| retrieved[part.scope.number].steps.push(part.step));
    Ok(retrieved)
}

/// Scans the nearest clusters for admitted rows, until it has enough for this many `documents`.
///
/// Under a filter that admits a share `s`, the hits lie further out, so `1/√s` times as many rows are read.
/// If those have far fewer admitted ones than `s` predicts, the filter's matches are elsewhere, and it goes on.
fn probe(parts: &mut [Part<'_>], effort: f64, documents: usize) -> Vec<Estimate> {
    let mut clusters: Vec<(usize, (f64, Range<usize>))> = Vec::new();
    let (mut stored, mut admitted, mut most) = (0, 0, 1);
    for (number, Part { scope, query, .. }) in parts.iter().enumerate() {
        clusters.extend(query.clusters().map(|cluster| (number, cluster)));
        stored += scope.segment.text.len();
        admitted += scope.selection.map_or(scope.segment.len(), |it| it.documents.len() as usize);
        most = most.max(query.view.header().most_per_document.get() as usize);
    }
    sort::by(&mut clusters, |a, b| a.1.0.total_cmp(&b.1.0));
    let rows: usize = clusters.iter().map(|(_, (_, rows))| rows.len()).sum();
    let share = admitted.max(1) as f64 / stored.max(1) as f64;
    let cube_root = (1..).take_while(|root: &u64| root.pow(3) <= rows as u64).count();
    let usual = PROBED * effort * (cube_root * cube_root) as f64;
    let least = documents.saturating_mul(most).max((usual * share.sqrt() / 2.0) as usize);
    let mut budget = (usual / share.sqrt()).max(least as f64 / share) as usize;

    let (mut left, mut estimates) = (&clusters[..], Vec::new());
    while estimates.len() < least && !left.is_empty() {
        let mut taken = 0;
        let count = left.iter().take_while(|(_, (_, rows))| {
            taken += rows.len();
            taken - rows.len() <= budget
        });
        let (round, rest) = left.split_at(count.count());
        round
            .iter()
            .for_each(|(part, (_, rows))| parts[*part].query.view.prefetch_rows(rows.clone()));
        for (part, cluster) in round.iter().cloned() {
            let (Part { scope, query, step }, before) = (&mut parts[part], estimates.len());
            let admits = |document: u32| match scope.selection {
                Some(selection) => selection.documents.contains(document),
                None => (document as usize) < scope.segment.text.len(),
            };
            query.scan(cluster, &admits, &mut |distance, row, document| {
                estimates.push(Estimate { distance, part, row, document });
            });
            step.beam += 1;
            step.candidates += estimates.len() - before;
        }
        (left, budget) = (rest, budget.saturating_mul(2));
    }
    estimates
}

/// The nearest rows, until they are of this many `documents`. Of one document, a few are enough to have its best.
fn nearest_documents(mut estimates: Vec<Estimate>, documents: usize) -> Vec<Estimate> {
    const ROWS_PER_DOCUMENT: usize = 4;
    sort::by(&mut estimates, |a, b| a.distance.total_cmp(&b.distance));
    let mut counts = Counts::default();
    estimates.retain(|it| {
        counts.len() < documents && {
            let count = counts.entry((it.part, it.document)).or_default();
            *count += 1;
            *count <= ROWS_PER_DOCUMENT
        }
    });
    estimates
}
