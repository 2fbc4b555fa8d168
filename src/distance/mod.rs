//! Edit distance and its lower bounds. Nothing here does I/O.
//!
//! | to compare one query with | use |
//! | --- | --- |
//! | many stored rows of one length | [`Verifier`], which runs the vector `kernels` |
//! | the closest prefixes of many stored rows, for lower bounds | [`PrefixBounds`] |
//! | one stored row, within one edit | [`OneEdit`] |
//! | one `&str`, or its closest prefix | [`Needle`] |
//! | signatures, to reject texts without reading them | [`PlaneFilter`], [`Tally`], [`Parity`] |
//!
//! # Terms
//!
//! - A **symbol** is one code point of a text, encoded in one, two or four bytes.
//! - A **row** is a stored text, as symbols of one width. A [`Pattern`] is the query in that form.
//! - The **limit** is the largest distance that the caller cares about.
//! - The **matrix** is the table of the textbook dynamic program. One text runs down its side and
//!   the other along its top, and cell (i, j) is the distance between their prefixes of i and j
//!   symbols. Because "row" is taken, the matrix is said to have **lines** and columns.
//! - A cell's **diagonal** is its column minus its line. The **final diagonal** is the one that
//!   ends in the bottom right cell, which is the answer.
//! - The **band** is the diagonals that a path within the limit can touch.
//! - A **delta** is a cell minus its neighbour: the one above (vertical), to the left (horizontal)
//!   or to the upper left (diagonal).
//! - A **swap** is the transposition of two neighbouring symbols.
//!
//! # Facts that the kernels rely on
//!
//! 1. Vertical and horizontal deltas are -1, 0 or +1, so two bits describe a cell. Without
//!    substitutions they are never 0, so one bit does, and a diagonal delta is 0 or 2.
//! 2. Cells never decrease along a diagonal. So once a cell of the final diagonal is over the
//!    limit, the answer is too.
//! 3. A cell outside the band may be given any value that is not too low. No path within the limit
//!    passes through it, so distances within the limit stay exact and the others stay over it.

mod class_counts;
mod filters;
mod goal;
mod kernels;
mod likeness;
mod needle;
mod one_edit;
mod pattern;
#[cfg(test)]
pub(crate) mod reference;
mod simd;
mod transpose;
mod verifier;

pub(crate) use class_counts::ClassCounts;
pub(crate) use filters::parity::{
    LIST_PADDING, LIST_STEP, ListedRow, Parity, ParityOfRow, ParityTest, RowGatherer, row_of,
};
pub(crate) use filters::planes::{
    BLOCK_ROWS, BlockRows, PlaneBlock, PlaneFilter, transpose_into_planes,
};
pub(crate) use filters::signature::{Feature, SIGNATURE_BITS, Scheme, Signer};
pub(crate) use filters::tally::Tally;
pub(crate) use goal::Goal;
pub(crate) use kernels::bit_slice::SLICED_ROWS;
pub(crate) use kernels::prefix_bounds::PrefixBounds;
pub(crate) use kernels::sliced_rows::SlicedRows;
pub(crate) use kernels::tiles::{LANES, STRIPE};
pub(crate) use needle::Needle;
pub(crate) use one_edit::{ONE_EDIT_PADDING, OneEdit};
pub(crate) use pattern::{Direction, Pattern};
pub(crate) use simd::{InstructionSet, prefetch};
pub(crate) use verifier::Verifier;
