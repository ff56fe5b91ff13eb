//! Runs a search: ranks each of its sides, and fuses them.

use pilesearch_formats::node_map::NodeMap;

use super::fusion;
use super::segment::Space;
use crate::bm25::{AllReaching, Arena};
use crate::top_k::{Ordered, TopK};
use crate::vector::Ranking;
use crate::{Collection, Effort, Error, Hit, Result, Search, TextQuery};

/// Each side of a fused search ranks at least this many documents.
const FUSION_DEPTH: usize = 100;

impl Collection {
    /// The hits of `search`, best first. Ties go to the lower id.
    pub fn search(&self, search: &Search) -> Result<Vec<Hit>> {
        let left_out: Vec<u32> =
            search.like.iter().map(|id| self.number(id)).collect::<Result<_>>()?;
        let probes = self.probes(search, &left_out)?;
        let is_fused = probes.len() + usize::from(search.text.is_some()) > 1;
        let depth = search.offset.saturating_add(search.k).saturating_add(left_out.len());
        let depth = if is_fused { depth.max(FUSION_DEPTH) } else { depth };

        let mut rankings = Vec::new();
        if let Some(text) = &search.text {
            let (expression, arena) = (self.resolve(text)?, Arena::default());
            let mut plan = self.segment.plan(&expression, &arena)?;
            let mut best = TopK::new(depth, plan.starting_bar(depth, |_| true));
            plan.search(&mut best);
            let scale = self.segment.text.scale();
            rankings.push(
                best.into_ranked()
                    .map(|(document, points)| (document, scale.score(points)))
                    .collect(),
            );
        }
        for (space, probe) in probes {
            rankings.push(nearest(self.segment.space(space)?, &probe, depth, search.effort)?);
        }
        for ranking in &mut rankings {
            ranking.retain(|(document, _)| !left_out.contains(document));
        }
        let ranking = if is_fused { fusion::reciprocal_rank(&rankings) } else { rankings.concat() };
        let page = ranking.into_iter().skip(search.offset).take(search.k);
        page.map(|(document, score)| Ok(Hit { id: self.segment.id(document)?, score })).collect()
    }

    /// How many documents match `query`.
    pub fn count(&self, query: &TextQuery) -> Result<usize> {
        let mut all = AllReaching::new(1);
        self.segment.plan(&self.resolve(query)?, &Arena::default())?.search(&mut all);
        Ok(all.into_sorted().len())
    }

    /// What each term of `query` adds to the score of a document, largest first; nothing if the
    /// document does not match.
    pub fn explain_text(&self, query: &TextQuery, id: &str) -> Result<Vec<(String, f32)>> {
        let (expression, arena) = (self.resolve(query)?, Arena::default());
        let mut shares = std::collections::BTreeMap::<&str, u64>::new();
        for (term, points) in self.segment.plan(&expression, &arena)?.shares(self.number(id)?) {
            *shares.entry(&term.text).or_default() += points;
        }
        let scale = self.segment.text.scale();
        let mut shares: Vec<_> =
            shares.into_iter().map(|(term, points)| (term.into(), scale.score(points))).collect();
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        Ok(shares)
    }

    /// The vector to search for in each space that `search` has any for.
    fn probes(&self, search: &Search, liked: &[u32]) -> Result<Vec<(usize, Vec<f32>)>> {
        let mut examples = vec![Vec::new(); self.schema().spaces().len()];
        for (space, vector) in &search.vectors {
            let (space, settings) = self.schema().find_space(space.as_deref())?;
            settings.metric.check(vector, settings.dimension)?;
            examples[space].push(vector.clone());
        }
        for (id, &document) in search.like.iter().zip(liked) {
            let mut has_vector = false;
            for (space, examples) in examples.iter_mut().enumerate() {
                let embedding = self.segment.embedding(space, document)?;
                has_vector |= embedding.is_some();
                examples.extend(embedding.map(|embedding| embedding.to_f32()));
            }
            if !has_vector {
                return Err(Error::NoVector { id: id.clone() });
            }
        }
        let spaces = examples.into_iter().zip(self.schema().spaces()).enumerate();
        let asked = spaces.filter(|(_, (examples, _))| !examples.is_empty());
        Ok(asked.map(|(space, (examples, (_, it)))| (space, it.metric.mean(examples))).collect())
    }
}

fn nearest(space: &Space, probe: &[f32], k: usize, effort: Effort) -> Result<Vec<(u32, f32)>> {
    let best = TopK::new(k, Ordered(f32::NEG_INFINITY));
    let mut ranking = Documents { map: &space.map, best };
    space.searcher.nearest(probe, k, effort, &mut ranking)?;
    Ok(ranking.best.into_ranked().map(|(document, score)| (document, score.0)).collect())
}

/// Ranks the documents of the nodes that it is offered.
struct Documents<'a> {
    map: &'a NodeMap,
    best: TopK<Ordered>,
}

impl Ranking for Documents<'_> {
    fn floor(&self) -> f32 {
        self.best.floor()
    }

    fn prepare(&self, node: u32) {
        crate::simd::prefetch(self.map.address(node));
    }

    fn offer(&mut self, score: f32, node: u32) {
        self.map.documents(node).for_each(|document| self.best.offer(Ordered(score), document));
    }
}
