//! The distinct rows of a job's tables, numbered in the order of their standard forms.
//!
//! All later steps know a row by that number alone. So nothing that they decide depends on the order
//! in which the rows came, and rows that start alike have numbers that are close.

use std::ops::Range;

use super::super::table::{AGREE_START, CELL_END, DistinctText, DistinctTexts};
use super::budget::{ROW_ENDS, ROW_TEXTS};
use crate::io::{Append, Decoder, Encoder, FixedSize, Spool, Workspace};
use crate::model::error::{Error, ErrorKind, Result};

/// A row's number has so many bits, which leaves room in 64 for a key or a place in the posting lists.
pub(super) const ROW_BITS: u32 = 28;

#[derive(Default)]
pub(super) struct Row {
    /// In a dedupe, every row is of the reference.
    pub is_reference: bool,
    /// Where the equal rows that this stands for are in their table's [`DistinctTexts::rows`].
    pub positions: Range<u64>,
    /// Its `same` values, its compared cells and its `agree` cells, and where the compared ones are.
    text: String,
    compared: Range<usize>,
    /// Kept to reuse its allocation.
    bytes: Vec<u8>,
}

impl Row {
    pub fn compared(&self) -> &str {
        &self.text[self.compared.clone()]
    }

    /// Whether the rows are equal in so many `columns`. One column takes all cells.
    pub fn is_equal_to(&self, other: &Self, columns: usize) -> bool {
        let [own, others] = [self, other].map(|row| row.compared().split([' ', CELL_END]));
        let is_word = |word: &&str| !word.is_empty();
        self.compared() == other.compared()
            || (columns == 1 && own.filter(is_word).eq(others.filter(is_word)))
    }

    pub fn same_values(&self) -> &str {
        &self.text[..self.compared.start]
    }

    pub fn agree_cells(&self) -> impl Iterator<Item = &str> {
        self.text[self.compared.end..].split(AGREE_START).skip(1)
    }

    fn decode(&mut self) -> Option<()> {
        let mut fields = Decoder(&self.bytes);
        self.is_reference = fields.u8()? == 1;
        let (start, copies) = (fields.varint()?, fields.varint()?);
        let (same, compared) = (fields.varint()? as usize, fields.varint()? as usize);
        (self.positions, self.compared) = (start..start + copies, same..same + compared);
        simdutf8::basic::from_utf8(fields.0).ok()?.clone_into(&mut self.text);
        self.text.get(self.compared.clone()).map(drop)
    }

    pub fn copies(&self) -> u64 {
        self.positions.end - self.positions.start
    }
}

pub(super) struct Rows {
    bytes: Spool,
    /// Where each row starts in `bytes`, and where the last one ends.
    starts: Spool,
    /// How many rows are of the reference.
    pub in_reference: u32,
}

impl Rows {
    /// A dedupe has no `queries`.
    pub fn merge(
        workspace: &Workspace,
        queries: Option<&DistinctTexts>,
        reference: &DistinctTexts,
    ) -> Result<Self> {
        if (reference.len() + queries.map_or(0, DistinctTexts::len)) >> ROW_BITS > 0 {
            let message = format!(
                "auto takes fewer than {} distinct rows; split the job by some column",
                1 << ROW_BITS
            );
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let (bytes, starts) = (Spool::new(workspace, ROW_TEXTS), Spool::new(workspace, ROW_ENDS));
        let mut rows = Self { bytes, starts, in_reference: reference.len() as u32 };
        rows.starts.append(&0_u64.to_be_bytes())?;
        let mut sides = [queries, Some(reference)].map(|texts| {
            texts.into_iter().flat_map(|texts| (0..texts.len()).map(|number| texts.get(number)))
        });
        let mut heads = [sides[0].next().transpose()?, sides[1].next().transpose()?];
        let mut record = Encoder::default();
        loop {
            workspace.check_cancelled()?;
            let side = match &heads {
                [Some(query), Some(other)] => usize::from(precedes(&other.text, &query.text)),
                [query, _] => usize::from(query.is_none()),
            };
            let next = sides[side].next().transpose()?;
            let Some(DistinctText { text, same, rows: positions }) =
                std::mem::replace(&mut heads[side], next)
            else {
                return Ok(rows);
            };
            let compared = text.find(AGREE_START).unwrap_or(text.len());
            record.0.clear();
            record.u8(side as u8).varint(positions.start).varint(positions.end - positions.start);
            record.varint(same.len() as u64).varint(compared as u64);
            rows.bytes.append(&record.bytes(same.as_bytes()).bytes(text.as_bytes()).0)?;
            rows.starts.append(&rows.bytes.size().to_be_bytes())?;
        }
    }

    pub fn len(&self) -> u32 {
        (self.starts.size() / u64::SIZE as u64) as u32 - 1
    }

    /// The mean size of a row in bytes, which is at least 1.
    pub fn mean_size(&self) -> usize {
        (self.bytes.size() / u64::from(self.len().max(1))) as usize + 1
    }

    /// Where the row with this `number` starts, and the next one.
    fn bounds(&self, number: u32) -> Result<Range<u64>> {
        let mut bounds = [0; Range::SIZE];
        self.starts.read_at(u64::from(number) * u64::SIZE as u64, &mut bounds)?;
        Ok(Range::from_bytes(&bounds))
    }

    /// One or more rows from `start` on, which have about so many `bytes` at most.
    pub fn run_from(&self, start: u32, bytes: usize) -> Result<Range<u32>> {
        let mut count = (self.len() - start).min(bytes.div_ceil(self.mean_size()) as u32);
        let offset = self.bounds(start)?.start;
        while count > 1 && self.bounds(start + count - 1)?.end - offset > 2 * bytes as u64 {
            count /= 2;
        }
        Ok(start..start + count)
    }

    /// Brings the rows with these `numbers` closer, so that the waits for memory overlap.
    pub fn prefetch(&self, numbers: impl Iterator<Item = u32> + Clone) -> Result<()> {
        numbers
            .clone()
            .for_each(|number| self.starts.prefetch(u64::from(number) * u64::SIZE as u64));
        // Rows that are on disk would be looked for twice.
        for number in numbers.filter(|_| self.starts.is_in_memory()) {
            self.bytes.prefetch(self.bounds(number)?.start);
        }
        Ok(())
    }

    pub fn read(&self, number: u32, row: &mut Row) -> Result<()> {
        let bounds = self.bounds(number)?;
        row.bytes.resize((bounds.end - bounds.start) as usize, 0);
        self.bytes.read_at(bounds.start, &mut row.bytes)?;
        let garbled = || Error::new(ErrorKind::Io, "a temporary file is garbled; check the disk");
        row.decode().ok_or_else(garbled)
    }
}

/// The order of a table's distinct texts, in which the end of a text comes after every symbol.
fn precedes(one: &str, other: &str) -> bool {
    one.bytes().chain([u8::MAX]).lt(other.bytes().chain([u8::MAX]))
}
