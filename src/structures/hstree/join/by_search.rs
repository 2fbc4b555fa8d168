//! Joins by making each outer row a query to the inner groups that have no tables.
//!
//! The rows come in sorted order, so consecutive queries tend to read the same lists.

use super::by_tables::JoinPlan;
use super::rank_range::RankRange;
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::{Pairing, PartnersOf, Round};
use crate::model::query::SearchStats;
use crate::structures::hstree::run::{GroupRows, RowLocation, Run};
use crate::structures::hstree::search::Scratch;

impl Run {
    /// Reports the pairs between `range`, which is of this run, and those groups of `inner` for
    /// which `plan` has no tables.
    pub fn join_by_search(
        &self,
        range: &RankRange,
        inner: &Self,
        plan: &JoinPlan,
        pairing: &mut Pairing<'_>,
        scratch: &mut Scratch,
    ) -> Result<SearchStats> {
        let length = u32::from(self.root.groups[range.group].length);
        let Pairing { terms, cut_off, is_same, stop, .. } = *pairing;
        let is_to_be_searched = |&number: &usize| {
            let other_length = u32::from(inner.root.groups[number].length);
            cut_off.attainable_limit(length, other_length).is_some()
                && (!is_same || self.is_inner_for(number, range.group))
                && !plan.has_tables_for(number)
        };
        let groups: Vec<_> = inner.groups_nearest_first(length).filter(is_to_be_searched).collect();
        if groups.is_empty() {
            return Ok(SearchStats::default());
        }
        with_reader!(&self.file, |reader| with_reader!(&inner.file, |inner_reader| {
            let mut verified = 0;
            self.visit_rows(&reader, range, &mut |record, key| {
                stop.check()?;
                let own = RowLocation::from(record.place);
                let rows = &mut groups.iter().map(|&group| match is_same && group == own.group {
                    true => GroupRows { group, end: own.row },
                    false => GroupRows::all(group),
                });
                let sink = &mut PartnersOf { left: &record, cut_off, emit: pairing.emit };
                let round = &Round::new(key, length, terms);
                verified += inner.search_groups(&inner_reader, rows, round, scratch, sink)?;
                Ok(())
            })?;
            let mut stats = SearchStats { verified, ..reader.finish() };
            stats += inner_reader.finish();
            Ok(stats)
        }))
    }
}
