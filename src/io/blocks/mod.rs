//! Files of checksummed blocks: how they are written, and the two ways of reading them.
//!
//! A *block file* never changes a byte once it is written. It has one of two forms, which
//! `format-spec/block-file.md` specifies:
//!
//! - A *sealed* file holds a run or a trie. `writer` writes it in one go. Its checksums come after
//!   all of its data, so an array can run across blocks without a gap.
//! - A *paged* file holds a Bed-tree. `page_writer` appends to it. Its blocks are called pages, and
//!   each ends in its own checksum, so the file can grow.
//!
//! `file` opens either form. A query reads it through the trait in `reader`, which `mapped`
//! implements on a memory mapping and `cached` on the block `cache`. Neither hands out a byte
//! before its block has passed its checksum.

pub(super) mod access;
pub(super) mod cache;
pub(super) mod cached;
pub(super) mod dispatch;
pub(super) mod file;
pub(super) mod format;
mod in_memory;
pub(super) mod mapped;
pub(super) mod page_writer;
pub(super) mod reader;
mod schedule;
pub(super) mod span;
pub(super) mod stamp;
pub(super) mod waits;
pub(super) mod writer;
