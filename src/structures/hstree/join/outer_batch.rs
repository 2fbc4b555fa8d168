//! Reads the outer rows of a join a batch at a time, encoded as the rows of a table are.

use super::probing::BATCH_ROWS;
use super::rank_range::RankRange;
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::text::{Translation, Width};
use crate::structures::hstree::run::{RowLocation, Run};
use crate::structures::hstree::tables::Rows;

/// A batch of long rows is kept to about this many bytes.
const BATCH_BYTES: usize = 64 << 10;

pub(super) struct OuterBatch<'a> {
    pub rows: Rows,
    /// The number of each row in its group.
    pub numbers: Vec<u32>,
    outer: &'a Run,
    unread: RankRange,
    inner: &'a Run,
    encoding: Encoding,
    limit: u32,
}

/// How an outer row becomes one that can be compared with the inner rows.
enum Encoding {
    Same,
    /// Both have one-byte codes, of different alphabets.
    Translated(Box<Translation>),
    ThroughText,
}

impl<'a> OuterBatch<'a> {
    /// Prepares to read `range` of the `outer` run, for rows of the `inner` one that have `width`.
    pub fn new(
        outer: &'a Run,
        range: &RankRange,
        inner: &'a Run,
        width: Width,
        limit: u32,
    ) -> Self {
        let entry = outer.root.groups[range.group];
        let encoding = if entry.width != width {
            Encoding::ThroughText
        } else if width == Width::One && !std::ptr::eq(outer, inner) {
            Encoding::Translated(outer.root.alphabet.translation_to(&inner.root.alphabet).into())
        } else {
            Encoding::Same
        };
        let rows = Rows::new(entry.length.into(), width, 0);
        Self { rows, numbers: Vec::new(), outer, unread: range.clone(), inner, encoding, limit }
    }

    /// Replaces the batch with the next rows, unless there are none. It may leave out rows that can
    /// have no partner.
    pub fn read_next(&mut self, reader: &impl Reader) -> Result<bool> {
        let RankRange { group: number, ranks } = &mut self.unread;
        let most = (BATCH_BYTES / self.rows.stride().max(1)).clamp(1, BATCH_ROWS);
        let taken = ranks.start..ranks.start + ranks.len().min(most) as u32;
        if taken.is_empty() {
            return Ok(false);
        }
        ranks.start = taken.end;
        self.rows.clear();
        self.numbers.clear();
        let group = self.outer.group(reader, *number)?;
        reader.read_ahead(group.rows_span(taken.clone()));
        if let Encoding::ThroughText = self.encoding {
            let mut key = String::new();
            let mut encoded = Vec::new();
            for row in taken {
                key.clear();
                encoded.clear();
                self.outer.read_key(reader, RowLocation { group: *number, row }, &mut key)?;
                // Each symbol that the inner rows cannot have costs an edit.
                let foreign =
                    self.inner.root.alphabet.encode_as(self.rows.width, &key, &mut encoded);
                if foreign <= self.limit as usize {
                    self.rows.push(&encoded, 1);
                    self.numbers.push(row);
                }
            }
            return Ok(true);
        }
        self.numbers.extend(taken.clone());
        self.rows.load(reader, group.row_span(taken.start).offset, taken.len())?;
        if let Encoding::Translated(translation) = &self.encoding {
            self.rows.translate(translation);
        }
        Ok(true)
    }
}
