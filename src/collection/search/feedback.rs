//! Relevance feedback: one query vector for each space, from a search's vectors and examples.
//!
//! As in Rocchio's method, the query is the mean of what is wanted, moved away from the mean of what is
//! not.

use super::{QueryVector, Search};
use crate::{AnyEmbedding, Collection, Error, Metric, Result};

#[derive(Clone, Default)]
struct Examples {
    wanted: Vec<Vec<f32>>,
    unwanted: Vec<Vec<f32>>,
}

/// Each space that `search` or the `meaning` of its text has anything for, by its number, with the vector to search for. An
/// example may be in any of `peers`, and is taken from the first that has it.
pub(super) fn query_vectors(
    collection: &Collection,
    peers: &[Collection],
    search: &Search,
    meaning: Option<QueryVector>,
) -> Result<Vec<(usize, Vec<f32>)>> {
    if !search.has_vectors() && meaning.is_none() {
        return Ok(Vec::new());
    }
    let schema = collection.schema();
    let mut by_space = vec![Examples::default(); schema.spaces().len()];
    for QueryVector { space, values } in search.vectors.iter().chain(&meaning) {
        let (space, settings) = schema.find_space(space.as_deref())?;
        settings.metric.check(values, settings.dimension)?;
        by_space[space].wanted.push(values.clone());
    }
    for (id, is_liked) in &search.examples {
        let owner = peers.iter().find(|peer| peer.find(&id.into()).is_some()).unwrap_or(collection);
        let address = owner.address(id)?;
        let segment = &owner.segments()[address.segment];
        let mut has_vector = false;
        for ((name, settings), Examples { wanted, unwanted }) in schema.spaces().zip(&mut by_space)
        {
            if let Ok((space, _)) = owner.schema().find_space(Some(name))
                && let Some(vector) =
                    centre(settings.metric, &segment.embeddings(space, address.number)?)
            {
                let models =
                    [schema, owner.schema()].map(|it| it.embed.as_ref().map(|it| it.identity()));
                if schema.embeds(name) && models[1].is_some_and(|other| Some(other) != models[0]) {
                    let reason = format!(
                        "{id:?} has a vector of another model; search its collection alone"
                    );
                    return Err(Error::BadSetting { name: "the example", reason });
                }
                settings.metric.check(&vector, settings.dimension)?;
                if *is_liked { wanted } else { unwanted }.push(vector);
                has_vector = true;
            }
        }
        if !has_vector {
            return Err(Error::NoVector { id: id.clone() });
        }
    }
    let mut queries = Vec::new();
    for (space, ((_, settings), examples)) in schema.spaces().zip(by_space).enumerate() {
        queries.extend(examples.query(settings.metric)?.map(|query| (space, query)));
    }
    Ok(queries)
}

impl Examples {
    /// `None` if there are none.
    fn query(mut self, metric: Metric) -> Result<Option<Vec<f32>>> {
        if self.wanted.len() == 1 && self.unwanted.is_empty() {
            return Ok(self.wanted.pop());
        }
        Ok(match (mean(metric, &self.wanted), mean(metric, &self.unwanted)) {
            (toward, None) => toward,
            (Some(toward), Some(away)) => {
                Some(toward.iter().zip(away).map(|(x, y)| x + (x - y) / 2.0).collect())
            }
            (None, Some(_)) if metric == Metric::L2 => {
                let reason = "needs a vector or a `like` to start from under L2".into();
                return Err(Error::BadSetting { name: "`unlike`", reason });
            }
            (None, Some(away)) => Some(away.iter().map(|x| -x).collect()),
        })
    }
}

/// One vector that stands for all of a document's.
pub(in crate::collection) fn centre(
    metric: Metric,
    embeddings: &[&AnyEmbedding],
) -> Option<Vec<f32>> {
    let mut vectors: Vec<_> = embeddings.iter().map(|it| it.to_f32()).collect();
    if vectors.len() > 1 { mean(metric, &vectors) } else { vectors.pop() }
}

fn mean(metric: Metric, vectors: &[Vec<f32>]) -> Option<Vec<f32>> {
    let mut mean = vec![0.0; vectors.first()?.len()];
    for vector in vectors {
        for (sum, x) in mean.iter_mut().zip(metric.canonical(vector)) {
            *sum += x / vectors.len() as f32;
        }
    }
    Some(mean)
}
