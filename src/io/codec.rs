//! Encodes and decodes the little-endian fields of headers and entries, and checks format versions.
//!
//! `format-spec/README.md` defines each type of field, and the entry.

use std::path::Path;

use crate::model::error::{Error, ErrorKind, Result};
use crate::model::record::{Columns, Entry, fits_a_key};

/// The format version in the header of a block file or a Bed-tree. The manifest has its own, which
/// stands for the whole index.
pub(crate) const FORMAT_VERSION: u32 = 1;

/// Refuses a file whose `version` is not from 1 to `newest`.
///
/// Call it after the checksum over `version` has passed, so that a damaged file is not mistaken
/// for one from a newer release.
pub(crate) fn check_version(path: &Path, version: u32, newest: u32) -> Result<()> {
    if version == 0 {
        return Err(Error::damaged(path, "its format version is 0"));
    }
    if version > newest {
        let message = format!(
            "its header says format version {version}, and this release reads up to {newest}; \
             upgrade editdex"
        );
        return Err(Error::at(ErrorKind::NewerFormat, path, message));
    }
    Ok(())
}

/// Reports a failure of zstd, which can only have run out of memory.
pub(super) fn cannot_compress(error: std::io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot compress: {error}"))
}

/// Appends fields to a buffer. Its methods can be chained.
#[derive(Debug, Default)]
pub(crate) struct Encoder(pub Vec<u8>);

/// Takes fields from the front of a slice. A method returns `None` if too few bytes are left or
/// their value is illegal, and the caller, who knows the file, reports that as damage.
#[derive(Debug)]
pub(crate) struct Decoder<'a>(pub &'a [u8]);

impl Encoder {
    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend_from_slice(bytes);
        self
    }

    #[inline]
    pub fn u8(&mut self, value: u8) -> &mut Self {
        self.0.push(value);
        self
    }

    /// Appends `value` seven bits at a time, the lowest first. The top bit of a byte is set if
    /// another byte follows.
    #[inline]
    pub fn varint(&mut self, mut value: u64) -> &mut Self {
        while value >= 0x80 {
            self.u8(value as u8 | 0x80);
            value >>= 7;
        }
        self.u8(value as u8)
    }

    /// Appends the size of `bytes`, then `bytes`.
    pub fn sized(&mut self, bytes: &[u8]) -> &mut Self {
        self.u32(bytes.len() as u32).bytes(bytes)
    }

    /// Appends the CRC-32 of all that came before.
    pub fn seal(&mut self) -> &mut Self {
        self.u32(crc32fast::hash(&self.0))
    }
}

impl<'a> Decoder<'a> {
    /// Checks the CRC-32 that `bytes` end in, and returns a decoder of the bytes before it.
    pub fn sealed(bytes: &'a [u8]) -> Option<Self> {
        let (fields, checksum) = bytes.split_last_chunk::<4>()?;
        (crc32fast::hash(fields) == u32::from_le_bytes(*checksum)).then_some(Self(fields))
    }

    #[inline]
    pub fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    #[inline]
    pub fn varint(&mut self) -> Option<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.u8()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }

    /// Takes a size and that many bytes, as [`Encoder::sized`] wrote them.
    #[inline]
    pub fn sized(&mut self) -> Option<&'a [u8]> {
        self.u32().and_then(|size| self.bytes(size as usize))
    }

    #[inline]
    pub fn u8(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }
}

// The flags in the first byte of an entry say which of its optional fields follow.
const HAS_WEIGHT: u8 = 1;
const HAS_SPELLING: u8 = 2;
const HAS_PAYLOAD: u8 = 4;
const HAS_COLUMNS: u8 = 8;
const ALL_FLAGS: u8 = HAS_WEIGHT | HAS_SPELLING | HAS_PAYLOAD | HAS_COLUMNS;

impl Encoder {
    /// Appends all of `entry` but its id. The key comes last and has no size, so the caller must
    /// record where the entry ends.
    #[inline]
    pub fn entry(&mut self, entry: Entry<'_>) -> &mut Self {
        let flag = |present: bool, flag: u8| if present { flag } else { 0 };
        self.u8(flag(entry.weight != 0, HAS_WEIGHT)
            | flag(entry.spelling.is_some(), HAS_SPELLING)
            | flag(entry.payload.is_some(), HAS_PAYLOAD)
            | flag(entry.columns.is_some(), HAS_COLUMNS));
        if entry.weight != 0 {
            self.u64(entry.weight);
        }
        let columns = entry.columns.map(|columns| columns.0);
        for bytes in [entry.spelling.map(str::as_bytes), entry.payload, columns].iter().flatten() {
            self.sized(bytes);
        }
        self.bytes(entry.key.as_bytes())
    }
}

impl<'a> Decoder<'a> {
    /// Takes all that is left as the entry numbered `id`.
    #[inline]
    pub fn entry(mut self, id: u64) -> Option<Entry<'a>> {
        let entry = self.entry_before_key(id)?;
        Some(Entry { key: str::from_utf8(self.0).ok().filter(|key| fits_a_key(key))?, ..entry })
    }

    /// Takes the fields of an entry that come before its key, which is left empty.
    #[inline]
    pub fn entry_before_key(&mut self, id: u64) -> Option<Entry<'a>> {
        let flags = self.u8().filter(|&flags| flags <= ALL_FLAGS)?;
        let weight = if flags & HAS_WEIGHT == 0 { 0 } else { self.u64()? };
        let mut optional = |flag: u8| match flags & flag {
            0 => Some(None),
            _ => self.sized().map(Some),
        };
        let spelling = optional(HAS_SPELLING)?;
        let payload = optional(HAS_PAYLOAD)?;
        let columns = optional(HAS_COLUMNS)?.map(Columns);
        let spelling = spelling.map(str::from_utf8).transpose().ok()?;
        Some(Entry { id, weight, key: "", spelling, payload, columns })
    }
}

/// Gives the encoder and the decoder a method for each integer type, named after the type.
macro_rules! integers {
    ($($type:ident),*) => {$(
        impl Encoder {
            #[inline]
            pub fn $type(&mut self, value: $type) -> &mut Self {
                self.bytes(&value.to_le_bytes())
            }
        }

        impl Decoder<'_> {
            #[inline]
            pub fn $type(&mut self) -> Option<$type> {
                self.bytes(size_of::<$type>())?.try_into().ok().map($type::from_le_bytes)
            }
        }
    )*};
}

integers!(u16, u32, u64);
