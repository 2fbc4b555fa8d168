//! The values of a Parquet column as bytes, whatever their type and nesting.
//!
//! Parquet splits a field into *leaves*, each a column of one physical type. A leaf has one or more
//! *entries* for each row. The *definition level* of an entry counts the optional and repeated fields
//! above it that are present, and its *repetition level* says in which list it goes on. That level is 0
//! in the first entry of a row and in no other.
//!
//! An entry is written as its two levels, a varint that is 0 for no value and else one more than its
//! size, and the value. Numbers are in the machine's byte order, since the bytes never leave it.

use crate::io::{Decoder, Encoder};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Entry<'a> {
    pub definition: u8,
    pub repetition: u8,
    pub value: Option<&'a [u8]>,
}

impl Entry<'_> {
    #[inline]
    pub fn append_to(self, out: &mut Encoder) {
        let size = self.value.map_or(0, |value| value.len() as u64 + 1);
        out.u8(self.definition).u8(self.repetition).varint(size).bytes(self.value.unwrap_or(&[]));
    }
}

/// The entries that have been appended to make `bytes`.
#[inline]
pub(crate) fn entries_in(bytes: &[u8]) -> impl Iterator<Item = Entry<'_>> {
    let mut decoder = Decoder(bytes);
    std::iter::from_fn(move || {
        let (definition, repetition) = (decoder.u8()?, decoder.u8()?);
        let value = match decoder.varint()?.checked_sub(1) {
            Some(size) => Some(decoder.bytes(size.try_into().ok()?)?),
            None => None,
        };
        Some(Entry { definition, repetition, value })
    })
}
