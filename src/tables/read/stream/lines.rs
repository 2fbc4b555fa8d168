//! Splits an input into lines of UTF-8, within a limit on their size.

use std::io::{self, BufRead};

use super::buffered::Buffered;
use crate::tables::read::error::{OverLimit, Problem};
use crate::tables::read::options::MAX_LINE_SIZE;
use crate::tables::wording::Message;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// The Ctrl-Z with which DOS ended its files.
const END_OF_FILE_MARK: &[u8] = b"\x1a";

/// How many bytes [`Lines::take_while`] checks at first.
const FIRST_WINDOW: usize = 512;

/// A reader of lines that end in a line feed, a carriage return or both.
pub struct Lines {
    bytes: Buffered,
    /// The most bytes that a line may have.
    pub(crate) limit: usize,
    /// The last line, and its number.
    line: Vec<u8>,
    number: u64,
    /// The size of the blank lines since the last that was not blank.
    blank_bytes: usize,
    /// Whether the last line ended in a carriage return, which a line feed may yet follow. To look
    /// for that line feed at once would block on a terminal or a pipe.
    after_return: bool,
    previous_ending: &'static [u8],
}

/// How many lines of a block have been read, and the size of the blank ones at their end.
#[derive(Default)]
pub(crate) struct LinesRead {
    lines: u64,
    blank_bytes: usize,
}

/// The problem of a failure to read or to decompress.
pub(crate) fn unreadable(error: io::Error) -> Problem {
    match error.downcast() {
        Ok(OverLimit(why)) => Problem::Fatal(why),
        Err(error) => {
            let why = format!("cannot read on: {error}; check that the file is whole");
            Problem::Unreadable(error.kind(), why.into())
        }
    }
}

/// The problem that `what` has more than `limit` bytes.
pub(crate) fn too_long(what: &str, limit: usize) -> Problem {
    Problem::Fatal(Message::new(|front| {
        if limit == MAX_LINE_SIZE {
            let mebibytes = limit >> 20;
            return format!(
                "{what} is over the limit of {mebibytes} MiB; check that the file is what you meant"
            );
        }
        let memory = front.option("memory");
        format!("{what} is over the {limit} bytes that {memory} leaves for it; raise {memory}")
    }))
}

/// Checks that `bytes` are UTF-8 without a NUL. UTF-16 and binary files can pass for UTF-8, but
/// not without NUL bytes.
pub(crate) fn as_text(bytes: &[u8]) -> Result<&str, Problem> {
    let offset = match (str::from_utf8(bytes), memchr::memchr(0, bytes)) {
        (Ok(text), None) => return Ok(text),
        (Err(error), _) => error.valid_up_to(),
        (_, Some(nul)) => nul,
    };
    Err(Problem::BadRow(Message::new(|front| {
        let example = front.setting("encoding", "windows-1252");
        format!(
            "byte {} (0x{:02x}) is not UTF-8 text; mend it, or name the file's encoding as in {example}",
            offset + 1,
            bytes[offset]
        )
    })))
}

/// The start of `bytes` that is UTF-8, and has no NUL and no carriage return that ends a line alone.
fn leading_text(bytes: &[u8]) -> &str {
    let is_odd = |&at: &usize| !bytes[at..].starts_with(b"\r\n");
    let end = memchr::memchr2_iter(0, b'\r', bytes).find(is_odd).unwrap_or(bytes.len());
    // The bytes may end within a code point, which would have all before it checked twice.
    let lines = &bytes[..memchr::memrchr(b'\n', &bytes[..end]).map_or(0, |at| at + 1)];
    simdutf8::basic::from_utf8(lines)
        .unwrap_or_else(|_| lines.utf8_chunks().next().map_or("", |it| it.valid()))
}

impl Lines {
    /// The number of the line before those of [`Self::within_input`]. It is not 0, because the first
    /// line of an input is read with special care.
    pub(crate) const BEFORE_A_BLOCK: u64 = 1;

    pub(crate) fn new(bytes: Buffered, limit: usize) -> Self {
        Self {
            bytes,
            limit,
            line: Vec::new(),
            number: 0,
            blank_bytes: 0,
            after_return: false,
            previous_ending: b"\n",
        }
    }

    /// Reads standard input as UTF-8, with no guess of compression or encoding.
    pub fn of_standard_input(limit: usize) -> Self {
        Self::new(Buffered::new(io::stdin(), true), limit)
    }

