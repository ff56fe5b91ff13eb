//! Merges rankings whose scores cannot be compared.

use std::collections::BTreeMap;

/// Damps the lead of the first ranks (Cormack, Clarke and Büttcher, 2009).
const RANK_CONSTANT: f64 = 60.0;

/// Scores each document by the sum of `1 / (60 + rank)`, best first. Ties go to the lower number.
pub(super) fn reciprocal_rank(rankings: &[Vec<(u32, f32)>]) -> Vec<(u32, f32)> {
    let mut sums = BTreeMap::<u32, f64>::new();
    for (rank, (document, _)) in rankings.iter().flat_map(|ranking| (1..).zip(ranking)) {
        *sums.entry(*document).or_default() += 1.0 / (RANK_CONSTANT + f64::from(rank));
    }
    let mut fused: Vec<_> =
        sums.into_iter().map(|(document, sum)| (document, sum as f32)).collect();
    fused.sort_by(|a, b| b.1.total_cmp(&a.1));
    fused
}
