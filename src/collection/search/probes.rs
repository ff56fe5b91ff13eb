//! The vector to search for in each space, from a search's vectors and examples.

use super::Search;
use crate::{Collection, Error, Metric, Result};

impl Collection {
    /// Each space that `search` has anything for, by its number, with the vector to search for.
    pub(super) fn probes(&self, search: &Search) -> Result<Vec<(usize, Vec<f32>)>> {
        // For each space, the vectors that are not wanted and those that are.
        let mut examples = vec![[Vec::new(), Vec::new()]; self.schema().spaces().len()];
        for (space, vector) in &search.vectors {
            let (space, settings) = self.schema().find_space(space.as_deref())?;
            settings.metric.check(vector, settings.dimension)?;
            examples[space][1].push(vector.clone());
        }
        for (id, is_liked) in &search.examples {
            let (address, mut has_vector) = (self.address(id)?, false);
            for (space, examples) in examples.iter_mut().enumerate() {
                let embedding =
                    self.segments()[address.segment].embedding(space, address.number)?;
                has_vector |= embedding.is_some();
                examples[usize::from(*is_liked)]
                    .extend(embedding.map(|embedding| embedding.to_f32()));
            }
            if !has_vector {
                return Err(Error::NoVector { id: id.clone() });
            }
        }
        let mut probes = Vec::new();
        for ((space, (_, settings)), [unwanted, wanted]) in
            self.schema().spaces().enumerate().zip(examples)
        {
            probes.extend(
                steer(settings.metric, wanted, unwanted).transpose()?.map(|probe| (space, probe)),
            );
        }
        Ok(probes)
    }
}

fn steer(
    metric: Metric,
    wanted: Vec<Vec<f32>>,
    unwanted: Vec<Vec<f32>>,
) -> Option<Result<Vec<f32>>> {
    if wanted.len() == 1 && unwanted.is_empty() {
        return wanted.into_iter().next().map(Ok);
    }
    Some(match (mean(metric, &wanted), mean(metric, &unwanted)) {
        (None, None) => return None,
        (Some(toward), None) => Ok(toward),
        (Some(toward), Some(away)) => {
            Ok(toward.iter().zip(away).map(|(x, y)| x + (x - y) / 2.0).collect())
        }
        (None, Some(_)) if metric == Metric::L2 => Err(Error::BadSetting {
            name: "`unlike`",
            reason: "needs a vector or a `like` to start from under L2".into(),
        }),
        (None, Some(away)) => Ok(away.iter().map(|x| -x).collect()),
    })
}

fn mean(metric: Metric, vectors: &[Vec<f32>]) -> Option<Vec<f32>> {
    let mut mean = vec![0.0; vectors.first()?.len()];
    for vector in vectors {
        mean.iter_mut()
            .zip(metric.canonical(vector))
            .for_each(|(sum, x)| *sum += x / vectors.len() as f32);
    }
    Some(mean)
}
