//! Bytes on disk. Nothing here knows what a structure or an index keeps in them.
//!
//! | module | job |
//! | --- | --- |
//! | `fs` | the traits through which all files are reached, on disk or in memory |
//! | `blocks` | checksummed files, their writers, and their readers by mapping or by cache |
//! | `arrays` | packed integers and compressed blobs within such a file |
//! | `codec` | the fields of headers and entries |
//! | `fixed` | values as records that sort as bytes, for temporary files |
//! | `spill`, `sort` | the memory budget, and buffers and sorters that stay within it |
//! | `multiset_hash` | comparing two sections of a file in constant memory |

mod arrays;
mod blocks;
mod codec;
pub(crate) mod fixed;
mod fs;
mod multiset_hash;
mod sort;
mod spill;

pub(crate) use arrays::blobs::{BlobCursor, Blobs, BlobsWriter};
pub(crate) use arrays::packed::{PackedArray, PackedArraySpool, Packer, bits_for};
pub(crate) use arrays::rising_ids::{RisingIds, RisingIdsWriter, first_reaching};
pub(crate) use arrays::row_set::RowSet;
pub(crate) use blocks::access::{Access, ReadMode};
pub(crate) use blocks::cache::BlockCache;
pub(crate) use blocks::cached::CachedReader;
pub(crate) use blocks::dispatch::with_reader;
pub(crate) use blocks::file::BlockFile;
pub(crate) use blocks::format::{BLOCK_SIZE, CHECKSUM_SIZE};
pub(crate) use blocks::mapped::MappedReader;
pub(crate) use blocks::page_writer::PageWriter;
pub(crate) use blocks::reader::{BATCH, Reader};
pub(crate) use blocks::span::{CACHE_LINE, Span};
pub(crate) use blocks::stamp::{Stamp, open_named, open_stamped};
pub(crate) use blocks::waits::time_waited;
pub(crate) use blocks::writer::{BlockWriter, Sections, WRITE_BUFFER};
pub(crate) use codec::{Decoder, Encoder, FORMAT_VERSION, check_version};
pub(crate) use fixed::{FixedSize, fixed_size};
pub(crate) use fs::in_use::retry_while_in_use;
pub(crate) use fs::memory::MemoryFileSystem;
pub(crate) use fs::os::OsFileSystem;
pub(crate) use fs::pinned::PinnedPath;
pub use fs::seam::{File, FileSystem, Lock, Mapping};
#[cfg(feature = "tables")]
pub(crate) use fs::sync::sync_all;
pub(crate) use multiset_hash::MultisetHash;
pub(crate) use sort::{
    Bucket, Buckets, ENTRY_SORT, EntryChunk, EntrySorter, NumberSorter, Partitions, SortedEntries,
    SortedRecords, Sorter,
};
pub(crate) use spill::limits::{address_space_left, memory_limit};
pub(crate) use spill::map::SpillingMap;
pub(crate) use spill::percent::Percent;
pub(crate) use spill::pipeline::Pipeline;
pub(crate) use spill::queue::SpillingQueue;
pub use spill::spool::FrameSpool;
pub(crate) use spill::spool::{Append, RecordSpool, Spool};
pub(crate) use spill::workspace::{Budget, Workspace};
