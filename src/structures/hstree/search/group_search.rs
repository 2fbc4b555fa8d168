//! The context that every stage of a search shares: one query against one group of a run.

use crate::distance::Pattern;
use crate::model::matches::Round;
use crate::model::metric::EditMetric;
use crate::structures::hstree::format::Group;
use crate::structures::hstree::run::Run;

/// How many groups go through the stages of a search together, so that their reads overlap.
pub(super) const GROUP_BATCH: usize = 6;

/// The search of one group for one query.
pub(super) struct GroupSearch<'a, R> {
    pub run: &'a Run,
    pub reader: &'a R,
    pub round: &'a Round<'a>,
    pub group: &'a Group,
    /// The index of the group among the run's groups.
    pub group_number: usize,
    /// The query, encoded at the width of the group's rows.
    pub pattern: &'a Pattern,
    /// No filter may lose a row within this distance. The sink's own limit may fall below it
    /// while the search runs.
    pub limit: u32,
    pub metric: EditMetric,
    /// Only rows with a lower number than this are wanted. It is less than the size of the group
    /// only in a self-join.
    pub row_end: u32,
}

impl<R> GroupSearch<'_, R> {
    /// Rows closer than this are not reported, because an earlier round has reported them.
    #[inline]
    pub fn min_distance(&self) -> u32 {
        *self.round.distances.start()
    }

    /// What the shares of the two sides must add up to, so that no match escapes both.
    #[inline]
    pub fn total_share(&self) -> u32 {
        self.limit + 1
    }

    /// The largest share that one side can take: the number of leaves in the tree of a half. It
    /// is 0 for a group that has no tree.
    #[inline]
    pub fn max_share(&self) -> u32 {
        (1 << self.group.levels) / 2
    }
}
