//! A buffered reader that can look far ahead without consuming anything.

use std::io::{self, BufRead, Read};

const READ_SIZE: usize = 128 << 10;

/// How much of an input a guess is made from.
pub const SAMPLE_SIZE: usize = 256 << 10;

pub struct Buffered {
    inner: Box<dyn Read + Send>,
    bytes: Vec<u8>,
    start: usize,
    end: usize,
    /// A terminal has to be told of the end only once.
    is_at_end: bool,
    /// A failure met while looking ahead waits until what came before it has been read.
    failure: Option<io::Error>,
    pub is_interactive: bool,
}

impl Buffered {
    pub fn new(inner: impl Read + Send + 'static, is_interactive: bool) -> Self {
        Self {
            inner: Box::new(inner),
            bytes: Vec::new(),
            start: 0,
            end: 0,
            is_at_end: false,
            failure: None,
            is_interactive,
        }
    }

    /// What has been read but not consumed.
    #[inline]
    pub fn at_hand(&self) -> &[u8] {
        &self.bytes[self.start..self.end]
    }

    /// Whether nothing follows what is at hand.
    pub fn has_all(&self) -> bool {
        self.is_at_end && self.failure.is_none()
    }

    fn read_more(&mut self) {
        self.bytes.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        self.bytes.resize(self.bytes.len().max(self.end + READ_SIZE), 0);
        match self.inner.read(&mut self.bytes[self.end..]) {
            Ok(size) => (self.end, self.is_at_end) = (self.end + size, size == 0),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => (self.failure, self.is_at_end) = (Some(error), true),
        }
    }

    /// At least `size` bytes, or all that are left. Of an interactive input one line is enough.
    pub fn sample(&mut self, size: usize) -> &[u8] {
        while self.at_hand().len() < size
            && !self.is_at_end
            && !(self.is_interactive && memchr::memchr2(b'\n', b'\r', self.at_hand()).is_some())
        {
            self.read_more();
        }
        self.at_hand()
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
