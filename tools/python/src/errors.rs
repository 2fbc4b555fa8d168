//! The library's errors as the exceptions of `editdex._errors`.

use editdex::ErrorKind;
use pyo3::prelude::*;

pyo3::import_exception!(editdex._errors, Error);
pyo3::import_exception!(editdex._errors, StorageError);
pyo3::import_exception!(editdex._errors, NotAnIndexError);
pyo3::import_exception!(editdex._errors, AlreadyExistsError);
pyo3::import_exception!(editdex._errors, LockedError);
pyo3::import_exception!(editdex._errors, NewerFormatError);
pyo3::import_exception!(editdex._errors, DamagedError);
pyo3::import_exception!(editdex._errors, LimitError);
pyo3::import_exception!(editdex._errors, OptionError);
pyo3::import_exception!(editdex._errors, TextError);
pyo3::import_exception!(editdex._errors, UnsupportedError);

pub fn exception(error: editdex::Error) -> PyErr {
    with_message(error.kind(), error.to_string())
}

/// For an error that the item at `position` of the caller's input may have caused.
pub fn exception_at(position: usize, error: editdex::Error) -> PyErr {
    match error.kind() {
        ErrorKind::Limit => LimitError::new_err(format!("item {position}: {error}")),
        _ => exception(error),
    }
}

fn with_message(kind: ErrorKind, message: String) -> PyErr {
    match kind {
        ErrorKind::Io => StorageError::new_err(message),
        ErrorKind::NotAnIndex => NotAnIndexError::new_err(message),
        ErrorKind::AlreadyExists => {
            AlreadyExistsError::new_err(message.replace("remove it first", "pass force=True"))
        }
        ErrorKind::Locked => LockedError::new_err(message),
        ErrorKind::NewerFormat => NewerFormatError::new_err(message),
        ErrorKind::Damaged => DamagedError::new_err(message),
        ErrorKind::Limit => LimitError::new_err(message),
        ErrorKind::InvalidOption => OptionError::new_err(message),
        ErrorKind::Unsupported => UnsupportedError::new_err(message),
        _ => Error::new_err(message),
    }
}

/// The value of `choices` that is called `name`.
pub fn choice<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> PyResult<T> {
    choices.iter().find(|(own, _)| *own == name).map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
        OptionError::new_err(format!("{what} is {name:?}; give one of {names:?}"))
    })
}
