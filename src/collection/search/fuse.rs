//! The third stage: makes one ranking of the sides', whose scores cannot be compared.

use foldhash::HashMap;
use pilesearch_formats::Value;

use super::collect::{ById, Sorted, TopDocs};
use super::order::SortField;
use super::resolve::{AnySide, ResolvedSearch};
use super::retrieve::Candidate;
use super::{Fusion, Side, SideScore};
use crate::Result;
use crate::runtime::sort;

/// Each side of a fused search ranks at least this many documents.
const MIN_CANDIDATES: usize = 100;

/// The `k` of reciprocal rank fusion (Cormack, Clarke and Büttcher, 2009). It damps the lead of the
/// first ranks.
const RANK_CONSTANT: f64 = 60.0;

/// A document with its final score.
pub(super) struct Fused {
    pub candidate: Candidate,
    /// How each side ranked it; empty if nothing was fused.
    pub sides: Vec<SideScore>,
}

impl Fused {
    /// Its rank by the text, or more than any. It breaks ties, since a match of the very words, such as of
    /// a code, is surer than a near vector.
    pub fn text_rank(&self) -> usize {
        self.sides.iter().find(|it| it.side == Side::Text).map_or(usize::MAX, |it| it.rank)
    }
}

/// The best `depth` documents of `search`, best first.
pub(super) fn ranking(search: &ResolvedSearch<'_>, depth: usize) -> Result<Vec<Fused>> {
    let Some(fusion) = search.fusion.filter(|_| search.sort.is_none()) else {
        let candidates = match (search.sort, search.sides().next()) {
            (Some(by), _) => sorted(search, by, depth)?,
            (None, Some(only)) => top_docs(search, only, depth)?,
            (None, None) => search.collect(ById::new(depth))?,
        };
        let unfused = |candidate| Fused { candidate, sides: Vec::new() };
        return Ok(candidates.into_iter().map(unfused).collect());
    };
    let retrieve = |sides: &mut dyn Iterator<Item = AnySide<'_>>, normalise| {
        let ranked = |side| {
            top_docs(search, side, depth.max(MIN_CANDIDATES)).map(|it| SideRanking::new(side, it))
        };
        sides.map(ranked).collect::<Result<Vec<_>>>().map(|rankings| sum(&rankings, normalise))
    };
    let has_both = search.text.is_some() && !search.vectors.is_empty();
    let mut fused = match fusion {
        Fusion::TextThenVectors if has_both => {
            let candidates = retrieve(&mut search.text_side(), reciprocal_rank)?;
            rerank(candidates, &mut search.vector_sides())?
        }
        Fusion::VectorsThenText if has_both => {
            let candidates = retrieve(&mut search.vector_sides(), reciprocal_rank)?;
            rerank(candidates, &mut search.text_side())?
        }
        Fusion::Weighted => retrieve(&mut search.sides(), min_max)?,
        _ => retrieve(&mut search.sides(), reciprocal_rank)?,
    };
    fused.truncate(depth);
    search.lap(|| "fuse".into());
    Ok(fused)
}

/// The first `k` matches by a field, with their scores on the first side.
fn sorted(search: &ResolvedSearch<'_>, by: SortField, k: usize) -> Result<Vec<Candidate>> {
    search.check_all_are_scored()?;
    let mut firsts = search.collect(Sorted::new(by, k))?;
    if let Some(side) = search.sides().next() {
        let scores = side.retriever.rescore(&firsts)?;
        firsts.iter_mut().zip(scores).for_each(|(it, score)| it.score = score.unwrap_or(0.0));
    }
    search.lap(|| "sort".into());
    Ok(firsts)
}

/// The `k` best by one side, without the search's examples.
fn top_docs(search: &ResolvedSearch<'_>, side: AnySide<'_>, k: usize) -> Result<Vec<Candidate>> {
    let mut best = TopDocs::find(search, &side.retriever, k + search.excluded.len())?;
    best.retain(|candidate| !search.excluded.contains(&candidate.key));
    best.truncate(k);
    search.lap(|| side.retriever.side().to_string());
    Ok(best)
}

