//! Arrays of integers, each packed into as few bits as the largest needs.
//!
//! Value `i` of an array of `b` bits takes the bits from `i * b` on, the lowest first. A value is read
//! with one unaligned 8-byte load, a shift and a mask. The load may reach past the end of the array,
//! for which a block file has padding. Offsets and indexes may come from damaged data, so arithmetic
//! on them wraps, and the reader rejects a span that is out of bounds.

use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};

use crate::io::blocks::reader::Reader;
use crate::io::blocks::span::Span;
use crate::io::blocks::writer::BlockWriter;
use crate::io::codec::{Decoder, Encoder};
use crate::io::spill::percent::Percent;
use crate::io::spill::spool::{Append, RecordSpool};
use crate::io::spill::workspace::Workspace;
use crate::model::error::Result;

/// A value of up to this many bits fits one unaligned 8-byte load, wherever it starts.
const MOST_PACKED_BITS: u8 = 56;

/// Two values up to this many places apart are fetched by one read, which then has at most 136 bytes.
const NEAR: u64 = 16;

/// The width of an array whose largest value is `largest`. A width above [`MOST_PACKED_BITS`] is
/// rounded up to 64, at which every value starts on a byte.
pub(crate) fn bits_for(largest: u64) -> u8 {
    match (u64::BITS - largest.leading_zeros()) as u8 {
        bits @ ..=MOST_PACKED_BITS => bits,
        _ => 64,
    }
}

/// The place and the width of an array in a block file. Its length is known only to its owner.
///
/// An array of 0 bits holds only zeros, and takes no space and no reads.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PackedArray {
    pub offset: u64,
    pub bits: u8,
}

impl PackedArray {
    pub fn encode(self, out: &mut Encoder) {
        out.u64(self.offset).u8(self.bits);
    }

    pub fn decode(fields: &mut Decoder<'_>) -> Option<Self> {
        let offset = fields.u64()?;
        let bits = fields.u8()?;
        (bits <= MOST_PACKED_BITS || bits == 64).then_some(Self { offset, bits })
    }

    /// The bytes that are loaded to read the values at `indexes`.
    #[inline(always)]
    pub fn span(self, indexes: Range<u64>) -> Span {
        let byte_of = |index: u64| index.wrapping_mul(self.bits.into()) / 8;
        let first = byte_of(indexes.start);
        let last = byte_of(indexes.end.saturating_sub(1));
        Span {
            offset: self.offset.wrapping_add(first),
            size: last.saturating_sub(first) as usize + 8,
        }
    }

    /// The bytes that are loaded to read the value at `index`.
    #[inline(always)]
    pub fn span_of(self, index: u64) -> Span {
        Span { offset: self.offset.wrapping_add(index.wrapping_mul(self.bits.into()) / 8), size: 8 }
    }

    /// Extracts the value that starts at bit `bit` of `bytes`. The width must not be 0.
    #[inline(always)]
    fn unpack(self, bytes: &[u8], bit: usize) -> u64 {
        (LittleEndian::read_u64(&bytes[bit / 8..bit / 8 + 8]) >> (bit % 8))
            & (u64::MAX >> (64 - self.bits))
    }

    #[inline(always)]
    pub fn get(self, reader: &impl Reader, index: u64) -> Result<u64> {
        if self.bits == 0 {
            return Ok(0);
        }
        let bit = index.wrapping_mul(self.bits.into()) % 8;
        Ok(self.unpack(&reader.read(self.span_of(index))?, bit as usize))
    }

    /// Returns two values, with one read if `second` comes shortly after `first`.
    #[inline(always)]
    pub fn get_both(self, reader: &impl Reader, first: u64, second: u64) -> Result<[u64; 2]> {
        let bits = usize::from(self.bits);
        let apart = second.wrapping_sub(first);
        if bits == 0 || apart > NEAR {
            return Ok([self.get(reader, first)?, self.get(reader, second)?]);
        }
        // This is `first * bits % 8`, in a form that cannot overflow.
        let bit = first as usize % 8 * bits % 8;
        let other_bit = bit + apart as usize * bits;
        let bytes = reader.read(Span { size: other_bit / 8 + 8, ..self.span_of(first) })?;
        Ok([self.unpack(&bytes, bit), self.unpack(&bytes, other_bit)])
    }

