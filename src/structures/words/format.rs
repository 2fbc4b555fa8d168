//! The header of a word index: where its arrays are.

use crate::io::{Decoder, Encoder, PackedArray, RisingIds, bits_for};

#[derive(Debug)]
pub(super) struct Root {
    pub rows: u32,
    /// The id of each row's record. A run's index has none.
    pub ids: RisingIds,
    pub words: u32,
    /// The posting lists. Each has the rows of one word, in order of their total IDF and then of
    /// their records' ids, so that a search can stop at the first row that has too many other words.
    pub postings: PackedArray,
    /// For each word, and one more: where its list starts in `postings`.
    pub list_starts: PackedArray,
    /// For each word, its IDF.
    pub idfs: PackedArray,
    /// For each row, and one more: where its words start in `row_words`.
    pub row_starts: PackedArray,
    /// The numbers of each row's words, in order.
    pub row_words: PackedArray,
    /// For each row, the sum of its words' IDFs.
    pub total_idfs: PackedArray,
}

impl Root {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        self.ids.encode(out.u32(self.rows));
        out.u32(self.words);
        for array in [
            self.postings,
            self.list_starts,
            self.idfs,
            self.row_starts,
            self.row_words,
            self.total_idfs,
        ] {
            array.encode(&mut out);
        }
        out.0
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let fields = &mut Decoder(bytes);
        let array = |fields: &mut Decoder<'_>, most_bits: u8| {
            PackedArray::decode(fields).filter(|array| array.bits <= most_bits)
        };
        let root = Self {
            rows: fields.u32()?,
            ids: RisingIds::decode(fields)?,
            words: fields.u32()?,
            postings: array(fields, 32)?,
            list_starts: array(fields, 64)?,
            idfs: array(fields, 7)?,
            row_starts: array(fields, 64)?,
            row_words: array(fields, 32)?,
            total_idfs: array(fields, 22)?,
        };
        // Arrays of no bits would let a small file claim billions of postings or rows.
        let has_its_widths = root.postings.bits == bits_for(root.rows.saturating_sub(1).into())
            && (root.row_starts.bits > 0) == (root.words > 0);
        (fields.0.is_empty() && has_its_widths).then_some(root)
    }
}
