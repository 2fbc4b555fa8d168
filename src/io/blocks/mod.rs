//! Files of checksummed blocks: how they are written, and the two ways of reading them.

pub(super) mod cache;
pub(super) mod cached;
pub(super) mod file;
pub(super) mod mapped;
pub(super) mod page_writer;
pub(super) mod reader;
pub(super) mod schedule;
pub(super) mod writer;
