//! A range of bytes of a block file: the unit in which structures read and prefetch.

/// The size of a line of the processor's cache.
pub(crate) const CACHE_LINE: usize = 64;

/// A range of bytes of a block file. It may come from damaged data, so readers check its bounds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub offset: u64,
    pub size: usize,
}

impl Span {
    /// Splits the span into pieces the size of a cache line, so that each can be prefetched.
    /// Prefetching a longer span brings only its start into the processor's cache.
    #[inline(always)]
    pub fn cache_lines(self) -> impl Iterator<Item = Self> {
        (0..self.size).step_by(CACHE_LINE).map(move |at| Self {
            offset: self.offset + at as u64,
            size: CACHE_LINE.min(self.size - at),
        })
    }
}
