//! Bytes on disk: the file-system seam, checksummed block files and their two readers, and the
//! spools and sorters that let a build work in bounded memory.

mod arrays;
mod blocks;
mod codec;
mod fs;
mod multiset_hash;
mod sort;
mod spill;

pub(crate) use arrays::blobs::{BlobCursor, Blobs, BlobsWriter};
pub(crate) use arrays::packed::{Column, ColumnSpool, Packer, bits_for};
pub(crate) use blocks::cache::BlockCache;
pub(crate) use blocks::file::{
    Access, BLOCK_SIZE, BlockFile, CHECKSUM_SIZE, ReadMode, Stamp, open_named, open_stamped,
    with_reader,
};
pub(crate) use blocks::page_writer::PageWriter;
pub(crate) use blocks::reader::{BATCH, Reader, Span};
pub(crate) use blocks::writer::BlockWriter;
pub(crate) use codec::{Decoder, Encoder, FORMAT_VERSION, check_version, check_version_up_to};
pub(crate) use fs::memory::MemoryFileSystem;
pub(crate) use fs::os::OsFileSystem;
pub(crate) use fs::pinned::PinnedFileSystem;
#[cfg(test)]
pub(crate) use fs::seam::Mapping;
pub(crate) use fs::seam::{File, FileSystem, Lock};
pub(crate) use multiset_hash::MultisetHash;
pub(crate) use sort::{EntrySorter, NumberSorter, SortedEntries, SortedRecords, Sorter};
pub(crate) use spill::shares::Share;
pub(crate) use spill::spool::{Append, Spool};
pub(crate) use spill::workspace::{Budget, Workspace};
