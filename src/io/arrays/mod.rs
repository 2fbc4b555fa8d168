//! Arrays that are stored in a block file: of packed numbers, and of compressed byte strings.

pub(super) mod blobs;
pub(super) mod packed;
pub(super) mod rising_ids;
pub(super) mod row_set;
