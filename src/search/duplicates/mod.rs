//! Keeps a job from paying again and again for *duplicates*: the many records that have one key.
//!
//! A run passes over its own duplicates in a search. For all else, such as a Bed-tree, deleted
//! duplicates or the tables of a join, a job can *collapse* a part to its distinct keys. It does so
//! once the duplicates may cost more than that does, so it takes at most about twice as long as with
//! the better choice made at its start.

mod census;
mod collapse;

pub(super) use self::census::{count_duplicates, for_each_duplicated_key};
pub(crate) use self::collapse::Scope;
pub(super) use self::collapse::{Collapsed, RecordVisitor};

/// Collapsing a record takes about as long as this much [work](crate::SearchStats::work).
pub(crate) const WORK_PER_RECORD: u64 = 128;

/// The queries that a part has had and their work, or those that it is forecast to have.
#[derive(Clone, Copy)]
pub(super) struct Load {
    pub queries: u64,
    pub work: u64,
}

impl Load {
    /// Whether the duplicates among so many `records` may be to blame for more work than collapsing
    /// takes. They are counted only if need be, so a short job never looks for them.
    pub fn calls_for_collapsing(self, records: u64, count: impl FnOnce() -> u64) -> bool {
        let cost = records.saturating_mul(WORK_PER_RECORD);
        // At worst, every query goes through every duplicate.
        let most_wasted = |duplicates: u64| self.work.min(self.queries.saturating_mul(duplicates));
        most_wasted(records) > cost && most_wasted(count()) > cost
    }
}
