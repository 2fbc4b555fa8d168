//! Edit distance and its lower bounds, on rows of symbols and on texts. Nothing here does I/O.

mod filters;
mod goal;
mod kernels;
mod needle;
mod one_edit;
mod pattern;
#[cfg(test)]
pub(crate) mod reference;
mod simd;
mod transpose;
mod verifier;

pub(crate) use filters::planes::{
    BLOCK_ROWS, PlaneBlock, PlaneFilter, RowSet, transpose_into_planes,
};
pub(crate) use filters::signature::{ClassCounts, Feature, SIGNATURE_BITS, Scheme};
pub(crate) use filters::tally::Tally;
pub(crate) use goal::Goal;
pub(crate) use kernels::tiles::{LANES, STRIPE};
pub(crate) use needle::Needle;
pub(crate) use one_edit::{OneEdit, SLACK};
pub(crate) use pattern::{Direction, Pattern};
pub(crate) use simd::{InstructionSet, prefetch};
pub(crate) use verifier::Verifier;
