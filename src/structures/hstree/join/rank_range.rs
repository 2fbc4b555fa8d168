//! Divides a run into the units of work that the threads of a join take.

use std::ops::Range;

use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::KeyVisitor;
use crate::structures::hstree::run::{RowLocation, Run};

/// The most ranks in a [`RankRange`].
const MAX_RANKS: u32 = 1024;

/// Consecutive left ranks of one group, which are also the numbers of its rows.
#[derive(Clone, Debug)]
pub(crate) struct RankRange {
    pub(super) group: usize,
    pub(super) ranks: Range<u32>,
}

impl RankRange {
    /// Divides some `ranks` of `group` into ranges.
    pub(super) fn dividing(group: usize, ranks: Range<u32>) -> impl Iterator<Item = Self> {
        let end = ranks.end;
        let range_from = move |start: u32| Self { group, ranks: start..end.min(start + MAX_RANKS) };
        ranks.step_by(MAX_RANKS as usize).map(range_from)
    }
}

impl Run {
    /// Divides all the rows into ranges, in the order of the file.
    pub fn rank_ranges(&self) -> impl Iterator<Item = RankRange> {
        let groups = self.root.groups.iter().enumerate();
        groups.flat_map(|(group, entry)| RankRange::dividing(group, 0..entry.rows))
    }

    /// Whether a self-join finds the pairs between two groups with `group` as the inner one. That is
    /// the narrower, since wide rows are as a rule few and it is the outer ones that are encoded
    /// anew, or else the earlier.
    pub(super) fn is_inner_for(&self, group: usize, outer_group: usize) -> bool {
        let order = |number: usize| (self.root.groups[number].width, number);
        order(group) <= order(outer_group)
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
