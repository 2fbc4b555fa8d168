//! The header of a column index: where its arrays are.

use crate::io::{Decoder, Encoder, PackedArray, RisingIds};

#[derive(Debug)]
pub(super) struct Root {
    pub rows: u32,
    /// The id of each row's record. A run's index has none.
    pub ids: RisingIds,
    /// One for each indexed column, in the manifest's order.
    pub dictionaries: Vec<Dictionary>,
}

/// One column. Its values are ordered by [`hash`], then by length, then by bytes, and the code of a
/// value is its place in that order.
#[derive(Clone, Copy, Debug)]
pub(super) struct Dictionary {
    /// The number of distinct values.
    pub values: u32,
    /// Where the values' bytes start. They lie end to end.
    pub bytes: u64,
    /// For each code, and one more: where its value starts among those bytes.
    pub value_starts: PackedArray,
    /// For each [bucket](bucket_of), and one more: the first code whose hash is in it or after it.
    pub bucket_starts: PackedArray,
    /// For each code, and one more: where its list starts in `postings`.
    pub posting_starts: PackedArray,
    /// All rows, ordered by code and then by row.
    pub postings: PackedArray,
    /// For each row, its code.
    pub codes: PackedArray,
}

pub(super) fn hash(value: &[u8]) -> u32 {
    crc32fast::hash(value)
}

/// A dictionary has a bucket for every two of its `values`, and at least one.
pub(super) fn buckets_for(values: u32) -> u32 {
    values / 2 + 1
}

/// The bucket of a hash. It never falls as the hash rises, so each bucket's codes are consecutive.
pub(super) fn bucket_of(hash: u32, values: u32) -> u32 {
    ((u64::from(hash) * u64::from(buckets_for(values))) >> u32::BITS) as u32
}

impl Root {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        self.ids.encode(out.u32(self.rows));
        out.u16(self.dictionaries.len() as u16);
        for column in &self.dictionaries {
            out.u32(column.values).u64(column.bytes);
            let Dictionary { value_starts, bucket_starts, posting_starts, postings, codes, .. } =
                *column;
            for array in [value_starts, bucket_starts, posting_starts, postings, codes] {
                array.encode(&mut out);
            }
        }
        out.0
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let fields = &mut Decoder(bytes);
        let rows = fields.u32()?;
        let ids = RisingIds::decode(fields)?;
        let dictionaries = (0..fields.u16()?).map(|_| Dictionary::decode(fields, rows));
        let dictionaries = dictionaries.collect::<Option<_>>()?;
        fields.0.is_empty().then_some(Self { rows, ids, dictionaries })
    }
}

impl Dictionary {
    fn decode(fields: &mut Decoder<'_>, rows: u32) -> Option<Self> {
        let values = fields.u32().filter(|&values| values <= rows)?;
        let bytes = fields.u64()?;
        let value_starts = PackedArray::decode(fields)?;
        let mut narrow = || PackedArray::decode(fields).filter(|array| array.bits <= 32);
        Some(Self {
            values,
            bytes,
            value_starts,
            bucket_starts: narrow()?,
            posting_starts: narrow()?,
            postings: narrow()?,
            codes: narrow()?,
        })
    }
}
