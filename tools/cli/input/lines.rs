//! Splits an input into lines of UTF-8, within a limit on their size.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use crate::failure::{Failure, Result};

pub const MAX_LINE_SIZE: usize = 64 << 20;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub struct Lines {
    name: String,
    reader: BufReader<Box<dyn Read + Send>>,
    limit: usize,
    line: Vec<u8>,
    number: u64,
    bytes_read: u64,
    /// Whether the last line ended in a carriage return, which a line feed may yet follow.
    after_return: bool,
}

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

fn unreadable(name: impl Display, error: &io::Error) -> Failure {
    Failure::Failed(format!("{name}: cannot read it: {error}; check the path and its permissions"))
}

/// The size of an input, unless it is a stream.
pub fn size_of(path: &Path) -> Result<Option<u64>> {
    if is_standard_input(path) {
        return Ok(None);
    }
    let metadata = path.metadata().map_err(|error| unreadable(path.display(), &error))?;
    Ok(metadata.is_file().then_some(metadata.len()))
}

impl Lines {
    pub fn open(path: &Path, limit: usize) -> Result<Self> {
        let (name, source): (_, Box<dyn Read + Send>) = if is_standard_input(path) {
            ("standard input".to_owned(), Box::new(io::stdin()))
        } else {
            let file = File::open(path).map_err(|error| unreadable(path.display(), &error))?;
            (path.display().to_string(), Box::new(file))
        };
        let reader = BufReader::with_capacity(256 << 10, source);
        Ok(Self {
            name,
            reader,
            limit,
            line: Vec::new(),
            number: 0,
            bytes_read: 0,
            after_return: false,
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of the last line, from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    pub fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    pub fn place(&self) -> String {
        format!("{}: line {}", self.name, self.number)
    }

    /// A failure on the last line.
    pub fn fail(&self, why: impl Display) -> Failure {
        Failure::Failed(format!("{}: {why}", self.place()))
    }

    /// Whether [`Self::next`] would return without waiting for input.
    pub fn has_next_at_hand(&self) -> bool {
        let buffer = self.reader.buffer();
        let rest = buffer.strip_prefix(b"\n").filter(|_| self.after_return).unwrap_or(buffer);
        memchr::memchr2(b'\n', b'\r', rest).is_some()
    }

    /// The next line without its end, which is a line feed, a carriage return or both.
    pub fn next(&mut self) -> Result<Option<&str>> {
        self.line.clear();
        self.number += 1;
        loop {
            let buffer = match self.reader.fill_buf() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                other => other.map_err(|error| unreadable(&self.name, &error))?,
            };
            if buffer.is_empty() {
                return if self.line.is_empty() { Ok(None) } else { self.text().map(Some) };
            }
            let start = usize::from(std::mem::take(&mut self.after_return) && buffer[0] == b'\n');
            let end = memchr::memchr2(b'\n', b'\r', &buffer[start..]).map(|at| start + at);
            let piece = &buffer[start..end.unwrap_or(buffer.len())];
            if self.line.len() + piece.len() > self.limit {
                return Err(self.too_long());
            }
            self.line.extend_from_slice(piece);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.reader.consume(used);
            self.bytes_read += used as u64;
            if end.is_some() {
                return self.text().map(Some);
            }
        }
    }

    fn too_long(&self) -> Failure {
        self.fail(match self.limit {
            MAX_LINE_SIZE => {
                "it is over the limit of 64 MiB; check that the file has one text a line".into()
            }
            limit => format!(
                "it is over the {limit} bytes that --memory leaves for a line; raise --memory"
            ),
        })
    }

    fn text(&self) -> Result<&str> {
        // Joined files have marks at the start of later lines too.
        let line = self.line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&self.line);
        // UTF-16 and binary files can pass for UTF-8, but not without NUL bytes.
        let at = match (str::from_utf8(line), memchr::memchr(0, line)) {
            (Ok(text), None) => return Ok(text),
            (Err(error), _) => error.valid_up_to(),
            (_, Some(nul)) => nul,
        };
        let (column, byte) = (at + 1, line[at]);
        Err(self.fail(format!(
            "byte {column} (0x{byte:02x}) is not UTF-8 text; save the file as UTF-8"
        )))
    }
}
