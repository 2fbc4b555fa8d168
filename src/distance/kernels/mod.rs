//! The vector kernels, which compare one query with many rows of one length at once.
//!
//! In all of them the row runs down the side of the matrix and the query along the top. Rows of
//! one length have the same band, so one sequence of instructions serves them all.
//!
//! | kernel | rows at once | a row has | suits |
//! | --- | --: | --- | --- |
//! | [`diagonals`] | 32 | a 16-bit lane | short rows and a low limit |
//! | [`stripes`] | 32 | a 16-bit lane | any length and limit |
//! | [`lcs`] | 32 | a 16-bit lane | the same, for the indel distance |
//! | [`hamming`] | 32 | a 16-bit lane | the Hamming distance |
//! | [`slices`] | 256 | one bit | rejecting most of many long rows, before `stripes` or `lcs` |
//! | [`prefix_bounds`] | 256 | one bit | lower bounds for completion |
//!
//! [`tiles`] and [`match_masks`] compare symbols for the kernels that work in lanes. The two that
//! work in bits share [`bit_slice`], [`sliced_symbols`] and [`sliced_matrix`]. [`sliced_rows`] keeps
//! the input of `slices` from one query to the next.

pub(super) mod bit_slice;
pub(super) mod diagonals;
pub(super) mod hamming;
pub(super) mod lcs;
mod match_masks;
pub(super) mod prefix_bounds;
mod sliced_matrix;
pub(super) mod sliced_rows;
mod sliced_symbols;
pub(super) mod slices;
pub(super) mod stripes;
pub(super) mod tiles;
