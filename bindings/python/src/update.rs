//! The changes to a name.

use pilesearch::IndexOptions;
use pilesearch::pipeline::{self, Updated};
use pyo3::prelude::*;

use crate::errors::{OrRaise, from_json};
use crate::input::Input;
use crate::key::Access;
use crate::view::View;
use crate::work;

#[pyclass(frozen, module = "pilesearch._native")]
pub struct Update {
    update: pipeline::Update,
    threads: Option<usize>,
}

#[pymethods]
impl Update {
    #[new]
    fn new(
        pile: Access,
        name: &str,
        expect: Option<&str>,
        min_documents: Option<&str>,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let least = min_documents.map(str::parse).transpose().or_raise()?;
        let update = pile.update(name).or_raise()?;
        let update = expect.into_iter().fold(update, pipeline::Update::expect);
        Ok(Self {
            update: least.into_iter().fold(update, pipeline::Update::min_documents),
            threads,
        })
    }

    fn index(
        &self,
        py: Python<'_>,
        input: &mut Input,
        options: &str,
        incremental: bool,
    ) -> PyResult<View> {
        let (corpus, options): (_, IndexOptions) = (input.take()?, from_json(options)?);
        self.run(py, |update| match incremental {
            true => update.index_incrementally(corpus, &options),
            false => update.index(corpus, &options),
        })
        .map(view)
    }

    fn add(&self, py: Python<'_>, input: &mut Input, options: &str, merge: bool) -> PyResult<View> {
        let (corpus, options): (_, IndexOptions) = (input.take()?, from_json(options)?);
        self.run(py, |update| match merge {
            true => update.merge(corpus, &options),
            false => update.add(corpus, &options),
        })
        .map(view)
    }

    fn facts(&self, py: Python<'_>, input: &mut Input, options: &str) -> PyResult<View> {
        let (corpus, options): (_, IndexOptions) = (input.take()?, from_json(options)?);
        self.run(py, |update| update.facts(corpus, &options)).map(view)
    }

    fn delete(&self, py: Python<'_>, ids: Vec<String>) -> PyResult<View> {
        self.run(py, |update| update.delete(&ids)).map(view)
    }

    fn compact(&self, py: Python<'_>) -> PyResult<View> {
        self.run(py, |update| update.compact()).map(view)
    }

    fn set(&self, py: Python<'_>, reference: &str) -> PyResult<String> {
        self.run(py, |update| Ok(update.set(reference)?.to_string()))
    }

    fn unset(&self, py: Python<'_>) -> PyResult<String> {
        self.run(py, |update| Ok(update.unset()?.to_string()))
    }
}

impl Update {
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        verb: impl FnOnce(pipeline::Update) -> pilesearch::Result<T> + Send,
    ) -> PyResult<T> {
        work::run(py, self.threads, |job| verb(self.update.clone().progress(job.clone())))
    }
}

fn view(updated: Updated) -> View {
    View::new(updated.after)
}
