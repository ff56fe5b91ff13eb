//! Recall, judged by exact scores.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use pilesearch::Hit;
use pilesearch::input::Vectors;
use pilesearch::prelude::*;
use rayon::prelude::*;

/// The deepest rank that is judged.
const DEPTH: usize = 100;

/// Scores this close count as tied, so that an engine may return either.
const TIE: f64 = 1e-6;

pub struct Truth {
    corpus: Vectors,
    pub queries: Vec<Vec<f32>>,
    /// The best scores of each query, descending.
    scores: Vec<Vec<f32>>,
}

impl Truth {
    /// Finds the best scores for the first `count` queries, by exact searches that start from `base`.
    pub fn find(data: &Path, collection: &Collection, base: &Search, count: usize) -> Result<Self> {
        let mut truth = Self::open(data, count)?;
        let best = |query: &Vec<f32>| -> Result<Vec<f32>> {
            let search = base.clone().vector(&query[..]).k(DEPTH).effort(Effort::Exact);
            Ok(collection.search(&search)?.iter().map(|hit| hit.score).collect())
        };
        truth.scores = truth.queries.par_iter().map(best).collect::<Result<_>>()?;
        Ok(truth)
    }

    /// The truth for all queries and no filter, which is kept in `cache`.
    pub fn cached(data: &Path, collection: &Collection, cache: &Path) -> Result<Self> {
        if !cache.exists() {
            fs::write(
                cache,
                serde_json::to_vec(
                    &Self::find(data, collection, &Search::new(), usize::MAX)?.scores,
                )?,
            )?;
        }
        Ok(Self {
            scores: serde_json::from_slice(&fs::read(cache)?)?,
            ..Self::open(data, usize::MAX)?
        })
    }

    fn open(data: &Path, count: usize) -> Result<Self> {
        let queries = Vectors::open(data.join("queries.npy"))?;
        let queries = (0..count).map_while(|row| Some(queries.get(row)?.to_f32())).collect();
        Ok(Self { corpus: Vectors::open(data.join("corpus.npy"))?, queries, scores: Vec::new() })
    }

    /// The rows of the corpus that each query's hits stand for.
    pub fn rows(hits: Vec<Vec<Hit>>) -> Result<Vec<Vec<i64>>> {
        hits.iter().map(|hits| hits.iter().map(|hit| Ok(hit.id.parse()?)).collect()).collect()
    }

    /// The share of the `k` best that `found` has. The rows are scored here, by the plain formula.
    pub fn recall(&self, found: &[Vec<i64>], k: usize) -> Result<f64> {
        let mut right = 0;
        for ((rows, query), scores) in found.iter().zip(&self.queries).zip(&self.scores) {
            for row in rows.iter().filter_map(|&row| usize::try_from(row).ok()) {
                let vector = self.corpus.get(row).context("no such row")?.to_f32();
                right += usize::from(cosine(query, &vector) >= f64::from(scores[k - 1]) - TIE);
            }
        }
        Ok(right as f64 / (found.len() * k) as f64)
    }
}

fn cosine(a: &[f32], b: &[f32]) -> f64 {
    let dot = |a: &[f32], b: &[f32]| -> f64 {
        a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
    };
    dot(a, b) / (dot(a, a) * dot(b, b)).sqrt()
}
