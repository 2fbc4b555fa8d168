//! Edit distance and its lower bounds, on rows of symbols. Nothing here does I/O.

mod lanes;
mod pattern;
mod planes;
#[cfg(test)]
pub(crate) mod reference;
mod signature;
mod simd;

pub(crate) use lanes::{Goal, LANES, STRIPE, Verifier};
pub(crate) use pattern::{Direction, Pattern};
pub(crate) use planes::{BLOCK_ROWS, PlaneBlock, PlaneFilter, RowSet, transpose_into_planes};
pub(crate) use signature::{ClassCounts, Feature, SIGNATURE_BITS, Scheme};
pub(crate) use simd::{InstructionSet, prefetch};
