//! Bytes on disk: the file-system seam, checksummed block files and their two readers, and the
//! spools and sorters that let a build work in bounded memory.

mod balance;
mod blobs;
mod block_file;
mod block_writer;
mod cache;
mod cached;
mod codec;
mod column;
mod file_system;
mod mapped;
mod memory;
mod os;
mod page_writer;
mod reader;
mod schedule;
mod sort;
mod spool;
mod workspace;

pub(crate) use balance::Balance;
pub(crate) use blobs::{BlobCursor, Blobs, BlobsWriter};
pub(crate) use block_file::{
    Access, BLOCK_SIZE, BlockFile, CHECKSUM_SIZE, ReadMode, Stamp, open_named, open_stamped,
    with_reader,
};
pub(crate) use block_writer::BlockWriter;
pub(crate) use cache::BlockCache;
pub(crate) use codec::{Decoder, Encoder, FORMAT_VERSION, check_version};
pub(crate) use column::{Column, ColumnSpool, Packer, bits_for};
#[cfg(test)]
pub(crate) use file_system::Mapping;
pub(crate) use file_system::{File, FileSystem, Lock};
pub(crate) use memory::MemoryFileSystem;
pub(crate) use os::OsFileSystem;
pub(crate) use page_writer::PageWriter;
pub(crate) use reader::{BATCH, Reader, Span};
pub(crate) use sort::{EntrySorter, NumberSorter, SortedEntries, SortedRecords, Sorter};
pub(crate) use spool::{Append, Spool};
pub(crate) use workspace::{Budget, Workspace};
