//! Turns the library's errors and notes into the exceptions and warnings of `editdex._errors`.

use std::error::Error as _;
use std::io;

use editdex::ErrorKind;
use editdex::tables::Front;
use editdex::tables::read::ReadError;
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
pyo3::import_exception!(editdex._errors, UniqueColumnError);
pyo3::import_exception!(editdex._errors, TextError);
pyo3::import_exception!(editdex._errors, UnsupportedError);
pyo3::import_exception!(editdex._errors, InputNotFoundError);
pyo3::import_exception!(editdex._errors, InputPermissionError);
pyo3::import_exception!(editdex._errors, InputIsADirectoryError);

/// The exception for `error`. Making it needs no GIL.
pub fn exception(error: editdex::Error) -> PyErr {
    let message = error.to_string();
    let cause = error.source().and_then(|cause| cause.downcast_ref::<io::Error>());
    let errno = cause.and_then(io::Error::raw_os_error);
    let filename = error.path().map(|path| path.as_os_str().to_owned());
    match error.kind() {
        ErrorKind::Io => StorageError::new_err((message, errno, filename)),
        ErrorKind::NotAnIndex => NotAnIndexError::new_err((message, errno, filename)),
        ErrorKind::AlreadyExists => AlreadyExistsError::new_err((message, errno, filename)),
        ErrorKind::Locked => LockedError::new_err(message),
        ErrorKind::NewerFormat => NewerFormatError::new_err(message),
        ErrorKind::Damaged => DamagedError::new_err(message),
        ErrorKind::Limit => LimitError::new_err(message),
        ErrorKind::InvalidOption => OptionError::new_err(message),
        ErrorKind::MissingKey | ErrorKind::KeyConflict => UniqueColumnError::new_err(message),
        ErrorKind::Unsupported => UnsupportedError::new_err(message),
        _ => Error::new_err(message),
    }
}

/// The exception for an error that the item at `position` of the caller's input may have caused.
pub fn exception_at(position: usize, error: editdex::Error) -> PyErr {
    match error.kind() {
        ErrorKind::Limit => LimitError::new_err(format!("item {position}: {error}")),
        ErrorKind::MissingKey | ErrorKind::KeyConflict => {
            UniqueColumnError::new_err(format!("item {position}: {error}"))
        }
        _ => exception(error),
    }
}

/// The exception for a failure to read the user's file at `path`.
pub fn read_exception(path: &std::path::Path, error: ReadError) -> PyErr {
    let worded = |message: editdex::tables::Message| message.worded_for(Front::Python).to_owned();
    match error {
        ReadError::Unreadable(kind, why) => {
            // The classes for the common kinds know their own `errno`.
            let arguments = (worded(why), None::<i32>, path.as_os_str().to_owned());
            match kind {
                io::ErrorKind::NotFound => InputNotFoundError::new_err(arguments),
                io::ErrorKind::PermissionDenied => InputPermissionError::new_err(arguments),
                io::ErrorKind::IsADirectory => InputIsADirectoryError::new_err(arguments),
                _ => StorageError::new_err(arguments),
            }
        }
        ReadError::Malformed(why) => TextError::new_err(worded(why)),
        ReadError::Misfit(why) => OptionError::new_err(worded(why)),
        ReadError::OverLimit(why) => LimitError::new_err(worded(why)),
        ReadError::Index(error) => exception(error),
    }
}

/// Issues a `DataWarning`. It fails if the user has made such warnings errors.
pub fn warn(py: Python<'_>, note: &str) -> PyResult<()> {
    py.import("editdex._errors")?.call_method1("warn", (note,)).map(drop)
}

/// Puts the place "item `position`" before the message of an exception that the item caused.
pub fn at_item(py: Python<'_>, position: usize, error: PyErr) -> PyErr {
    let placed =
        || py.import("editdex._errors")?.call_method1("at_item", (position, error.value(py)));
    placed().map_or_else(|other| other, PyErr::from_value)
}
