//! Takes several queries within one edit through the [`shortcuts`](super::shortcuts) together.
//!
//! The matches wait here until each query has its turn. The few groups that no shortcut suits
//! are searched then, in the ordinary way.

use super::findings::Findings;
use super::group_search::GroupSearch;
use super::{LazyPatterns, Scratch, Stages, WIDTHS};
use crate::distance::Pattern;
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::{Match, Round, Sink};
use crate::model::query::SearchStats;
use crate::model::text::Width;
use crate::structures::hstree::run::{GroupRows, Run};

/// What [`Run::look_up`] has found, in order of query.
#[derive(Default)]
pub(crate) struct LookupResults {
    matches: Vec<Match>,
    /// The groups that have yet to be searched, nearest in length first.
    groups_left: Vec<usize>,
    /// For each query, and after the last, where its own start in those two.
    starts: Vec<[usize; 2]>,
    /// For each query, a buffer for it at each width of row.
    patterns: Vec<[Pattern; WIDTHS]>,
}

impl Run {
    /// Replaces `results` by those of `lookups`, whose distances start at 0 and end within one edit.
    pub fn look_up(
        &self,
        lookups: &[Round<'_>],
        Scratch { shortcuts, stages: Stages { examine, .. }, .. }: &mut Scratch,
        LookupResults { matches, groups_left, starts, patterns }: &mut LookupResults,
    ) -> Result<SearchStats> {
        starts.clear();
        groups_left.clear();
        patterns.resize_with(patterns.len().max(lookups.len()), || Width::ALL.map(Pattern::new));
        examine.verified = 0;
        with_reader!(&self.file, |reader| {
            // Most queries have a group of their own length, and one on either side.
            let mut searches: Vec<GroupSearch<'_, _>> = Vec::with_capacity(4 * lookups.len());
            let mut ends = Vec::with_capacity(lookups.len());
            for (round, patterns) in lookups.iter().zip(patterns) {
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
                    }
                }
                ends.push(searches.len());
            }
            shortcuts.find(&searches, examine)?;
            let Findings { is_handled, found } = &shortcuts.findings;
            let [mut search, mut found_so_far] = [0; 2];
            starts.push([0; 2]);
            for end in ends {
                let left = (search..end).filter(|&index| !is_handled[index]);
                groups_left.extend(left.map(|index| searches[index].group_number));
                found_so_far += found[found_so_far..]
                    .iter()
                    .take_while(|it| (it.search as usize) < end)
                    .count();
                starts.push([found_so_far, groups_left.len()]);
                search = end;
            }
            std::mem::swap(matches, &mut shortcuts.matches);
            // One query has too few hits for their spellings' waits to overlap when they are fetched.
            self.root.spellings.prefetch(&reader, matches.iter().map(|found| found.ordinal));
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
        let [[first_match, first_group], [end_match, end_group]] =
            [results.starts[number], results.starts[number + 1]];
        sink.accept_within_limit(&results.matches[first_match..end_match])?;
        if first_group == end_group {
            return Ok(SearchStats::default());
        }
        let groups =
            &mut results.groups_left[first_group..end_group].iter().map(|&it| GroupRows::all(it));
        with_reader!(&self.file, |reader| {
            let verified = self.search_groups(&reader, groups, round, scratch, sink)?;
            Ok(SearchStats { verified, ..reader.finish() })
        })
    }
}
