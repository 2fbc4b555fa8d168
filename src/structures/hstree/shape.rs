//! How a row is cut into halves, and a half into a binary tree of segments.

use std::ops::Range;

use crate::distance::Direction;

/// A half of a row. Each is read from the row's end inwards, which makes the two alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Left,
    Right,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Left, Self::Right];

    #[inline]
    pub fn other(self) -> Self {
        Self::BOTH[1 - self as usize]
    }

    #[inline]
    pub fn direction(self) -> Direction {
        match self {
            Self::Left => Direction::Forward,
            Self::Right => Direction::Backward,
        }
    }

    /// The symbols of this half, in a row of `length` symbols.
    #[inline]
    pub fn half(self, length: usize) -> Range<usize> {
        match self {
            Self::Left => 0..length / 2,
            Self::Right => length / 2..length,
        }
    }
}

pub(super) const MAX_LEVELS: u8 = 4;

/// The most segments that a half is cut into.
pub(super) const MAX_LEAVES: usize = 1 << (MAX_LEVELS - 1);

/// How many levels the writer gives rows of `length` symbols. A level whose segments are very
/// short matches too many rows to beat the signatures, and deep levels take the most space.
pub(super) fn levels_for(length: usize) -> u8 {
    match length {
        ..2 => 0,
        2..4 => 1,
        4..24 => 2,
        24..80 => 3,
        _ => MAX_LEVELS,
    }
}

/// A segment of a half. Node 1 is the half, and node n has the children 2n and 2n + 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Node(u8);

impl Node {
    pub const HALF: Self = Self(1);

    /// The nodes of a tree of `levels` levels, level by level.
    pub fn all(levels: u8) -> impl Iterator<Item = Self> + Clone {
        (1..1 << levels).map(Self)
    }

    /// The nodes that lie `depth` levels below the half.
    pub fn at_depth(depth: u8) -> impl Iterator<Item = Self> {
        (1 << depth..2 << depth).map(Self)
    }

    /// Its place in [`Node::all`].
    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0 - 1)
    }

    #[inline]
    pub fn depth(self) -> u8 {
        self.0.ilog2() as u8
    }

    /// How many nodes of its depth come before it.
    #[inline]
    pub fn place(self) -> usize {
        usize::from(self.0 - (1 << self.depth()))
    }

    /// Whether it starts the half. The rows with one such segment have consecutive ranks.
    #[inline]
    pub fn is_edge(self) -> bool {
        self.0.is_power_of_two()
    }

    #[inline]
    pub fn children(self) -> [Self; 2] {
        [Self(2 * self.0), Self(2 * self.0 + 1)]
    }

    /// Its symbols, in a half of `half_length` symbols.
    #[inline]
    pub fn segment(self, half_length: usize) -> Range<usize> {
        let boundary = |place: usize| (place * half_length) >> self.depth();
        boundary(self.place())..boundary(self.place() + 1)
    }
}

/// The bytes of `symbols`, which are `width` bytes each.
#[inline]
pub(super) fn bytes_of(symbols: Range<usize>, width: usize) -> Range<usize> {
    symbols.start * width..symbols.end * width
}
