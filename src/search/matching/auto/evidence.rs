//! What the comparison of two rows has found, and its record in a temporary file.

use super::rarity::Rarity;
use crate::io::{FixedSize, fixed_size};

/// How well two cells agree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Level(pub u8);

impl Level {
    /// Either cell is blank.
    pub const BLANK: Self = Self(0);
    /// This and the next two are bands of the cells' likeness.
    pub const UNLIKE: Self = Self(1);
    /// One cell accounts for all of the other.
    pub const CONTAINED: Self = Self(4);
    /// They are one edit apart.
    pub const TYPO: Self = Self(5);
    pub const EQUAL: Self = Self(6);
    pub const COUNT: usize = 7;

    /// The band of a `likeness`.
    pub fn of_likeness(likeness: f32) -> Self {
        Self(Self::UNLIKE.0 + BANDS.iter().filter(|&&start| likeness >= start).count() as u8)
    }

    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// The likeness at which each band after [`Level::UNLIKE`] starts.
const BANDS: [f32; 2] = [0.25, 0.55];

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CellEvidence {
    pub level: Level,
    pub has_conflict: bool,
    /// Whether both cells have a word. It is known only if they differ.
    pub has_words: bool,
    /// That of the value, if the cells are equal.
    pub rarity: Rarity,
}

fixed_size!(Level { 0 });
fixed_size!(Rarity { 0 });
fixed_size!(CellEvidence { level, has_conflict, has_words, rarity });

#[derive(Default)]
pub(super) struct Evidence {
    /// The likeness of the whole texts, from 0 to 1.
    pub likeness: f32,
    /// Whether the rows have one standard form.
    pub is_equal: bool,
    pub cells: Vec<CellEvidence>,
}

impl Evidence {
    pub const fn size(columns: usize) -> usize {
        <(u32, bool)>::SIZE + columns * CellEvidence::SIZE
    }

    pub fn put(&self, out: &mut Vec<u8>) {
        (self.likeness.to_bits(), self.is_equal).put(out);
        self.cells.iter().for_each(|cell| cell.put(out));
    }

    pub fn set(&mut self, mut bytes: &[u8]) {
        let (likeness, is_equal) = FixedSize::take(&mut bytes);
        (self.likeness, self.is_equal) = (f32::from_bits(likeness), is_equal);
        self.cells.clear();
        self.cells.extend(bytes.chunks_exact(CellEvidence::SIZE).map(CellEvidence::from_bytes));
    }
}
