//! A query vector that learns from relevance feedback.

use serde::{Deserialize, Serialize};

use super::Metric;
use crate::{Error, Result};

/// A vector that moves toward the items that a user likes and away from those that they do not.
///
/// Each step carries on part of the last, and is smaller, down to a [floor](Self::min_rate). So it settles, and
/// still follows a taste that changes. The same feedback in the same order gives the same vector on every CPU.
/// It is saved with serde, and then goes on exactly where it was.
///
/// ```
/// use pilesearch::{Metric, Preference, serde_json};
///
/// let mut taste = Preference::new([1.0, 0.0], Metric::Cosine)?;
/// taste.toward(&[0.0, 1.0])?;
/// assert!(taste.vector()[1] > 0.0);
///
/// let saved = serde_json::to_string(&taste)?;
/// assert_eq!(serde_json::from_str::<Preference>(&saved)?, taste);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Saved")]
#[doc(alias("relevance feedback", "Rocchio"))]
pub struct Preference {
    metric: Metric,
    vector: Vec<f32>,
    velocity: Vec<f32>,
    rate: f32,
    decay: f32,
    momentum: f32,
    min_rate: f32,
}

/// The same, before it is checked.
#[derive(Deserialize)]
struct Saved {
    metric: Metric,
    vector: Vec<f32>,
    velocity: Vec<f32>,
    rate: f32,
    decay: f32,
    momentum: f32,
    min_rate: f32,
}

impl TryFrom<Saved> for Preference {
    type Error = Error;

    fn try_from(saved: Saved) -> Result<Self> {
        let Saved { metric, vector, velocity, rate, decay, momentum, min_rate } = saved;
        Metric::L2.check(&velocity, vector.len())?;
        let checked = Self::new(&vector, metric)?.dynamics(rate, decay, momentum)?;
        // Scaling the vector again could change its last bits.
        Ok(Self { vector, velocity, ..checked.min_rate(min_rate)? })
    }
}

impl Preference {
    /// Starts at `start`, with a rate of 0.3, a decay of 0.9 and a momentum of 0.3. Under cosine,
    /// the vector and all items are scaled to length 1.
    pub fn new(start: impl AsRef<[f32]>, metric: Metric) -> Result<Self> {
        let start = start.as_ref();
        metric.check(start, start.len())?;
        let vector = metric.canonical(start);
        let velocity = vec![0.0; start.len()];
        Ok(Self {
            metric,
            vector,
            velocity,
            rate: 0.3,
            decay: 0.9,
            momentum: 0.3,
            min_rate: 0.3 / 10.0,
        })
    }

    /// Sets the share of the way to an item that the next step goes, what that rate is multiplied
    /// by after each step, and the share of a step that carries into the next. Each is from 0 to 1.
    pub fn dynamics(self, rate: f32, decay: f32, momentum: f32) -> Result<Self> {
        for (name, value) in [("the rate", rate), ("the decay", decay), ("the momentum", momentum)]
        {
            Error::check_setting((0.0..=1.0).contains(&value), name, "from 0 to 1", value)?;
        }
        Ok(Self { rate, decay, momentum, min_rate: rate / 10.0, ..self })
    }

    /// Sets the rate at which the decay stops, from 0 to 1. It is otherwise a tenth of the first rate, and
    /// [`dynamics`](Self::dynamics) sets it to that. With 0, the vector stops moving in the end.
    pub fn min_rate(self, min_rate: f32) -> Result<Self> {
        Error::check_setting(
            (0.0..=1.0).contains(&min_rate),
            "the least rate",
            "from 0 to 1",
            min_rate,
        )?;
        Ok(Self { min_rate, ..self })
    }

    /// The vector to search for.
    pub fn vector(&self) -> &[f32] {
        &self.vector
    }

    /// Takes a step toward `item`.
    pub fn toward(&mut self, item: &[f32]) -> Result<()> {
        self.step(item, self.rate)
    }

    /// Takes a step away from `item`.
    pub fn away(&mut self, item: &[f32]) -> Result<()> {
        self.step(item, -self.rate)
    }

    /// Changes nothing if it fails.
    fn step(&mut self, item: &[f32], rate: f32) -> Result<()> {
        self.metric.check(item, self.vector.len())?;
        let gaps =
            self.metric.canonical(item).into_iter().zip(&self.vector).map(|(to, from)| to - from);
        let velocity: Vec<f32> =
            gaps.zip(&self.velocity).map(|(gap, old)| self.momentum * old + rate * gap).collect();
        let moved: Vec<f32> = self.vector.iter().zip(&velocity).map(|(x, step)| x + step).collect();
        self.metric.check(&moved, moved.len())?;
        self.vector = self.metric.canonical(&moved);
        self.velocity = velocity;
        self.rate = (self.rate * self.decay).max(self.min_rate);
        Ok(())
    }
}
