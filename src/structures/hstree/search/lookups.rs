//! Takes several queries within one edit through the [`shortcuts`](super::shortcuts) together.
//!
//! The matches wait here until each query has its turn. The few groups that no shortcut suits
//! are searched then, in the ordinary way.

use super::findings::{Findings, FoundRow};
use super::group_search::GroupSearch;
use super::{LazyPatterns, Scratch, Stages, WIDTHS};
use crate::distance::Pattern;
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::{Match, Round, Sink};
use crate::model::query::SearchStats;
use crate::model::text::Width;
use crate::structures::hstree::run::{GroupRows, RowLocation, Run};

/// What [`Run::look_up`] has found. Each entry starts with the number of its query, and they are in
/// that order.
#[derive(Default)]
pub(crate) struct LookupResults {
    matches: Vec<(usize, Match)>,
    /// The groups that have yet to be searched, nearest in length first.
    groups_left: Vec<(usize, usize)>,
    /// For each query, a buffer for it at each width of row.
    patterns: Vec<[Pattern; WIDTHS]>,
}

/// The entries of the query with this `number`.
#[inline]
fn entries_of<T>(entries: &[(usize, T)], number: usize) -> impl Iterator<Item = &T> {
    let start = entries.partition_point(|&(query, _)| query < number);
    entries[start..].iter().map_while(move |(query, entry)| (*query == number).then_some(entry))
}

impl Run {
    /// Replaces `results` by those of `lookups`, whose distances start at 0 and end within one edit.
    pub fn look_up(
        &self,
        lookups: &[Round<'_>],
        Scratch { shortcuts, stages: Stages { examine, .. }, .. }: &mut Scratch,
        LookupResults { matches, groups_left, patterns }: &mut LookupResults,
    ) -> Result<SearchStats> {
        matches.clear();
        groups_left.clear();
        patterns.resize_with(patterns.len().max(lookups.len()), || Width::ALL.map(Pattern::new));
        examine.verified = 0;
        with_reader!(&self.file, |reader| {
            // Most queries have a group of their own length, and one on either side.
            let mut searches: Vec<GroupSearch<'_, _>> = Vec::with_capacity(4 * lookups.len());
            let mut queries = Vec::with_capacity(searches.capacity());
            for (number, (round, patterns)) in lookups.iter().zip(patterns).enumerate() {
                let Round { key, length, ref distances, metric, .. } = *round;
                let mut patterns = LazyPatterns::new(key, &self.root.alphabet, patterns);
                for group in self.groups_nearest_first(length) {
                    let row_length = u32::from(self.root.groups[group].length);
                    if row_length.abs_diff(length) > *distances.end() {
                        break;
                    }
                    let Some(limit) = metric.tighten(*distances.end(), row_length, length) else {
                        continue;
                    };
                    let rows = GroupRows::all(group);
                    if let Some(search) =
                        self.group_search(&reader, &mut patterns, rows, limit, round)?
                    {
                        searches.push(search);
                        queries.push(number);
                    }
                }
            }
            shortcuts.find(&searches, examine)?;
            let Findings { is_handled, found } = &shortcuts.findings;
            let left = (0..searches.len()).filter(|&index| !is_handled[index]);
            groups_left.extend(left.map(|index| (queries[index], searches[index].group_number)));
            for &FoundRow { search, row, distance } in found {
                let location = RowLocation { group: searches[search as usize].group_number, row };
                matches
                    .push((queries[search as usize], self.match_at(&reader, location, distance)?));
            }
            drop(searches);
            Ok(SearchStats { verified: examine.verified, ..reader.finish() })
        })
    }

    /// Does [`Run::search`] for `round`, which had this `number` among those that gave `results`.
    pub fn finish_lookup(
        &self,
        round: &Round<'_>,
        number: usize,
        results: &LookupResults,
        scratch: &mut Scratch,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        for &found in entries_of(&results.matches, number) {
            if found.distance <= sink.limit(found.length) {
                sink.accept(found)?;
            }
        }
        if entries_of(&results.groups_left, number).next().is_none() {
            return Ok(SearchStats::default());
        }
        let groups = &mut entries_of(&results.groups_left, number).map(|&it| GroupRows::all(it));
        with_reader!(&self.file, |reader| {
            let verified = self.search_groups(&reader, groups, round, scratch, sink)?;
            Ok(SearchStats { verified, ..reader.finish() })
        })
    }
}
