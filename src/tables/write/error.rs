//! Why results could not be written.

use std::io;
use std::path::{Path, PathBuf};

/// Why results could not be written.
#[derive(Debug)]
pub enum WriteError {
    /// A stream refused the bytes. Only the caller knows what to call that stream.
    Stream(io::Error),
    /// The file was not written, and is as it was. The text says the cause and the remedy.
    File(PathBuf, String),
}

impl WriteError {
    /// The system's refusal to write the file at `path`.
    pub(super) fn system(path: &Path, error: impl std::fmt::Display) -> Self {
        let why =
            format!("cannot write it: {error}; check its directory, and the room on that disk");
        Self::File(path.into(), why)
    }
}
