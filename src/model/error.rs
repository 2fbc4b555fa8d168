//! The one error type. Its message says what happened, where, and what to do.

use std::path::{Path, PathBuf};
use std::{fmt, io};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for programs that react to some failures and report the rest.
///
/// ```
/// use editdex::{ErrorKind, Index};
///
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("words.edx");
/// let index = match Index::open(&path) {
///     Err(error) if error.kind() == ErrorKind::NotAnIndex => Index::create(&path)?,
///     opened => opened?,
/// };
/// assert!(index.snapshot().is_empty());
/// # Ok::<(), editdex::Error>(())
/// ```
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
    /// A record has no value in the index's [unique column](crate::BuildOptions::unique_column).
    MissingKey,
    /// A record's id and its value in the unique column belong to two different records, or two
    /// indexes that are merged have one id.
    KeyConflict,
}

/// A failure. It displays as one line that names the file, the place and the remedy.
///
/// ```
/// let error = editdex::Index::open("missing.edx").unwrap_err();
/// assert_eq!(error.path(), Some("missing.edx".as_ref()));
/// assert_eq!(error.to_string(), "missing.edx: no such index; check the path, or build one there");
/// ```
// Boxed, so that the `Result` of every read on the hot path stays in registers.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    path: Option<PathBuf>,
    message: String,
    /// The last of the remedies, where a front may know a better one: see [`Error::with_override`].
    way_to_override: Option<&'static str>,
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

    /// For a refusal that [`BuildOptions::replace`](crate::BuildOptions::replace) would lift, names
    /// the caller's own way to ask for that, such as `add --force`. Other errors stay as they are.
    #[doc(hidden)]
    #[must_use]
    pub fn with_override(mut self, way: &'static str) -> Self {
        self.0.way_to_override = self.0.way_to_override.and(Some(way));
        self
    }

    /// A refusal to overwrite the index, or the remains of one, at `path`.
    #[cold]
    pub(crate) fn would_overwrite(path: &Path, message: impl Into<String>) -> Self {
        let mut error = Self::at(ErrorKind::AlreadyExists, path, message);
        error.0.way_to_override = Some("remove it first");
        error
    }

    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details { kind, path: None, message, way_to_override: None, source: None }))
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

    /// A copy of this failure, to return from later calls that fail for the same reason.
    #[cold]
    pub(crate) fn duplicate(&self) -> Self {
        // An `io::Error` cannot be cloned, so its copy keeps only the system's number or the kind.
        let source = self.0.source.as_ref().map(|source| match source.raw_os_error() {
            Some(number) => io::Error::from_raw_os_error(number),
            None => source.kind().into(),
        });
        let path = self.0.path.clone();
        let message = self.0.message.clone();
        Self(Box::new(Details { path, message, source, ..*self.0 }))
    }

    /// Appends `advice` to the message, which ends in the remedy.
    #[cold]
    pub(crate) fn with_advice(mut self, advice: &str) -> Self {
        self.0.message += advice;
        self
    }

    /// Puts `remedy` in the place of the one that the message ends in.
    #[cold]
    pub(crate) fn with_remedy(mut self, remedy: &str) -> Self {
        let cause = self.0.message.split("; ").next().unwrap_or_default();
        self.0.message = format!("{cause}; {remedy}");
        self
    }

    /// For a failure that came after a change had become visible, and before it was known to be durable.
    #[cold]
    pub(crate) fn of_uncertain_change(self) -> Self {
        self.with_remedy(
            "the change may be in the index all the same, so check the disk, and look for the \
             change before you repeat it",
        )
    }

    /// Damage to the file at `path`. `what` names the place and the fault, as in "block 3 does not
    /// match its checksum".
    #[cold]
    pub(crate) fn damaged(path: &Path, what: impl fmt::Display) -> Self {
        let remedy = "restore the index from a backup or build it again";
        Self::at(ErrorKind::Damaged, path, format!("damaged: {what}; {remedy}"))
    }

    /// A call that the operating system refused. `action` completes the words "cannot ...".
    #[cold]
    pub(crate) fn io(path: &Path, action: &str, source: io::Error) -> Self {
        use io::ErrorKind as Io;
        let remedy = match source.kind() {
            _ if may_be_in_use(&source) => IN_USE_REMEDY,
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

/// What to do about a refusal of which [`may_be_in_use`] holds.
pub(crate) const IN_USE_REMEDY: &str =
    "close any program that has it open, and check the permissions";

/// Whether the system may have refused a call only because some program has the file open.
pub(crate) fn may_be_in_use(error: &io::Error) -> bool {
    const ERROR_ACCESS_DENIED: i32 = 5;
    const ERROR_SHARING_VIOLATION: i32 = 32;
    let code = error.raw_os_error().filter(|_| cfg!(windows));
    matches!(code, Some(ERROR_ACCESS_DENIED | ERROR_SHARING_VIOLATION))
        || error.kind() == io::ErrorKind::ResourceBusy
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = self.path() {
            write!(f, "{}: ", path.display())?;
        }
        f.write_str(&self.0.message)?;
        self.0.way_to_override.map_or(Ok(()), |way| write!(f, ", or {way}"))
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
