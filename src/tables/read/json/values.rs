//! Cuts JSON Lines, or one JSON array of any size, into its values without parsing them.

use std::io::BufRead;

use crate::tables::read::error::Problem;
use crate::tables::read::stream::buffered::Buffered;
use crate::tables::read::stream::lines::{Lines, as_text, too_long, unreadable};

/// Deeper nesting is refused, as the parser would refuse it.
const DEEPEST_NESTING: usize = 128;

/// A source of unparsed JSON values.
pub(crate) enum JsonValues {
    /// Each line is a value.
    Lines(Lines),
    Stream(Stream),
}

/// The elements of an array, or values that follow each other without one.
pub(crate) struct Stream {
    bytes: Buffered,
    /// The most bytes that a value may have.
    limit: usize,
    /// The last value, and the line on which it starts.
    value: Vec<u8>,
    first_line: u64,
    is_in_array: bool,
    /// The line of the next byte.
    line: u64,
    /// The last byte, by which a line feed after a carriage return is not counted twice.
    previous: u8,
}

impl JsonValues {
    pub fn of_stream(bytes: Buffered, limit: usize) -> Self {
        Self::Stream(Stream {
            bytes,
            limit,
            value: Vec::new(),
            is_in_array: false,
            line: 1,
            first_line: 1,
            previous: 0,
        })
    }

    /// The next value as it is written. A blank line gives an empty one.
    pub fn next(&mut self) -> Result<Option<&str>, Problem> {
        match self {
            Self::Lines(lines) => Ok(lines.next_line()?.map(str::trim)),
            Self::Stream(stream) => stream.next()?.map(as_text).transpose(),
        }
    }

    /// The line on which the last value starts.
    pub fn line(&self) -> u64 {
        match self {
            Self::Lines(lines) => lines.number(),
            Self::Stream(stream) => stream.first_line,
        }
    }

    pub fn has_next_at_hand(&self) -> bool {
        match self {
            Self::Lines(lines) => lines.has_next_at_hand(),
            Self::Stream(stream) => !stream.bytes.at_hand().trim_ascii().is_empty(),
        }
    }
}

impl Stream {
    #[inline]
    fn peek(&mut self) -> Result<Option<u8>, Problem> {
        Ok(self.bytes.fill_buf().map_err(unreadable)?.first().copied())
    }

    /// Consumes `byte`, which was just peeked at.
    #[inline]
    fn advance(&mut self, byte: u8) {
        self.bytes.consume(1);
        self.line += u64::from(byte == b'\r' || (byte == b'\n' && self.previous != b'\r'));
        self.previous = byte;
    }

    /// Consumes what lies between values, and tells whether one follows.
    fn skip_to_value(&mut self) -> Result<bool, Problem> {
        for _ in 0..self.limit {
            self.first_line = self.line;
            let Some(byte) = self.peek()? else {
                let why = "the array is never closed; check that the file is whole";
                return if self.is_in_array { Err(Problem::fatal(why)) } else { Ok(false) };
            };
            match (byte, self.is_in_array) {
                (b' ' | b'\t' | b'\r' | b'\n', _) | (b',', true) => {}
                (b'[', false) | (b']', true) => self.is_in_array = !self.is_in_array,
                _ => return Ok(true),
            }
            self.advance(byte);
        }
        Err(too_long("the space between two values", self.limit))
    }

    /// Reads one value. A string, array or object ends at its closing mark, and a bare word such as
    /// `12` or `null` before the next space, comma or bracket.
    fn next(&mut self) -> Result<Option<&[u8]>, Problem> {
        if !self.skip_to_value()? {
            return Ok(None);
        }
        self.value.clear();
        let mut depth = 0_usize;
        let mut is_in_string = false;
        let mut is_escaped = false;
        while let Some(byte) = self.peek()? {
            let is_bare = depth == 0 && !is_in_string && !self.value.is_empty();
            if is_bare && (byte.is_ascii_whitespace() || b",]".contains(&byte)) {
                break;
            }
            self.advance(byte);
            self.value.push(byte);
            match byte {
                _ if std::mem::take(&mut is_escaped) => {}
                b'\\' if is_in_string => is_escaped = true,
                b'"' => is_in_string = !is_in_string,
                b'[' | b'{' if !is_in_string => depth += 1,
                b']' | b'}' if !is_in_string => depth = depth.saturating_sub(1),
                _ => {}
            }
            if depth > DEEPEST_NESTING {
                return Err(Problem::fatal(format!(
                    "it is nested deeper than the limit of {DEEPEST_NESTING}; give an array of texts or of flat objects"
                )));
            }
            if self.value.len() > self.limit {
                return Err(too_long("the value", self.limit));
            }
            if depth == 0 && !is_in_string && b"\"]}".contains(&byte) {
                break;
            }
        }
        Ok(Some(&self.value))
    }
}
