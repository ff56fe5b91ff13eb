//! A query vector that learns from feedback.

use pyo3::prelude::*;

use crate::errors::{OrRaise, from_json, to_json};

#[pyclass(module = "pilesearch._native")]
pub struct Preference(pilesearch::Preference);

#[pymethods]
impl Preference {
    #[new]
    fn new(
        start: Vec<f32>,
        metric: &str,
        dynamics: [f32; 3],
        min_rate: Option<f32>,
    ) -> PyResult<Self> {
        let [rate, decay, momentum] = dynamics;
        let new = pilesearch::Preference::new(start, metric.parse().or_raise()?);
        let new = new.and_then(|it| it.dynamics(rate, decay, momentum)).or_raise()?;
        min_rate.into_iter().try_fold(new, pilesearch::Preference::min_rate).map(Self).or_raise()
    }

    #[staticmethod]
    fn from_json(json: &str) -> PyResult<Self> {
        from_json(json).map(Self)
    }

    fn to_json(&self) -> PyResult<String> {
        to_json(&self.0)
    }

    fn vector(&self) -> Vec<f32> {
        self.0.vector().into()
    }

    fn toward(&mut self, item: Vec<f32>) -> PyResult<()> {
        self.0.toward(&item).or_raise()
    }

    fn away(&mut self, item: Vec<f32>) -> PyResult<()> {
        self.0.away(&item).or_raise()
    }
}
