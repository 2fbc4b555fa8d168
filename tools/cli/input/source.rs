//! The bytes of a file or of standard input, with any compression undone.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::buffered::Buffered;
use crate::failure::{Failure, Result};

/// A file that was compressed twice by mistake still reads. One that unpacks into itself does not.
const MOST_LAYERS: usize = 3;

pub struct Source {
    pub name: String,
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

pub fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

fn unreadable(path: &Path, error: &io::Error) -> Failure {
    let name = path.display();
    Failure::Failed(format!("{name}: cannot read it: {error}; check the path and its permissions"))
}

/// The size of an input, unless it is a stream.
pub fn size_of(path: &Path) -> Result<Option<u64>> {
    if is_standard_input(path) {
        return Ok(None);
    }
    let metadata = path.metadata().map_err(|error| unreadable(path, &error))?;
    if metadata.is_dir() {
        return Err(Failure::Failed(format!(
            "{}: it is a directory; name the files in it",
            path.display()
        )));
    }
    Ok(metadata.is_file().then_some(metadata.len()))
}

impl Source {
    /// Only a stream can be interactive.
    pub fn open(path: &Path, may_be_interactive: bool) -> Result<Self> {
        let (progress, is_interactive) =
            (Progress::default(), size_of(path)?.is_none() && may_be_interactive);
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
                    let decoder = zstd::Decoder::with_buffer(bytes);
                    Buffered::new(decoder.map_err(|error| unreadable(path, &error))?, false)
                }
                _ => break,
            };
        }
        let file_name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let mut extensions = file_name.split('.').skip(1).collect::<Vec<_>>().into_iter().rev();
        let extension = extensions.find(|it| !["gz", "gzip", "bgz", "zst", "zstd"].contains(it));
        Ok(Self { name, extension: extension.unwrap_or_default().into(), bytes, progress })
    }
}
