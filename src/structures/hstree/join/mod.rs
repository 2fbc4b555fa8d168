//! Joins a run with another, or with itself, group against group.
//!
//! The *outer* run is divided among the threads ([`rank_range`]). Each range of its rows is joined
//! with every group of the *inner* run whose length is close enough, in one of two ways:
//!
//! - Within one edit, two keys share a half, so lists are compared with lists ([`list_join`]).
//! - Otherwise each outer row is a query to the inner groups. The rows come in sorted order, so
//!   consecutive queries tend to read the same lists.
//!
//! A self-join pairs each row only with earlier groups and with earlier rows of its own group, so
//! it finds each pair once.

mod list_join;
mod rank_range;

use self::list_join::{JoinedGroup, join_lists, suits_list_join};
pub(crate) use self::rank_range::RankRange;
use super::run::{RowLocation, Run};
use super::search::{GroupRows, Scratch};
use crate::distance::Needle;
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::Pairing;
use crate::model::query::SearchStats;

impl Run {
    /// Reports pairs between the group of `range` and the run `other`. Over all the ranges of this
    /// run, each pair within the cut-off is reported exactly once.
    pub fn join(
        &self,
        range: &RankRange,
        other: &Self,
        pairing: &mut Pairing<'_>,
        (scratch, needle): (&mut Scratch, &mut Needle),
    ) -> Result<SearchStats> {
        with_reader!(&self.file, |reader| with_reader!(&other.file, |other_reader| {
            let outer = JoinedGroup::open(self, &reader, range.group)?;
            let length = u32::from(outer.group.entry.length);
            let mut verified = 0;

            // Join with the groups that suit the list join, and set the others aside.
            let mut groups_to_search = Vec::new();
            for number in other.groups_nearest_first(length) {
                let other_length = u32::from(other.root.groups[number].length);
                let limit = pairing.cut_off.limit(length, other_length);
                let Some(limit) = pairing.round.metric.tighten(limit, length, other_length) else {
                    continue;
                };
                let is_later_group = pairing.is_same && number > range.group;
                if is_later_group {
                    continue;
                }
                let inner = JoinedGroup::open(other, &other_reader, number)?;
                if suits_list_join(&outer, &inner, limit, &pairing.round)? {
                    verified += join_lists(&outer, range, &inner, limit, pairing, needle)?;
                } else {
                    groups_to_search.push(number);
                }
            }

            // Search the groups that were set aside, once for each outer row.
            if !groups_to_search.is_empty() {
                let round = pairing.round.clone();
                let is_self_join = pairing.is_same;
                self.visit_rows(&reader, range, &mut |record, key| {
                    if pairing.is_stopped() {
                        return Ok(());
                    }
                    let own = RowLocation::from(record.place);
                    let groups = groups_to_search.iter().map(|&group| {
                        if is_self_join && group == own.group {
                            GroupRows { group, end: own.row }
                        } else {
                            GroupRows::all(group)
                        }
                    });
                    let query = (key, length);
                    let sink = &mut pairing.partners_of(&record);
                    verified +=
                        other.search_groups(&other_reader, query, groups, &round, scratch, sink)?;
                    Ok(())
                })?;
            }
            let mut stats = SearchStats { verified, ..reader.finish() };
            stats += other_reader.finish();
            Ok(stats)
        }))
    }
}
