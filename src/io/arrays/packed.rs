//! Arrays of integers, each packed into as few bits as the largest needs.

use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};

use crate::io::blocks::reader::{Reader, Span};
use crate::io::blocks::writer::BlockWriter;
use crate::io::codec::{Decoder, Encoder};
use crate::io::spill::shares::Share;
use crate::io::spill::spool::{Append, Spool};
use crate::io::spill::workspace::Workspace;
use crate::model::error::Result;

/// A value of up to this many bits fits one unaligned 8-byte load, wherever it starts.
const MOST_PACKED_BITS: u8 = 56;

/// The width of a column whose largest value is `largest`.
pub(crate) fn bits_for(largest: u64) -> u8 {
    match (u64::BITS - largest.leading_zeros()) as u8 {
        bits @ ..=MOST_PACKED_BITS => bits,
        _ => 64,
    }
}

/// Where a column is. One of 0 bits holds only zeros, and takes no space and no reads.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Column {
    pub offset: u64,
    pub bits: u8,
}

impl Column {
    pub fn encode(self, out: &mut Encoder) {
        out.u64(self.offset).u8(self.bits);
    }

    pub fn decode(fields: &mut Decoder<'_>) -> Option<Self> {
        let (offset, bits) = (fields.u64()?, fields.u8()?);
        (bits <= MOST_PACKED_BITS || bits == 64).then_some(Self { offset, bits })
    }

    /// The bytes that reading `rows` needs.
    #[inline(always)]
    pub fn span(self, rows: Range<u64>) -> Span {
        let byte_of = |row: u64| row.wrapping_mul(self.bits.into()) / 8;
        let (first, last) = (byte_of(rows.start), byte_of(rows.end.saturating_sub(1)));
        Span {
            offset: self.offset.wrapping_add(first),
            size: last.saturating_sub(first) as usize + 8,
        }
    }

    #[inline(always)]
    pub fn span_of(self, row: u64) -> Span {
        Span { offset: self.offset.wrapping_add(row.wrapping_mul(self.bits.into()) / 8), size: 8 }
    }

    #[inline(always)]
    fn unpack(self, bytes: &[u8], bit: usize) -> u64 {
        LittleEndian::read_u64(&bytes[bit / 8..]) >> (bit % 8) & u64::MAX >> (64 - self.bits)
    }

    #[inline(always)]
    pub fn get(self, reader: &impl Reader, row: u64) -> Result<u64> {
        if self.bits == 0 {
            return Ok(0);
        }
        let bit = row.wrapping_mul(self.bits.into()) % 8;
        Ok(self.unpack(&reader.read(self.span_of(row))?, bit as usize))
    }

    /// The values of two rows, with one read if they are near. `second` is not the lower.
    #[inline(always)]
    pub fn get_both(self, reader: &impl Reader, first: u64, second: u64) -> Result<[u64; 2]> {
        let (bits, apart) = (usize::from(self.bits), second.wrapping_sub(first));
        if bits == 0 || apart > 16 {
            return Ok([self.get(reader, first)?, self.get(reader, second)?]);
        }
        let bit = first as usize % 8 * bits % 8;
        let other_bit = bit + apart as usize * bits;
        let bytes = reader.read(Span { size: other_bit / 8 + 8, ..self.span_of(first) })?;
        Ok([self.unpack(&bytes, bit), self.unpack(&bytes, other_bit)])
    }

    /// Replaces each of `rows`, which are below `count`, by its value, which fits 32 bits.
    #[inline]
    pub fn look_up(self, reader: &impl Reader, count: u32, rows: &mut [u32]) -> Result<()> {
        if let Some(all) =
            reader.window(self.span(0..count.into()), rows.len()).filter(|_| self.bits > 0)
        {
            let bits = usize::from(self.bits);
            rows.iter_mut().for_each(|row| *row = self.unpack(all, *row as usize * bits) as u32);
            return Ok(());
        }
        reader.prefetch(rows.iter().map(|&row| self.span_of(row.into())));
        rows.iter_mut()
            .try_for_each(|row| self.get(reader, (*row).into()).map(|it| *row = it as u32))
    }

    /// Appends `rows` of a column whose values fit 32 bits.
    #[inline]
    pub fn extend(
        self,
        reader: &impl Reader,
        rows: Range<u32>,
        values: &mut Vec<u32>,
    ) -> Result<()> {
        if self.bits == 0 || rows.is_empty() {
            values.extend(rows.map(|_| 0));
            return Ok(());
        }
        let bytes = &*reader.read(self.span(rows.start.into()..rows.end.into()))?;
        let bits = usize::from(self.bits);
        let skipped = rows.start as usize % 8 * bits % 8;
        values.extend((0..rows.len()).map(|row| self.unpack(bytes, skipped + row * bits) as u32));
        Ok(())
    }
}

/// Packs values of a known width as they come.
pub(crate) struct Packer {
    bits: u8,
    pending: u128,
    pending_bits: u8,
}

impl Packer {
    pub fn new(bits: u8) -> Self {
        Self { bits, pending: 0, pending_bits: 0 }
    }

    #[inline]
    pub fn push(&mut self, value: u64, out: &mut impl Append) -> Result<()> {
        self.pending |= u128::from(value) << self.pending_bits;
        self.pending_bits += self.bits;
        if self.pending_bits >= 64 {
            out.append(&(self.pending as u64).to_le_bytes())?;
            self.pending >>= 64;
            self.pending_bits -= 64;
        }
        Ok(())
    }

    pub fn finish(self, out: &mut impl Append) -> Result<()> {
        out.append(&self.pending.to_le_bytes()[..self.pending_bits.div_ceil(8).into()])
    }
}

/// Collects a column whose width is known only at its end.
pub(crate) struct ColumnSpool {
    /// The zeros before the first other value. Most columns of most indexes have no other.
    zeros: u64,
    values: Spool,
    all_bits: u64,
}

impl ColumnSpool {
    pub fn new(workspace: &Workspace) -> Self {
        Self {
            zeros: 0,
            values: Spool::new(workspace, workspace.bytes(Share::STREAM)),
            all_bits: 0,
        }
    }

    #[inline]
    pub fn push(&mut self, value: u64) -> Result<()> {
        self.all_bits |= value;
        if self.all_bits == 0 {
            self.zeros += 1;
            return Ok(());
        }
        self.values.append(&value.to_le_bytes())
    }

    pub fn write(self, out: &mut BlockWriter) -> Result<Column> {
        if self.all_bits == 0 {
            return Ok(Column::default());
        }
        let column = Column { offset: out.offset(), bits: bits_for(self.all_bits) };
        let mut packer = Packer::new(column.bits);
        (0..self.zeros).try_for_each(|_| packer.push(0, out))?;
        self.values.for_each_record(8, |value| packer.push(LittleEndian::read_u64(value), out))?;
        packer.finish(out)?;
        Ok(column)
    }
}
