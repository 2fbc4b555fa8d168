//! The header of a column index: where its arrays are.

use crate::io::{Decoder, Encoder, PackedArray, RisingIds};
use crate::model::number::Number;

#[derive(Debug)]
pub(super) struct Root {
    pub rows: u32,
    /// The id of each row's record. A run's index has none.
    pub ids: RisingIds,
    /// One for each indexed column, in the manifest's order.
    pub dictionaries: Vec<Dictionary>,
}

/// The order of a dictionary's values. The code of a value is its place in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ValueOrder {
    /// By [`hash`], then by length, then by bytes. It is the only order of format 2.
    ByHash,
    /// The empty value, then the numbers from the least, then all other values by their bytes. Equal
    /// numbers are ordered by their bytes. The values of a range thus have consecutive codes.
    Sorted,
}

/// One column.
#[derive(Clone, Copy, Debug)]
pub(super) struct Dictionary {
    /// The number of distinct values.
    pub values: u32,
    /// Where the values' bytes start. They lie end to end.
    pub bytes: u64,
    /// For each code, and one more: where its value starts among those bytes.
    pub value_starts: PackedArray,
    /// For each [bucket](bucket_of), and one more: how many values have a hash before it.
    pub bucket_starts: PackedArray,
    /// For each code, and one more: where its list starts in `postings`.
    pub posting_starts: PackedArray,
    /// All rows, ordered by code and then by row.
    pub postings: PackedArray,
    /// For each row, its code.
    pub codes: PackedArray,
    pub sorted: Option<SortedValues>,
}

/// What a dictionary in [`ValueOrder::Sorted`] has besides.
#[derive(Clone, Copy, Debug)]
pub(super) struct SortedValues {
    /// The codes from `first_number` up to `first_text` are those of numbers.
    pub first_number: u32,
    pub first_text: u32,
    /// The codes in order of their values' hashes, and then of code.
    pub codes_by_hash: PackedArray,
}

/// What orders `value` in [`ValueOrder::Sorted`].
pub(super) fn sort_key(value: &[u8]) -> impl Ord {
    let number = Number::parse(value);
    (!value.is_empty(), number.is_none(), number, value)
}

pub(super) fn hash(value: &[u8]) -> u32 {
    crc32fast::hash(value)
}

/// A dictionary has a bucket for every two of its `values`, and at least one.
pub(super) fn buckets_for(values: u32) -> u32 {
    values / 2 + 1
}

/// The bucket of a hash. It never falls as the hash rises, so each bucket's values are consecutive.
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
        for sorted in self.dictionaries.iter().filter_map(|column| column.sorted) {
            sorted.codes_by_hash.encode(out.u32(sorted.first_number).u32(sorted.first_text));
        }
        out.0
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let fields = &mut Decoder(bytes);
        let rows = fields.u32()?;
        let ids = RisingIds::decode(fields)?;
        let dictionaries = (0..fields.u16()?).map(|_| Dictionary::decode(fields, rows));
        let mut dictionaries: Vec<_> = dictionaries.collect::<Option<_>>()?;
        if !fields.0.is_empty() {
            for dictionary in &mut dictionaries {
                dictionary.sorted = Some(SortedValues::decode(fields, dictionary.values)?);
            }
        }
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
            sorted: None,
        })
    }
}

impl SortedValues {
    fn decode(fields: &mut Decoder<'_>, values: u32) -> Option<Self> {
        let first_number = fields.u32().filter(|&code| code <= 1)?;
        let first_text = fields.u32().filter(|code| (first_number..=values).contains(code))?;
        let codes_by_hash = PackedArray::decode(fields).filter(|array| array.bits <= 32)?;
        Some(Self { first_number, first_text, codes_by_hash })
    }
}
