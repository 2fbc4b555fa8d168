//! An error as SQLite takes it: a result code and a message.

use std::ffi::c_int;

use editdex::ErrorKind;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

pub const ERROR: c_int = 1;
pub const READ_ONLY: c_int = 8;
pub const INTERRUPT: c_int = 9;
pub const IO_ERROR: c_int = 10;
pub const TOO_BIG: c_int = 18;
pub const CONSTRAINT: c_int = 19;
pub const MISMATCH: c_int = 20;
pub const CORRUPT_VTAB: c_int = 267;
pub const CONSTRAINT_ROWID: c_int = 2579;

#[derive(Clone, Debug)]
pub struct Failure {
    pub code: c_int,
    pub message: String,
}

impl Failure {
    pub fn new(code: c_int, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    /// A statement that asks for what cannot be done. The message ends in the remedy.
    pub fn usage(message: impl Into<String>) -> Self {
        Self::new(ERROR, message)
    }
}

impl From<editdex::Error> for Failure {
    fn from(error: editdex::Error) -> Self {
        let code = match error.kind() {
            ErrorKind::Damaged => CORRUPT_VTAB,
            ErrorKind::Io => IO_ERROR,
            ErrorKind::Limit => TOO_BIG,
            ErrorKind::Stopped => INTERRUPT,
            _ => ERROR,
        };
        Self::new(code, error.to_string())
    }
}
