//! Opens a file, a folder or standard input, and gives its bytes with any compression undone.

use std::fs::File;
use std::io::{self, BufRead, Read, Seek, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::buffered::Buffered;
use super::compression::decompress;
use super::folder::{PartFile, parts_of};
use super::lines::unreadable;
use crate::tables::bounds::Bounds;
use crate::tables::read::error::{Problem, ReadError};
use crate::tables::read::notes::Notes;
use crate::tables::read::options::Reading;

const COMPRESSION_EXTENSIONS: [&str; 5] = ["gz", "gzip", "bgz", "zst", "zstd"];

pub(crate) struct Source {
    pub notes: Notes,
    /// The last extension of the file's name that is not one of compression, in lower case.
    pub extension: String,
    pub bytes: Buffered,
    pub bytes_read: BytesRead,
    /// The file itself, if it is a regular one. It shares its position with `bytes`.
    pub file: Option<File>,
    /// The files of a folder, which has no bytes of its own.
    pub parts: Vec<PartFile>,
}

/// How many bytes of the file itself have been read, before decompression.
#[derive(Clone, Default)]
pub(crate) struct BytesRead(Arc<AtomicU64>);

impl BytesRead {
    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }

    /// Sets the count, for a reader that does not take the bytes in order.
    pub fn set(&self, bytes: u64) {
        self.0.store(bytes, Ordering::Relaxed);
    }
}

struct CountingReader {
    inner: Box<dyn Read + Send>,
    bytes_read: BytesRead,
}

impl Read for CountingReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let size = self.inner.read(out)?;
        self.bytes_read.0.fetch_add(size as u64, Ordering::Relaxed);
        Ok(size)
    }
}

/// Whether `path` is `-`, which stands for standard input.
pub fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

fn cannot_open(path: &Path, error: &io::Error) -> ReadError {
    let name = path.display();
    let why = format!("{name}: cannot read it: {error}; check the path and its permissions");
    ReadError::Unreadable(error.kind(), why.into())
}

/// The size of an input, unless it is a stream.
pub(crate) fn size_of(path: &Path) -> Result<Option<u64>, ReadError> {
    if is_standard_input(path) {
        return Ok(None);
    }
    let metadata = path.metadata().map_err(|error| cannot_open(path, &error))?;
    if metadata.is_dir() {
        return Ok(Some(parts_in(path)?.iter().map(|part| part.size).sum()));
    }
    Ok(metadata.is_file().then_some(metadata.len()))
}

fn parts_in(folder: &Path) -> Result<Vec<PartFile>, ReadError> {
    parts_of(folder).map_err(|error| match error.kind() {
        kind @ io::ErrorKind::IsADirectory => {
            ReadError::Unreadable(kind, format!("{}: {error}", folder.display()).into())
        }
        _ => cannot_open(folder, &error),
    })
}

fn extension_of(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let extensions = name.split_once('.').map_or("", |(_, extensions)| extensions);
    let last = extensions.rsplit('.').find(|it| !COMPRESSION_EXTENSIONS.contains(it));
    last.unwrap_or_default().into()
}

/// Copies `bytes` to a temporary file, for a format that is read from its end.
pub(crate) fn seekable_copy(mut bytes: Buffered, bounds: &Bounds) -> Result<File, Problem> {
    let no_room = |error| Problem::Misfit(bounds.no_room(error));
    let mut file = tempfile::tempfile_in(bounds.temp_directory_or_default()).map_err(no_room)?;
    while let size @ 1.. = bytes.fill_buf().map_err(unreadable)?.len() {
        file.write_all(bytes.at_hand()).map_err(no_room)?;
        bytes.consume(size);
    }
    file.rewind().map_err(unreadable)?;
    Ok(file)
}

impl Source {
    pub fn open(path: &Path, reading: &Reading) -> Result<Self, ReadError> {
        // A regular file has no writer that could be waiting for answers.
        let is_regular = size_of(path)?.is_some();
        let is_interactive = !is_regular && reading.is_interactive;
        let mut regular_file = None;
        let mut parts = Vec::new();
        let (name, inner): (_, Box<dyn Read + Send>) = if is_standard_input(path) {
            ("standard input".into(), Box::new(io::stdin()))
        } else if path.is_dir() {
            parts = parts_in(path)?;
            (path.display().to_string(), Box::new(io::empty()))
        } else {
            let file = File::open(path).map_err(|error| cannot_open(path, &error))?;
            regular_file = file.try_clone().ok().filter(|_| is_regular);
            (path.display().to_string(), Box::new(file))
        };
        let bytes_read = BytesRead::default();
        let counting = CountingReader { inner, bytes_read: bytes_read.clone() };
        let bytes = decompress(Buffered::new(counting, is_interactive), reading.line_limit)
            .map_err(|error| cannot_open(path, &error))?;
        let notes = Notes { name, on_note: Arc::clone(&reading.on_note) };
        Ok(Self {
            notes,
            extension: extension_of(path),
            bytes,
            bytes_read,
            file: regular_file,
            parts,
        })
    }
}
