//! Joins the groups of an inner run that suit it by hash tables, which the outer rows probe.

use std::sync::Arc;

use super::costs::{Choice, GroupJoin, OuterRows, TableTerms};
use super::outer_batch::OuterBatch;
use super::probing::Prober;
use super::rank_range::RankRange;
use super::table::{JoinTable, TablePlan, bytes_per_row};
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::Pairing;
use crate::model::query::SearchStats;
use crate::structures::hstree::run::{RowLocation, Run};
use crate::structures::hstree::shape::levels_for;

/// Which groups of an inner run are joined by tables.
#[derive(Default)]
pub(crate) struct JoinPlan {
    /// The tables of those groups, in order. A large group has several.
    pub tables: Vec<TablePlan>,
}

impl JoinPlan {
    pub(super) fn has_tables_for(&self, group: usize) -> bool {
        self.tables.binary_search_by_key(&group, |table| table.group).is_ok()
    }
}

impl Run {
    /// Plans the join of this run with `inner`. With `is_same` they are one.
    pub fn plan_join(&self, inner: &Self, is_same: bool, terms: TableTerms) -> Result<JoinPlan> {
        let mut plan = JoinPlan::default();
        for (number, &entry) in inner.root.groups.iter().enumerate() {
            let of_group = |(group, limit): (usize, u32)| {
                let outer = self.root.groups[group];
                OuterRows { length: outer.length.into(), limit, rows: outer.rows }
            };
            let outer = self.groups_to_join(inner, number, is_same, terms).map(of_group);
            let join = GroupJoin { inner: entry, outer: &outer.collect::<Vec<_>>(), terms };
            let Some(choice) = inner.choose_tables(number, &join)? else { continue };
            let Choice { partition, rows_per_table, .. } = choice;
            let row_bytes = bytes_per_row(entry, &partition);
            let partition = Arc::new(partition);
            plan.tables.extend((0..entry.rows).step_by(rows_per_table as usize).map(|start| {
                let rows = start..entry.rows.min(start + rows_per_table);
                let bytes = rows.len() * row_bytes;
                TablePlan { group: number, rows, partition: Arc::clone(&partition), bytes }
            }));
        }
        Ok(plan)
    }

    /// How to make tables of the group `number`, unless its index is to be searched instead.
    fn choose_tables(&self, number: usize, join: &GroupJoin<'_>) -> Result<Option<Choice>> {
        if join.outer.is_empty() {
            return Ok(None);
        }
        with_reader!(&self.file, |reader| {
            let group = self.group(&reader, number)?;
            let lacks_index = group.levels < levels_for(group.length());
            if join.has_few_outer_rows() && !lacks_index {
                return Ok(None);
            }
            let choice = join.choose(&|row, buffer| {
                buffer.copy_from_slice(&reader.read(group.row_span(row))?);
                Ok(())
            })?;
            Ok((choice.beats_index || lacks_index).then_some(choice))
        })
    }

    /// The groups of this run that can have partners in the group `number` of `inner`, each with its
    /// limit. In a self-join, only those that take that group as their inner one do.
    fn groups_to_join(
        &self,
        inner: &Self,
        number: usize,
        is_same: bool,
        terms: TableTerms,
    ) -> impl Iterator<Item = (usize, u32)> {
        let groups = &self.root.groups;
        let length = u32::from(inner.root.groups[number].length);
        let reach = terms.cut_off.reach(length);
        let count_below = |length: u32| groups.partition_point(|it| u32::from(it.length) < length);
        let first = count_below(length.saturating_sub(reach));
        let end = count_below(length.saturating_add(reach).saturating_add(1));
        let limit_of =
            move |group: usize| terms.cut_off.attainable_limit(length, groups[group].length.into());
        (first..end)
            .filter(move |&group| !is_same || self.is_inner_for(number, group))
            .filter_map(move |group| Some((group, limit_of(group)?)))
    }

    /// The rows of this run that are to probe `table`, which is of `inner`.
    pub fn ranges_to_join(
        &self,
        inner: &Self,
        table: &TablePlan,
        is_same: bool,
        terms: TableTerms,
    ) -> Vec<RankRange> {
        let ranges_of = |(group, _)| {
            // A row is paired only with earlier rows of its own group.
            let first = if is_same && group == table.group { table.rows.start } else { 0 };
            RankRange::dividing(group, first..self.root.groups[group].rows)
        };
        self.groups_to_join(inner, table.group, is_same, terms).flat_map(ranges_of).collect()
    }

    /// Reports the pairs between `range`, which is of this run, and `table`, which is of `inner`.
    pub fn join_table(
        &self,
        range: &RankRange,
        inner: &Self,
        table: &JoinTable,
        pairing: &mut Pairing<'_>,
    ) -> Result<SearchStats> {
        let metric = pairing.cut_off.metric;
        let length = u32::from(self.root.groups[range.group].length);
        let Some(limit) = pairing.cut_off.attainable_limit(length, table.rows.length) else {
            return Ok(SearchStats::default());
        };
        let TablePlan { group: inner_group, rows: inner_rows, .. } = &table.plan;
        let is_same_group = pairing.is_same && range.group == *inner_group;
        let mut prober = Prober::new(table, length, limit, metric);
        let mut batch = OuterBatch::new(self, range, inner, table.rows.width, limit);
        with_reader!(&self.file, |reader| with_reader!(&inner.file, |inner_reader| {
            while batch.read_next(&reader)? {
                pairing.stop.check()?;
                // The rows of a batch from the table's own group are consecutive.
                let own_first = is_same_group.then(|| batch.numbers[0] - inner_rows.start);
                prober.look_up(&batch.rows, own_first);
                for (index, &row) in batch.numbers.iter().enumerate() {
                    let partners = prober.partners_of(&batch.rows, index);
                    if partners.is_empty() {
                        continue;
                    }
                    let left =
                        self.match_at(&reader, RowLocation { group: range.group, row }, 0)?;
                    for partner in partners {
                        let row = inner_rows.start + partner.row;
                        let location = RowLocation { group: *inner_group, row };
                        let right = inner.match_at(&inner_reader, location, partner.distance)?;
                        (pairing.emit)(&left, right)?;
                    }
                }
            }
            let mut stats = SearchStats { verified: prober.verified, ..reader.finish() };
            stats += inner_reader.finish();
            Ok(stats)
        }))
    }
}
