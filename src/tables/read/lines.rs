//! Splits an input into lines of UTF-8, within a limit on their size.

use std::io::{self, BufRead};

use super::buffered::Buffered;
use super::error::{PassedLimit, Problem};
use super::options::{InputOptions, MAX_LINE_SIZE};
use super::rows::{Row, Rows};
use crate::model::record::Record;
use crate::tables::wording::Message;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub struct Lines {
    bytes: Buffered,
    pub(super) limit: usize,
    line: Vec<u8>,
    number: u64,
    /// The size of the blank lines since the last that was not.
    blank_bytes: usize,
    /// Whether the last line ended in a carriage return, which a line feed may yet follow.
    after_return: bool,
}

pub(super) fn unreadable(error: io::Error) -> Problem {
    match error.downcast() {
        Ok(PassedLimit(why)) => Problem::Fatal(why),
        Err(error) => {
            let why = format!("cannot read on: {error}; check that the file is whole");
            Problem::Unreadable(error.kind(), why.into())
        }
    }
}

/// `what` is over `limit` bytes.
pub(super) fn too_long(what: &str, limit: usize) -> Problem {
    match limit {
        MAX_LINE_SIZE => Problem::fatal(format!(
            "{what} is over the limit of 64 MiB; check that the file is what you meant"
        )),
        _ => Problem::Fatal(Message::new(|front| {
            let memory = front.option("memory");
            format!("{what} is over the {limit} bytes that {memory} leaves for it; raise {memory}")
        })),
    }
}

pub(super) fn as_text(bytes: &[u8]) -> Result<&str, Problem> {
    // UTF-16 and binary files can pass for UTF-8, but not without NUL bytes.
    let at = match (str::from_utf8(bytes), memchr::memchr(0, bytes)) {
        (Ok(text), None) => return Ok(text),
        (Err(error), _) => error.valid_up_to(),
        (_, Some(nul)) => nul,
    };
    let (column, byte) = (at + 1, bytes[at]);
    Err(Problem::BadRow(Message::new(|front| {
        let example = front.setting("encoding", "windows-1252");
        format!(
            "byte {column} (0x{byte:02x}) is not UTF-8 text; mend it, or name the file's encoding \
             as in {example}"
        )
    })))
}

impl Lines {
    pub(super) fn new(bytes: Buffered, limit: usize) -> Self {
        Self { bytes, limit, line: Vec::new(), number: 0, blank_bytes: 0, after_return: false }
    }

    /// Reads UTF-8 and nothing else.
    pub fn of_standard_input(limit: usize) -> Self {
        Self::new(Buffered::new(io::stdin(), true), limit)
    }

    /// The number of the last line, from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Whether [`Self::next_line`] would return without waiting for input.
    pub(super) fn has_next_at_hand(&self) -> bool {
        let buffer = self.bytes.at_hand();
        let rest = buffer.strip_prefix(b"\n").filter(|_| self.after_return).unwrap_or(buffer);
        memchr::memchr2(b'\n', b'\r', rest).is_some()
    }

    /// The next line without its end, which is a line feed, a carriage return or both.
    #[inline]
    pub fn next_line(&mut self) -> Result<Option<&str>, Problem> {
        self.next_bytes()?.map(as_text).transpose()
    }

    pub(super) fn next_bytes(&mut self) -> Result<Option<&[u8]>, Problem> {
        self.line.clear();
        self.number += 1;
        loop {
            let buffer = self.bytes.fill_buf().map_err(unreadable)?;
            if buffer.is_empty() && self.line.is_empty() {
                return Ok(None);
            }
            let start = usize::from(
                std::mem::take(&mut self.after_return) && buffer.first() == Some(&b'\n'),
            );
            let end = memchr::memchr2(b'\n', b'\r', &buffer[start..]).map(|at| start + at);
            let piece = &buffer[start..end.unwrap_or(buffer.len())];
            if self.line.len() + piece.len() > self.limit {
                return Err(too_long("the line", self.limit));
            }
            self.line.extend_from_slice(piece);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.bytes.consume(used);
            if end.is_some() || used == 0 {
                break;
            }
        }
        // Nothing else would stop a compression bomb of line ends.
        self.blank_bytes = if self.line.trim_ascii().is_empty() {
            self.blank_bytes + self.line.len() + 1
        } else {
            0
        };
        if self.blank_bytes > MAX_LINE_SIZE {
            return Err(too_long("a stretch of blank lines", MAX_LINE_SIZE));
        }
        // Joined files have marks at the start of later lines too, and DOS ended files in Ctrl-Z.
        let line = self.line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&self.line);
        Ok(Some(if line == b"\x1a" { &[] } else { line }))
    }
}

/// One text a line.
pub(super) struct PlainRows(pub Lines, pub InputOptions);

impl Rows for PlainRows {
    fn next(&mut self) -> Result<Option<Row>, Problem> {
        let row =
            |text: &str| if text.is_empty() { Row::Blank } else { Row::Record(Record::new(text)) };
        Ok(self.0.next_line()?.map(|line| row(self.1.trim(line))))
    }

    fn line(&self) -> u64 {
        self.0.number()
    }

    fn has_next_at_hand(&self) -> bool {
        self.0.has_next_at_hand()
    }
}