/// One side's candidates, best first.
struct SideRanking {
    side: Side,
    weight: f32,
    candidates: Vec<Candidate>,
}

impl SideRanking {
    fn new(side: AnySide<'_>, candidates: Vec<Candidate>) -> Self {
        Self { side: side.retriever.side(), weight: side.weight, candidates }
    }
}

/// What the candidate at some place of a ranking adds to its sum, before the side's weight.
type Normalise = fn(&SideRanking, usize) -> f64;

fn reciprocal_rank(_: &SideRanking, place: usize) -> f64 {
    1.0 / (RANK_CONSTANT + (place + 1) as f64)
}

/// The score, scaled to be 1 for the first candidate. It is 0 for a text that does not match, and for the
/// last of the vectors, whose scores have no natural zero.
fn min_max(SideRanking { side, candidates, .. }: &SideRanking, place: usize) -> f64 {
    let [best, own, last] =
        [0, place, candidates.len() - 1].map(|i| f64::from(candidates[i].score));
    let worst = if *side == Side::Text { 0.0 } else { last };
    if best > worst { (own - worst) / (best - worst) } else { 1.0 }
}

fn unchanged(ranking: &SideRanking, place: usize) -> f64 {
    ranking.candidates[place].score.into()
}

/// Scores each candidate by its weighted sum over `rankings`, best first. Ties go to the better text
/// match, and then to the lower key.
fn sum(rankings: &[SideRanking], normalise: Normalise) -> Vec<Fused> {
    let mut sums = HashMap::<Value, (f64, Fused)>::default();
    for ranking @ SideRanking { side, weight, candidates } in rankings {
        for (place, &candidate) in candidates.iter().enumerate() {
            let unseen = (0.0, Fused { candidate, sides: Vec::new() });
            let (sum, Fused { sides, .. }) = sums.entry(candidate.key).or_insert(unseen);
            *sum += f64::from(*weight) * normalise(ranking, place);
            sides.push(SideScore { side: side.clone(), rank: place + 1, score: candidate.score });
        }
    }
    let mut sums: Vec<_> = sums.into_values().collect();
    sort::by(&mut sums, |(a, first), (b, second)| {
        b.total_cmp(a)
            .then(first.text_rank().cmp(&second.text_rank()))
            .then(first.candidate.key.cmp(&second.candidate.key))
    });
    let with_score = |(sum, mut fused): (f64, Fused)| {
        fused.candidate.score = sum as f32;
        fused
    };
    sums.into_iter().map(with_score).collect()
}

/// Orders `first` by the weighted sum of its exact scores on `sides`. Ties keep their order, and a
/// document that no side can score drops out.
fn rerank(first: Vec<Fused>, sides: &mut dyn Iterator<Item = AnySide<'_>>) -> Result<Vec<Fused>> {
    let candidates: Vec<Candidate> = first.iter().map(|fused| fused.candidate).collect();
    let mut rankings = Vec::new();
    for side in sides {
        let scores = candidates.iter().zip(side.retriever.rescore(&candidates)?);
        let mut rescored: Vec<_> =
            scores.filter_map(|(it, score)| Some(Candidate { score: score?, ..*it })).collect();
        sort::by(&mut rescored, |a, b| b.score.total_cmp(&a.score));
        rankings.push(SideRanking::new(side, rescored));
    }
    let mut second: HashMap<Value, Fused> =
        sum(&rankings, unchanged).into_iter().map(|it| (it.candidate.key, it)).collect();
    let combine = |first: Fused| {
        let Fused { candidate, sides } = second.remove(&first.candidate.key)?;
        Some(Fused { candidate, sides: [first.sides, sides].concat() })
    };
    let mut reranked: Vec<Fused> = first.into_iter().filter_map(combine).collect();
    sort::by(&mut reranked, |a, b| b.candidate.score.total_cmp(&a.candidate.score));
    Ok(reranked)
}
