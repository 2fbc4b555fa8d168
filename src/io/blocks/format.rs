//! The sizes, checksums and footer that the writers and readers of block files agree on.
//!
//! The byte layout is in `format-spec/block-file.md`.

use super::span::Span;
use crate::io::codec::{Decoder, Encoder, FORMAT_VERSION};

/// The size of a block of a sealed file. It is the usual size of a page of memory and of a disk.
pub(crate) const BLOCK_SIZE: usize = 4096;

/// The least size of a page of a paged file, and so of any block.
pub(super) const SMALLEST_PAGE: usize = 1 << 10;

/// The size of a CRC-32.
pub(crate) const CHECKSUM_SIZE: usize = 4;

/// The number of zero bytes after the data of a sealed file. They let a word or a vector be loaded
/// from the last bytes of an array without leaving the file.
pub(super) const END_PADDING: usize = 64;

/// The checksum that page `number` of a paged file ends in. It starts from the number, so a page
/// that was written to the wrong place fails it.
pub(super) fn page_checksum(number: u64, contents: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(number as u32);
    hasher.update(contents);
    hasher.finalize()
}

/// The last bytes of a sealed file.
pub(super) struct Footer {
    /// The number of data blocks.
    pub blocks: u64,
    /// The header from which the structure in the file finds everything else.
    pub root: Span,
    /// The checksum of all the blocks' checksums. Through it, the footer's own checksum depends on
    /// every byte of the file.
    pub contents_checksum: u32,
}

impl Footer {
    const MAGIC: &[u8; 8] = b"EDXBLOCK";
    pub const SIZE: usize = 40;

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        out.bytes(Self::MAGIC).u32(FORMAT_VERSION).u64(self.blocks);
        out.u64(self.root.offset).u32(self.root.size as u32).u32(self.contents_checksum).seal();
        out.0
    }

    /// Returns the format version and the footer, or `None` if the checksum or the magic is wrong.
    pub fn decode(bytes: &[u8]) -> Option<(u32, Self)> {
        let mut fields = Decoder::sealed(bytes)?;
        fields.bytes(Self::MAGIC.len()).filter(|magic| magic == Self::MAGIC)?;
        let version = fields.u32()?;
        let blocks = fields.u64()?;
        let root = Span { offset: fields.u64()?, size: fields.u32()? as usize };
        Some((version, Self { blocks, root, contents_checksum: fields.u32()? }))
    }
}
