//! The last stage: cuts a page out of the ranking, and gives its documents their ids.

use foldhash::HashSet;
use pilesearch_formats::Value;

use super::Hit;
use super::collect::GroupCount;
use super::fuse::{self, Fused};
use super::group::Groups;
use super::resolve::ResolvedSearch;
use crate::Result;

/// Each round of a deep page ranks this many times as many documents as the one before.
const GROWTH: usize = 4;

/// The `k` hits after the best `offset`.
pub(super) fn hits(search: &ResolvedSearch<'_>, offset: usize, k: usize) -> Result<Vec<Hit>> {
    if offset >= search.collection.len() {
        return Ok(Vec::new());
    }
    let firsts = firsts(search, k, offset.saturating_add(k))?;
    remember(search, firsts.get(offset..).unwrap_or_default());
    let hits = firsts.into_iter().skip(offset).map(|fused| hit(search, fused)).collect();
    search.lap(|| "page".into());
    hits
}

/// Lets a remote collection find these `hits` again without a round trip.
pub(super) fn remember(search: &ResolvedSearch<'_>, hits: &[Fused]) {
    search.collection.remember(hits.iter().map(|it| (it.candidate.key, it.candidate.address)));
}

pub(super) fn hit(search: &ResolvedSearch<'_>, Fused { candidate, sides }: Fused) -> Result<Hit> {
    let id = search.collection.id_at(candidate.address, &candidate.key)?;
    let passage = search.best_passage(candidate.address)?;
    Ok(Hit { id, score: candidate.score, sides, collection: None, passage })
}

/// The first `end` hits, if there are that many, in an order that all pages of `k` agree on.
///
/// An approximate search or a fusion may order its first hits differently when it is asked for more.
/// So it is asked in rounds of growing depth, and each round only appends to the one before. Grouping
/// takes more rounds too, since it drops hits.
pub(super) fn firsts(search: &ResolvedSearch<'_>, k: usize, end: usize) -> Result<Vec<Fused>> {
    let documents = search.collection.len();
    let is_exact = search.vectors.is_empty() || search.sort.is_some();
    let mut depth = if is_exact { end } else { k }.min(documents);
    if depth == 0 || k == 0 {
        return Ok(Vec::new());
    }
    let (mut hits, mut groups, mut all_groups) =
        (Vec::with_capacity(depth.min(128)), Groups::default(), None);
    let mut shown = HashSet::<Value>::default();
    loop {
        let mut round = fuse::ranking(search, depth)?;
        round.retain(|fused| !shown.contains(&fused.candidate.key));
        round.truncate(depth - shown.len());
        let mut is_last = shown.len() + round.len() < depth || depth == documents;
        if !is_last && (depth < end || search.group_by.is_some()) {
            shown.extend(round.iter().map(|fused| fused.candidate.key));
        }
        for fused in round {
            if search.min_score.is_some_and(|least| fused.candidate.score < least) {
                is_last = true;
            } else if groups.admit(search, &fused.candidate)? {
                hits.push(fused);
            }
        }
        if is_last || hits.len() >= end {
            break;
        }
        // Without this, a field with few values would have every match ranked.
        if let Some(field) = search.group_by {
            let all = all_groups.map_or_else(|| search.collect(GroupCount::new(field)), Ok)?;
            if groups.len() >= *all_groups.insert(all) {
                break;
            }
        }
        depth = depth.saturating_mul(GROWTH).min(documents);
    }
    hits.truncate(end);
    Ok(hits)
}