    /// Replaces each of `indexes` by the value at that index. The array has `count` values, which
    /// must fit 32 bits, and every index must be below `count`.
    #[inline]
    pub fn look_up(self, reader: &impl Reader, count: u32, indexes: &mut [u32]) -> Result<()> {
        if let Some(all) =
            reader.window(self.span(0..count.into()), indexes.len()).filter(|_| self.bits > 0)
        {
            let bits = usize::from(self.bits);
            for index in indexes {
                *index = self.unpack(all, *index as usize * bits) as u32;
            }
            return Ok(());
        }
        reader.prefetch(indexes.iter().map(|&index| self.span_of(index.into())));
        indexes
            .iter_mut()
            .try_for_each(|index| self.get(reader, (*index).into()).map(|it| *index = it as u32))
    }

    /// Appends the values at `indexes`, which must fit 32 bits, to `values`. It takes one read.
    #[inline]
    pub fn extend(
        self,
        reader: &impl Reader,
        indexes: Range<impl Into<u64>>,
        values: &mut Vec<u32>,
    ) -> Result<()> {
        let indexes: Range<u64> = indexes.start.into()..indexes.end.into();
        if self.bits == 0 || indexes.is_empty() {
            values.extend(indexes.map(|_| 0));
            return Ok(());
        }
        let bytes = &*reader.read(self.span(indexes.clone()))?;
        let bits = usize::from(self.bits);
        let first_bit = indexes.start as usize % 8 * bits % 8;
        let count = (indexes.end - indexes.start) as usize;
        // Without `move`, the width would be loaded again after each store.
        values.extend((0..count).map(move |at| self.unpack(bytes, first_bit + at * bits) as u32));
        Ok(())
    }
}

/// Packs values of a known width as they come.
pub(crate) struct Packer {
    bits: u8,
    /// The bits that do not yet fill a word.
    pending: u64,
    pending_bits: u32,
}

impl Packer {
    pub fn new(bits: u8) -> Self {
        Self { bits, pending: 0, pending_bits: 0 }
    }

    #[inline(always)]
    pub fn push(&mut self, value: u64, out: &mut impl Append) -> Result<()> {
        let room = u64::BITS - self.pending_bits;
        self.pending |= value << self.pending_bits;
        self.pending_bits = (self.pending_bits + u32::from(self.bits)) % u64::BITS;
        if u32::from(self.bits) >= room {
            let word = std::mem::replace(&mut self.pending, value.unbounded_shr(room));
            out.append(&word.to_le_bytes())?;
        }
        Ok(())
    }

    /// Writes the last bits, padded with zeros to a whole byte.
    pub fn finish(self, out: &mut impl Append) -> Result<()> {
        out.append(&self.pending.to_le_bytes()[..self.pending_bits.div_ceil(8) as usize])
    }
}

/// Collects the values of an array whose width is known only when all have arrived.
pub(crate) struct PackedArraySpool {
    /// The number of zeros before the first other value. They are only counted, because in most
    /// indexes several arrays, such as the weights, hold nothing else.
    zeros: u64,
    /// The remaining values.
    values: RecordSpool<u64>,
    /// The bitwise OR of all values, which is as wide as the largest.
    all_bits: u64,
}

impl PackedArraySpool {
    pub fn new(workspace: &Workspace) -> Self {
        Self { zeros: 0, values: RecordSpool::new(workspace, Percent::STREAM), all_bits: 0 }
    }

    #[inline]
    pub fn push(&mut self, value: u64) -> Result<()> {
        self.all_bits |= value;
        if self.all_bits == 0 {
            self.zeros += 1;
            return Ok(());
        }
        self.values.push(&value)
    }

    /// Pushes `value` so many `times`.
    pub fn push_repeated(&mut self, value: u64, times: u32) -> Result<()> {
        if self.all_bits | value == 0 {
            self.zeros += u64::from(times);
            return Ok(());
        }
        (0..times).try_for_each(|_| self.push(value))
    }

    /// Packs the values into `out`, and returns where they are.
    pub fn write(self, out: &mut BlockWriter) -> Result<PackedArray> {
        if self.all_bits == 0 {
            return Ok(PackedArray::default());
        }
        let array = PackedArray { offset: out.offset(), bits: bits_for(self.all_bits) };
        let mut packer = Packer::new(array.bits);
        (0..self.zeros).try_for_each(|_| packer.push(0, out))?;
        self.values.for_each(|value| packer.push(value, out))?;
        packer.finish(out)?;
        Ok(array)
    }
}