    /// The number of the last line, from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// The bytes that parted the last line from the one before it.
    pub(crate) fn previous_ending(&self) -> &'static [u8] {
        self.previous_ending
    }

    /// Whether [`Self::next_line`] would return without waiting for input.
    pub(crate) fn has_next_at_hand(&self) -> bool {
        let buffer = self.bytes.at_hand();
        let rest = buffer.strip_prefix(b"\n").filter(|_| self.after_return).unwrap_or(buffer);
        memchr::memchr2(b'\n', b'\r', rest).is_some()
    }

    /// Whether the next line may have to wait for someone who in turn is waiting for an answer.
    pub(crate) fn may_deadlock(&self) -> bool {
        self.bytes.is_interactive && !self.has_next_at_hand()
    }

    /// Reads the next line, without its ending.
    ///
    /// # Errors
    ///
    /// Fails if the input cannot be read, or if the line is over the limit or is not UTF-8.
    #[inline]
    pub fn next_line(&mut self) -> Result<Option<&str>, Problem> {
        self.next_bytes()?.map(as_text).transpose()
    }

    /// As [`Self::next_line`], but does not check that the line is UTF-8.
    pub(crate) fn next_bytes(&mut self) -> Result<Option<&[u8]>, Problem> {
        self.line.clear();
        self.number += 1;
        self.finish_previous_ending()?;
        loop {
            let buffer = self.bytes.fill_buf().map_err(unreadable)?;
            if buffer.is_empty() {
                if self.line.is_empty() {
                    return Ok(None);
                }
                break;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let piece = &buffer[..end.unwrap_or(buffer.len())];
            if self.line.len() + piece.len() > self.limit {
                return Err(too_long("the line", self.limit));
            }
            self.line.extend_from_slice(piece);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.bytes.consume(used);
            if end.is_some() {
                break;
            }
        }
        // Nothing else would stop a compression bomb of line ends.
        let is_blank = self.line.trim_ascii().is_empty();
        self.blank_bytes = if is_blank { self.blank_bytes + self.line.len() + 1 } else { 0 };
        if self.blank_bytes > MAX_LINE_SIZE {
            return Err(too_long("a stretch of blank lines", MAX_LINE_SIZE));
        }
        // Files that were concatenated have byte order marks at the start of later lines too.
        let line = self.line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&self.line);
        Ok(Some(if line == END_OF_FILE_MARK { &[] } else { line }))
    }

    /// Offers `take` the next lines until it returns false for one, which then stays unread. It
    /// does what [`Self::next_line`] does, but checks many lines at once, and so stops at the first
    /// that is not at hand or needs any care.
    #[inline]
    pub(crate) fn take_while(&mut self, mut take: impl FnMut(&str) -> bool) {
        // A window is validated as UTF-8 at once, and that work is wasted if the loop stops early.
        // So the window starts small, and grows only as its lines are taken.
        let mut window = FIRST_WINDOW;
        loop {
            let at_hand = self.bytes.at_hand();
            let skipped = usize::from(self.after_return && at_hand.starts_with(b"\n"));
            let text = leading_text(&at_hand[skipped..at_hand.len().min(window.min(self.limit))]);
            let mut start = 0;
            let mut is_stopped = false;
            for end in memchr::memchr_iter(b'\n', text.as_bytes()) {
                let line = &text[start..end];
                let line = line.strip_suffix('\r').unwrap_or(line);
                // The general path is needed to limit runs of blank lines, and to strip these marks.
                let needs_care = line.trim_ascii_start().is_empty()
                    || line.as_bytes().starts_with(BYTE_ORDER_MARK)
                    || line.as_bytes() == END_OF_FILE_MARK;
                is_stopped = needs_care || !take(line);
                if is_stopped {
                    break;
                }
                start = end + 1;
                self.number += 1;
            }
            if start == 0 {
                return;
            }
            self.bytes.consume(skipped + start);
            self.after_return = false;
            self.blank_bytes = 0;
            if is_stopped {
                return;
            }
            window = window.saturating_mul(2);
        }
    }

    /// Takes the next lines that end in a line feed, up to `size` bytes of them. They count as read
    /// only after [`Self::pass_over`].
    pub(crate) fn take_block(&mut self, size: usize) -> Option<Vec<u8>> {
        let at_hand = self.bytes.sample(size);
        let start = usize::from(self.after_return && at_hand.starts_with(b"\n"));
        let bytes = &at_hand[start..at_hand.len().min(size)];
        let block = bytes[..=memchr::memrchr(b'\n', bytes)?].to_vec();
        self.bytes.consume(start + block.len());
        self.after_return = false;
        Some(block)
    }

    /// A reader of a `block` that was taken from these lines.
    pub(crate) fn within_input(&self, block: Vec<u8>) -> Self {
        Self { number: Self::BEFORE_A_BLOCK, ..Self::new(Buffered::holding(block), self.limit) }
    }

    /// How far a reader from [`Self::within_input`] has come.
    pub(crate) fn read_in_block(&self) -> LinesRead {
        LinesRead { lines: self.number - Self::BEFORE_A_BLOCK, blank_bytes: self.blank_bytes }
    }

    /// Counts the lines of a block as read. Not all of them were blank.
    pub(crate) fn pass_over(&mut self, block: LinesRead) {
        self.number += block.lines;
        self.blank_bytes = block.blank_bytes;
    }

    /// Has the `blocks` that were taken last, and not passed over, read again.
    pub(crate) fn put_back_blocks(&mut self, blocks: &[u8]) {
        self.bytes.put_back(blocks);
    }

    /// Consumes the line feed after a carriage return, if there is one.
    #[inline]
    fn finish_previous_ending(&mut self) -> Result<(), Problem> {
        self.previous_ending = b"\n";
        if std::mem::take(&mut self.after_return) {
            let has_line_feed = self.bytes.fill_buf().map_err(unreadable)?.starts_with(b"\n");
            self.bytes.consume(usize::from(has_line_feed));
            self.previous_ending = if has_line_feed { b"\r\n" } else { b"\r" };
        }
        Ok(())
    }

    /// Has the last lines read again. `lines` holds them with a line feed after each, and
    /// `first_number` is the number of the first.
    pub(crate) fn put_back(&mut self, lines: &[u8], first_number: u64) {
        let mut lines = lines.to_vec();
        // The line feed of the last ending may still be in the input.
        if std::mem::take(&mut self.after_return) {
            lines.pop();
            lines.push(b'\r');
        }
        self.bytes.put_back(&lines);
        self.number = first_number - 1;
    }
}
