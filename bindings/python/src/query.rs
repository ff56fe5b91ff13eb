//! Queries in text.

use std::collections::BTreeMap;
use std::time::Duration;

use pilesearch::datalog::{Answer, Query};
use pilesearch::serde_json::Value as Json;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::errors::{OrRaise, from_json, to_json};
use crate::view::View;
use crate::work;

/// The columns, the rows, and the steps as JSON.
type Rows<'py> = (Vec<String>, Vec<Bound<'py, PyDict>>, String);

/// `settings` are the time limit in seconds, and whether to be exact and to explain.
#[pyfunction]
pub fn query<'py>(
    view: &Bound<'py, View>,
    text: &str,
    parameters: &str,
    facts: Vec<(String, Bound<'py, View>)>,
    settings: (Option<f64>, bool, bool),
) -> PyResult<Rows<'py>> {
    let (py, (timeout, exact, explain)) = (view.py(), settings);
    let mut query = Query::parse(text).or_raise()?.exact(exact).explain(explain);
    for (name, value) in from_json::<BTreeMap<String, Json>>(parameters)? {
        query = query.param(name, value);
    }
    for (name, facts) in facts {
        query = query.facts(name, facts.get().first().clone());
    }
    if let Some(seconds) = timeout {
        let misfit = |_| {
            PyValueError::new_err(format!("timeout must be 0 or more seconds, but is {seconds}"))
        };
        query = query.timeout(Duration::try_from_secs_f64(seconds).map_err(misfit)?);
    }
    let collection = view.get().first();
    let Answer { columns, rows, steps, .. } =
        work::run_polling(py, |progress| collection.query(&query.progress(progress)))?;

    let keys = Vec::from_iter(columns.iter().map(|name| PyString::new(py, name)));
    let as_dict = |row: Vec<Json>| {
        py.check_signals()?;
        let dict = PyDict::new(py);
        keys.iter().zip(row).try_for_each(|(key, value)| dict.set_item(key, scalar(py, value)?))?;
        Ok(dict)
    };
    Ok((columns, rows.into_iter().map(as_dict).collect::<PyResult<_>>()?, to_json(&steps)?))
}

fn scalar(py: Python<'_>, value: Json) -> PyResult<Bound<'_, PyAny>> {
    match value {
        Json::String(text) => text.into_bound_py_any(py),
        Json::Bool(bool) => bool.into_bound_py_any(py),
        Json::Number(number) if !number.is_f64() => number.as_i128().into_bound_py_any(py),
        other => other.as_f64().into_bound_py_any(py),
    }
}
