//! The vector kernels that compute the distances of many rows of one length at once.

pub(super) mod diagonals;
pub(super) mod slices;
pub(super) mod stripes;
pub(super) mod tiles;
