//! What the tree stores in place of strings: a fixed-size code for one, and an interval for many.

pub(crate) const CODE_SIZE: usize = 48;

/// The position of a string in a string order. Records sort by code, and then by id. Sorting by a
/// code of fixed size keeps the separators in inner pages short, however long the strings are.
pub(crate) type Code = [u8; CODE_SIZE];

/// Bounds that hold for every string of a subtree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Interval {
    /// The least length, in code points.
    pub shortest: u16,
    /// The greatest length, in code points.
    pub longest: u16,
    /// The lower bound, whose meaning depends on the string order: the least code, or in gram-count
    /// order the least count of each bucket.
    pub low: Code,
    /// The upper bound, in the same form as `low`.
    pub high: Code,
}

impl Interval {
    /// The placeholder that the id tree stores, since that tree is never searched by string.
    pub const UNUSED: Self = Self::point(0, [0; CODE_SIZE]);

    /// The interval of a single string.
    pub(super) const fn point(length: u16, bound: Code) -> Self {
        Self { shortest: length, longest: length, low: bound, high: bound }
    }

    /// The least difference between a length in this interval and one in `shortest..=longest`. That
    /// is a lower bound on the edit distance, in any string order.
    #[inline]
    pub fn length_gap(&self, shortest: u32, longest: u32) -> u32 {
        let longer_by = u32::from(self.shortest).saturating_sub(longest);
        let shorter_by = shortest.saturating_sub(self.longest.into());
        longer_by.max(shorter_by)
    }
}
