//! The one error type. Its message says what happened, where, and what to do.

use std::path::{Path, PathBuf};
use std::{fmt, io};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for programs that react to some failures and report the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused a call. [`std::error::Error::source`] has its reason.
    Io,
    /// The path does not hold an index.
    NotAnIndex,
    /// A build would overwrite something that it was not told to, or must not.
    AlreadyExists,
    /// Another writer holds the index.
    Locked,
    /// The index was written by a newer release.
    NewerFormat,
    /// A file of the index is truncated, altered or missing.
    Damaged,
    /// A text, query, payload or id is past its limit.
    Limit,
    /// An option has a value that cannot work.
    InvalidOption,
    /// The index was not built with what the call needs.
    Unsupported,
    /// The flag of [`Resources::stop_on`](crate::Resources::stop_on) or of
    /// [`Join::stop_on`](crate::Join::stop_on) was set.
    Stopped,
}

/// A failure. It displays as one line that names the file, the place and the remedy.
// Boxed, so that the `Result` of every read on the hot path stays in registers.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    path: Option<PathBuf>,
    message: String,
    source: Option<io::Error>,
}

impl Error {
    /// The class of the failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The file or directory concerned, if there is one.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, path: None, message: message.into(), source: None }))
    }

    #[cold]
    pub(crate) fn at(kind: ErrorKind, path: &Path, message: impl Into<String>) -> Self {
        let mut error = Self::new(kind, message);
        error.0.path = Some(path.to_owned());
        error
    }

    #[cold]
    pub(crate) fn stopped() -> Self {
        Self::new(ErrorKind::Stopped, "stopped on request; start it again")
    }

    /// The same failure, for a later call that it also stops.
    #[cold]
    pub(crate) fn again(&self) -> Self {
        let Details { kind, path, message, source } = &*self.0;
        let source = source.as_ref().map(|source| source.kind().into());
        Self(Box::new(Details {
            kind: *kind,
            path: path.clone(),
            message: message.clone(),
            source,
        }))
    }

    /// Adds to the remedy.
    #[cold]
    pub(crate) fn and(mut self, advice: &str) -> Self {
        self.0.message += advice;
        self
    }

    /// `what` names the place and the fault: "block 3 does not match its checksum".
    #[cold]
    pub(crate) fn damaged(path: &Path, what: impl fmt::Display) -> Self {
        let remedy = "restore the index from a backup or build it again";
        Self::at(ErrorKind::Damaged, path, format!("damaged: {what}; {remedy}"))
    }

    /// `action` completes "cannot ...".
    #[cold]
    pub(crate) fn io(path: &Path, action: &str, source: io::Error) -> Self {
        use io::ErrorKind as Io;
        let remedy = match source.kind() {
            Io::NotFound | Io::NotADirectory => "check the path",
            Io::PermissionDenied | Io::ReadOnlyFilesystem => "check the permissions",
            Io::StorageFull | Io::QuotaExceeded | Io::FileTooLarge => "make room and try again",
            _ => "check the disk and the system's limits, then try again",
        };
        let mut error =
            Self::at(ErrorKind::Io, path, format!("cannot {action}: {source}; {remedy}"));
        error.0.source = Some(source);
        error
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = self.path() {
            write!(f, "{}: ", path.display())?;
        }
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source.as_ref().map(|source| source as _)
    }
}

/// Gives an [`io::Result`] the path and the action that its message needs.
pub(crate) trait IoContext<T> {
    fn doing(self, action: &str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn doing(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|source| Error::io(path, action, source))
    }
}
