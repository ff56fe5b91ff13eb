//! The library's errors as the exceptions that Python programs expect.

use std::io;
use std::path::Path;

use pilesearch::{Error, FormatError};
use pyo3::create_exception;
use pyo3::exceptions::{
    PyKeyError, PyKeyboardInterrupt, PyOSError, PyPermissionError, PyTimeoutError, PyValueError,
};
use pyo3::prelude::*;
use serde::de::DeserializeOwned;

create_exception!(pilesearch, DamagedError, PyOSError, "A pile or one of its blobs is damaged.");

pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T, E: Into<Error>> OrRaise<T> for Result<T, E> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| exception(&error.into()))
    }
}

fn exception(error: &Error) -> PyErr {
    let message = error.to_string();
    let error = if let Error::InCollection { cause, .. } = error { cause } else { error };
    let of_system = |cause: &io::Error, path: &Path| match cause.raw_os_error() {
        // Python picks the subclass by the number.
        Some(number) => PyOSError::new_err((number, message.clone(), path.as_os_str().to_owned())),
        None => PyOSError::new_err(message.clone()),
    };
    match error {
        Error::Io { cause, path, .. } => of_system(cause, path),
        Error::Input(input) => match input.cause.downcast_ref() {
            Some(cause) => of_system(cause, &input.path),
            None => PyValueError::new_err(message),
        },
        Error::DamagedPile { .. }
        | Error::DamagedBlob { .. }
        | Error::Format(FormatError::Damaged { .. }) => DamagedError::new_err(message),
        Error::NeedsKey { .. } => {
            PyPermissionError::new_err(message + "; give `key`, or set PILESEARCH_PASSPHRASE")
        }
        Error::WrongKey { .. } => PyPermissionError::new_err(message),
        Error::Locked { .. }
        | Error::WriterFailed { .. }
        | Error::Conflict { .. }
        | Error::Remote { .. }
        | Error::Overtaken { .. } => PyOSError::new_err(message),
        Error::UnknownId { .. } | Error::UnknownName { .. } | Error::MissingBlob { .. } => {
            PyKeyError::new_err(message)
        }
        Error::Model { cause, .. } => match cause.downcast_ref::<PyErr>() {
            Some(raised) => Python::attach(|py| raised.clone_ref(py)),
            None => PyOSError::new_err(message),
        },
        Error::TimedOut { .. } => PyTimeoutError::new_err(message),
        Error::Cancelled => PyKeyboardInterrupt::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

/// Settings cross over as JSON.
pub fn from_json<T: DeserializeOwned>(json: &str) -> PyResult<T> {
    serde_json::from_str(json).map_err(|error| {
        let message = error.to_string();
        PyValueError::new_err(message.split(" at line ").next().unwrap_or_default().to_owned())
    })
}

pub fn to_json(value: &impl serde::Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(|error| PyValueError::new_err(error.to_string()))
}
