//! A buffered reader that can look far ahead without consuming anything.

use std::io::{self, BufRead, Read};

/// How many bytes one read asks for, at least.
const READ_SIZE: usize = 128 << 10;

/// How much of an input a guess is made from.
pub(crate) const SAMPLE_SIZE: usize = 256 << 10;

pub(crate) struct Buffered {
    inner: Box<dyn Read + Send>,
    /// The bytes from `start` to `end` have been read but not consumed.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// Whether `inner` has ended. It is not asked again, since a terminal would then wait for more.
    is_at_end: bool,
    /// A failure met while looking ahead waits until what came before it has been consumed.
    failure: Option<io::Error>,
    /// Whether the writer of the input may wait for answers before it writes more.
    pub is_interactive: bool,
}

impl Buffered {
    pub fn new(inner: impl Read + Send + 'static, is_interactive: bool) -> Self {
        Self {
            inner: Box::new(inner),
            buffer: Vec::new(),
            start: 0,
            end: 0,
            is_at_end: false,
            failure: None,
            is_interactive,
        }
    }

    /// A reader of `bytes` alone.
    pub fn holding(bytes: Vec<u8>) -> Self {
        Self { end: bytes.len(), buffer: bytes, is_at_end: true, ..Self::new(io::empty(), false) }
    }

    /// The bytes that have been read but not consumed.
    #[inline]
    pub fn at_hand(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Whether nothing follows the bytes at hand.
    pub fn has_all(&self) -> bool {
        self.is_at_end && self.failure.is_none()
    }

    /// Looks ahead by at least `size` bytes, or to the end. Of an interactive input one line is enough.
    pub fn sample(&mut self, size: usize) -> &[u8] {
        while self.at_hand().len() < size
            && !self.is_at_end
            && !(self.is_interactive && memchr::memchr2(b'\n', b'\r', self.at_hand()).is_some())
        {
            self.read_more();
        }
        self.at_hand()
    }

    /// Puts `bytes` before those at hand.
    pub fn put_back(&mut self, bytes: &[u8]) {
        if let Some(start) = self.start.checked_sub(bytes.len()) {
            self.buffer[start..self.start].copy_from_slice(bytes);
            self.start = start;
        } else {
            self.buffer = [bytes, self.at_hand()].concat();
            self.start = 0;
            self.end = self.buffer.len();
        }
    }

    fn read_more(&mut self) {
        self.buffer.copy_within(self.start..self.end, 0);
        self.end -= self.start;
        self.start = 0;
        self.buffer.resize(self.buffer.len().max(self.end + READ_SIZE), 0);
        match self.inner.read(&mut self.buffer[self.end..]) {
            Ok(size) => {
                self.end += size;
                self.is_at_end = size == 0;
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => {
                self.failure = Some(error);
                self.is_at_end = true;
            }
        }
    }
}

impl BufRead for Buffered {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.start == self.end && !self.is_at_end {
            self.read_more();
        }
        match self.failure.take_if(|_| self.start == self.end) {
            Some(error) => Err(error),
            None => Ok(self.at_hand()),
        }
    }

    #[inline]
    fn consume(&mut self, size: usize) {
        self.start += size;
    }
}

impl Read for Buffered {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let size = self.fill_buf()?.read(out)?;
        self.consume(size);
        Ok(size)
    }
}
