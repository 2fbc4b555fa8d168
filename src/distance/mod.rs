//! Edit distance and its lower bounds, on rows of symbols and on texts. Nothing here does I/O.

mod lanes;
mod needle;
mod pattern;
mod planes;
#[cfg(test)]
pub(crate) mod reference;
mod signature;
mod simd;
mod tally;

pub(crate) use lanes::{Goal, LANES, STRIPE, Verifier};
pub(crate) use needle::Needle;
pub(crate) use pattern::{Direction, Pattern};
pub(crate) use planes::{BLOCK_ROWS, PlaneBlock, PlaneFilter, RowSet, transpose_into_planes};
pub(crate) use signature::{ClassCounts, Feature, SIGNATURE_BITS, Scheme};
pub(crate) use simd::{InstructionSet, prefetch};
pub(crate) use tally::Tally;
