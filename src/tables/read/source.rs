//! The bytes of a file or of standard input, with any compression undone.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use zstd::zstd_safe::zstd_sys::ZSTD_ErrorCode::ZSTD_error_frameParameter_windowTooLarge;

use super::buffered::Buffered;
use super::error::{PassedLimit, ReadError};
use super::notes::Notes;
use super::options::{Reading, raise_memory_or};
use crate::tables::wording::Message;

/// A file that was compressed twice by mistake still reads. One that unpacks into itself does not.
const MOST_LAYERS: usize = 3;

/// It serves all that `zstd` writes without `--long` or `--ultra`.
const LEAST_WINDOW: usize = 8 << 20;

pub struct Source {
    pub notes: Notes,
    /// In lower case, and without those of compression.
    pub extension: String,
    pub bytes: Buffered,
    pub progress: Progress,
}

/// How many bytes of the file itself have been read.
#[derive(Clone, Default)]
pub struct Progress(Arc<AtomicU64>);

impl Progress {
    pub fn bytes(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

struct Counting<R>(R, Progress);

impl<R: Read> Read for Counting<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).inspect(|&size| _ = self.1.0.fetch_add(size as u64, Ordering::Relaxed))
    }
}

/// Unpacks zstd. Each frame says how much of its output must be kept in memory: its window.
struct Unzstd {
    decoder: zstd::Decoder<'static, Buffered>,
    line_limit: usize,
}

impl Unzstd {
    fn new(bytes: Buffered, line_limit: usize) -> io::Result<Self> {
        let mut it = Self { decoder: zstd::Decoder::with_buffer(bytes)?, line_limit };
        it.decoder.window_log_max(it.window_log())?;
        Ok(it)
    }

    /// An eighth of `--memory` at most, and without that zstd's own limit of 128 MiB.
    fn window_log(&self) -> u32 {
        (2 * self.line_limit).max(LEAST_WINDOW).ilog2()
    }
}

impl Read for Unzstd {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(out).map_err(|error| {
            let cause = error.get_ref().and_then(|cause| cause.downcast_ref::<zstd::Error>());
            if !cause.is_some_and(|cause| cause.is(ZSTD_error_frameParameter_windowTooLarge)) {
                return error;
            }
            let size = 1 << (self.window_log() - 20);
let why = Message::new(|front| {
let raise = raise_memory_or(self.line_limit, front);
format!("its zstd window is over the limit of {size} MiB; {raise}pipe it through zstd -dc --long=31")
});
io::Error::other(PassedLimit(why))
        })
    }
}

pub fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

fn unreadable(path: &Path, error: &io::Error) -> ReadError {
    let name = path.display();
    let why = format!("{name}: cannot read it: {error}; check the path and its permissions");
    ReadError::Unreadable(error.kind(), why.into())
}

/// The size of an input, unless it is a stream.
pub fn size_of(path: &Path) -> Result<Option<u64>, ReadError> {
    if is_standard_input(path) {
        return Ok(None);
    }
    let metadata = path.metadata().map_err(|error| unreadable(path, &error))?;
    if metadata.is_dir() {
        let why = format!("{}: it is a directory; name the files in it", path.display());
        return Err(ReadError::Unreadable(io::ErrorKind::IsADirectory, why.into()));
    }
    Ok(metadata.is_file().then_some(metadata.len()))
}

impl Source {
    /// Only a stream can be interactive.
    pub fn open(path: &Path, reading: &Reading) -> Result<Self, ReadError> {
        let (progress, is_interactive) =
            (Progress::default(), size_of(path)?.is_none() && reading.is_interactive);
        let (name, mut bytes) = if is_standard_input(path) {
            (
                "standard input".into(),
                Buffered::new(Counting(io::stdin(), progress.clone()), is_interactive),
            )
        } else {
            let file = File::open(path).map_err(|error| unreadable(path, &error))?;
            (
                path.display().to_string(),
                Buffered::new(Counting(file, progress.clone()), is_interactive),
            )
        };
        for _ in 0..MOST_LAYERS {
            bytes = match bytes.sample(4) {
                [0x1f, 0x8b, ..] => {
                    Buffered::new(flate2::bufread::MultiGzDecoder::new(bytes), false)
                }
                // The second is a skippable frame, which parallel compressors start with.
                [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                    let decoder = Unzstd::new(bytes, reading.line_limit);
                    Buffered::new(decoder.map_err(|error| unreadable(path, &error))?, false)
                }
                _ => break,
            };
        }
        let file_name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let mut extensions = file_name.split('.').skip(1).collect::<Vec<_>>().into_iter().rev();
        let extension = extensions.find(|it| !["gz", "gzip", "bgz", "zst", "zstd"].contains(it));
        let notes = Notes { name, on_note: Arc::clone(&reading.on_note) };
        Ok(Self { notes, extension: extension.unwrap_or_default().into(), bytes, progress })
    }
}
