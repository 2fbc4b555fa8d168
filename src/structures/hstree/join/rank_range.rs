//! Divides a run into the units of work that the threads of a join take.

use std::ops::Range;

use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::KeyVisitor;
use crate::structures::hstree::run::{RowLocation, Run};

/// The most ranks in a [`RankRange`], and so the most rows that a join decodes at a time.
pub(super) const MAX_RANKS: u32 = 1024;

/// Consecutive ranks of one group. The ranges of a run cover each row once, whichever side their
/// ranks are taken on. On the left side they are row numbers.
#[derive(Clone, Debug)]
pub(crate) struct RankRange {
    pub(super) group: usize,
    pub(super) ranks: Range<u32>,
}

impl Run {
    /// Divides all the rows into ranges, in the order of the file.
    pub fn rank_ranges(&self) -> impl Iterator<Item = RankRange> {
        self.root.groups.iter().enumerate().flat_map(|(group, entry)| {
            (0..entry.rows).step_by(MAX_RANKS as usize).map(move |start| RankRange {
                group,
                ranks: start..entry.rows.min(start + MAX_RANKS),
            })
        })
    }

    /// Calls `visit` with the record and the key of each row in `range`.
    pub fn for_each_in(&self, range: &RankRange, visit: KeyVisitor<'_>) -> Result<()> {
        with_reader!(&self.file, |reader| self.visit_rows(&reader, range, visit))
    }

    /// Does the work of [`Run::for_each_in`] with the caller's reader.
    pub(super) fn visit_rows(
        &self,
        reader: &impl Reader,
        range: &RankRange,
        visit: KeyVisitor<'_>,
    ) -> Result<()> {
        let group = self.group(reader, range.group)?;
        let mut key = String::new();
        for row in range.ranks.clone() {
            let location = RowLocation { group: range.group, row };
            reader.read_ahead(group.row_span(row));
            key.clear();
            self.read_key(reader, location, &mut key)?;
            visit(self.match_at(reader, location, 0)?, &key)?;
        }
        Ok(())
    }
}
