//! The geometry of the tree: how a row is cut into two halves, and each half into a binary tree of
//! segments. The writer and the search both take it from here.
//!
//! ```text
//! row        a b c d e f g h | i j k l m n o p
//!            left half, read →   ← right half, read backward
//! level 1    node 1: abcdefgh    node 1: ponmlkji
//! level 2    2: abcd  3: efgh    2: ponm  3: lkji
//! ```

use std::ops::Range;

use crate::distance::Direction;

/// One of the two halves of a row. Each half is read from its end of the row towards the middle,
/// so the same code serves both.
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

    /// The direction in which this side reads rows and queries.
    #[inline]
    pub fn direction(self) -> Direction {
        match self {
            Self::Left => Direction::Forward,
            Self::Right => Direction::Backward,
        }
    }

    /// The positions of this half's symbols in a row of `length` symbols. If the length is odd,
    /// the right half has the extra symbol.
    #[inline]
    pub fn half(self, length: usize) -> Range<usize> {
        match self {
            Self::Left => 0..length / 2,
            Self::Right => length / 2..length,
        }
    }
}

/// The most levels that the format allows in the tree of a half.
pub(super) const MAX_LEVELS: u8 = 4;

/// The most segments that a half is cut into.
pub(super) const MAX_LEAVES: usize = 1 << (MAX_LEVELS - 1);

/// The most nodes in the tree of a half.
pub(super) const MAX_NODES: usize = 2 * MAX_LEAVES - 1;

/// How many levels the writer gives to rows of `length` symbols.
///
/// No segment may be empty. The third level starts where its segments have three symbols, and the
/// fourth where they have five: shorter ones match too many rows to beat the signatures, and deep
/// levels take the most space.
pub(super) fn levels_for(length: usize) -> u8 {
    match length {
        ..2 => 0,
        2..4 => 1,
        4..24 => 2,
        24..80 => 3,
        _ => MAX_LEVELS,
    }
}

/// A node of the tree of a half, which stands for one segment of it. Nodes are numbered as in a
/// binary heap: node 1 is the whole half, and node n has the children 2n and 2n + 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Node(u8);

impl Node {
    /// The root, whose segment is the whole half.
    pub const HALF: Self = Self(1);

    /// The nodes of a tree of `levels` levels, level by level.
    pub fn all(levels: u8) -> impl Iterator<Item = Self> + Clone {
        (1..1 << levels).map(Self)
    }

    /// The nodes that lie `depth` levels below the root, from the end of the row inwards.
    pub fn at_depth(depth: u8) -> impl Iterator<Item = Self> {
        (1 << depth..2 << depth).map(Self)
    }

    /// The index of this node in [`Node::all`].
    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0 - 1)
    }

    /// How many levels below the root this node lies. Depth 0 is the paper's level 1.
    #[inline]
    pub fn depth(self) -> u8 {
        self.0.ilog2() as u8
    }

    /// The index of this node in [`Node::at_depth`].
    #[inline]
    pub fn index_in_level(self) -> usize {
        usize::from(self.0 - (1 << self.depth()))
    }

    /// Whether this is an *edge node*, whose segment is a prefix of the half; the others are
    /// *inner nodes*. Ranks are in order of the half, so the rows that share an edge segment have
    /// consecutive ranks.
    #[inline]
    pub fn is_edge(self) -> bool {
        self.0.is_power_of_two()
    }

    /// The child nearer the end of the row, and the child nearer the middle.
    #[inline]
    pub fn children(self) -> [Self; 2] {
        [Self(2 * self.0), Self(2 * self.0 + 1)]
    }

    /// The positions of this node's symbols in a half of `half_length` symbols, counted in the
    /// direction in which the half is read.
    #[inline]
    pub fn segment(self, half_length: usize) -> Range<usize> {
        let boundary = |index: usize| (index * half_length) >> self.depth();
        boundary(self.index_in_level())..boundary(self.index_in_level() + 1)
    }
}

/// Turns a range of symbols, of `width` bytes each, into a range of bytes.
#[inline]
pub(super) fn byte_range(symbols: Range<usize>, width: usize) -> Range<usize> {
    symbols.start * width..symbols.end * width
}
