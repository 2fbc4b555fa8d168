//! Edit distance and its lower bounds, on rows of symbols and on texts. Nothing here does I/O.

mod diagonals;
mod goal;
mod needle;
mod one_edit;
mod pattern;
mod planes;
#[cfg(test)]
pub(crate) mod reference;
mod signature;
mod simd;
mod slices;
mod stripes;
mod tally;
mod tiles;
mod transpose;
mod verifier;

pub(crate) use goal::Goal;
pub(crate) use needle::Needle;
pub(crate) use one_edit::{OneEdit, SLACK};
pub(crate) use pattern::{Direction, Pattern};
pub(crate) use planes::{BLOCK_ROWS, PlaneBlock, PlaneFilter, RowSet, transpose_into_planes};
pub(crate) use signature::{ClassCounts, Feature, SIGNATURE_BITS, Scheme};
pub(crate) use simd::{InstructionSet, prefetch};
pub(crate) use tally::Tally;
pub(crate) use tiles::{LANES, STRIPE};
pub(crate) use verifier::Verifier;
