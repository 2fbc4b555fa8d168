//! Sorts symbols into a few classes, and counts how often each class occurs in a row.
//!
//! Signatures are made from these counts, so the assignment of symbols to classes is part of the
//! file format.

use crate::model::text::Width;

/// The number of classes.
pub(super) const CLASSES: usize = 40;

/// One-byte codes are in order of frequency. This many of the commonest have a class each, and the
/// rarer ones share the remaining classes.
const UNSHARED_CLASSES: usize = 24;

const SHARED_CLASSES: usize = CLASSES - UNSHARED_CLASSES;

const CLASS_OF_CODE: [u8; 256] = {
    let mut classes = [0; 256];
    let mut code = 0;
    while code < 256 {
        let class = if code < UNSHARED_CLASSES {
            code
        } else {
            UNSHARED_CLASSES + (code - UNSHARED_CLASSES) % SHARED_CLASSES
        };
        classes[code] = class as u8;
        code += 1;
    }
    classes
};

/// The size of the table of counts. It is a power of two, so that an index taken modulo the size
/// costs one `and` and needs no bounds check.
pub(super) const SLOTS: usize = CLASSES.next_power_of_two();

/// Visits the class of each symbol of `row`, as a number below [`SLOTS`].
#[inline(always)]
pub(super) fn for_each_class(width: Width, row: &[u8], mut visit: impl FnMut(usize)) {
    let mut visit = |class: usize| visit(class % SLOTS);
    match width {
        Width::One => row.iter().for_each(|&code| visit(CLASS_OF_CODE[usize::from(code)].into())),
        // Wider symbols are code points. The letters of a script have consecutive code points,
        // so a remainder spreads them evenly over the classes.
        Width::Two => (row.as_chunks().0.iter())
            .for_each(|&unit| visit(usize::from(u16::from_le_bytes(unit)) % CLASSES)),
        Width::Four => (row.as_chunks().0.iter())
            .for_each(|&unit| visit(u32::from_le_bytes(unit) as usize % CLASSES)),
    }
}

/// How often each class occurs in a row.
#[derive(Debug)]
pub(crate) struct ClassCounts([u16; SLOTS]);

impl ClassCounts {
    #[inline]
    pub fn of(width: Width, row: &[u8]) -> Self {
        let mut counts = [0_u16; SLOTS];
        for_each_class(width, row, |class| counts[class] += 1);
        Self(counts)
    }

    #[inline]
    pub(super) fn get(&self, class: u8) -> u16 {
        self.0[usize::from(class) % SLOTS]
    }
}
