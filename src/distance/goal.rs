//! What the verifier is asked to measure, and the part of the matrix that this takes.

use super::pattern::Direction;
use crate::model::metric::EditMetric;

/// What to measure between a query and some rows of one length.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    /// The number of symbols in each row.
    pub length: usize,
    /// Distances above this are of no interest.
    pub limit: u32,
    /// The end from which both the rows and the query are read.
    pub direction: Direction,
    /// Whether to measure to the closest prefix of the query, as read in `direction`, rather than
    /// to all of it.
    ///
    /// Only filters ask for this, so under [`EditMetric::Indel`] they are given the Levenshtein
    /// distance, which is a lower bound. That spares the indel kernels a second mode.
    pub to_prefix: bool,
    pub metric: EditMetric,
}

impl Goal {
    /// Returns the goal that the kernels are given in place of this one; see [`Self::to_prefix`].
    #[inline]
    pub(super) fn for_kernels(self) -> Self {
        let is_relaxed = self.to_prefix && self.metric == EditMetric::Indel;
        Self { metric: if is_relaxed { EditMetric::Levenshtein } else { self.metric }, ..self }
    }
}

/// The diagonals `low..=high`, which are all that a path within the limit can touch. The row runs
/// down the side of the matrix and the query along the top.
#[derive(Clone, Copy)]
pub(super) struct Band {
    pub low: isize,
    pub high: isize,
    /// The goal's limit, lowered to a distance that the lengths allow. It then fits in a lane,
    /// except under [`EditMetric::Indel`], where it may be twice as large.
    pub limit: u32,
}

impl Band {
    /// Returns `None` if the lengths alone put every row over the limit.
    #[inline]
    pub fn of(goal: Goal, query_length: usize) -> Option<Self> {
        let Goal { length, metric, .. } = goal;
        let final_diagonal = query_length as isize - length as isize;
        // Detecting a swap takes the comparisons of the diagonals on either side.
        let margin = isize::from(metric.has_swaps());
        if goal.to_prefix {
            // The path may end on any diagonal up to the final one, and pays an edit for each
            // diagonal that it moves away from 0.
            let limit = goal.limit.min(length.max(query_length) as u32);
            let shift = metric.max_length_difference(limit) as isize;
            let band = Self { low: -shift - margin, high: shift + margin, limit };
            return (final_diagonal >= -shift).then_some(band);
        }
        // The path must get from diagonal 0 to the final one, at an edit for each diagonal. Each
        // diagonal that it strays beyond those costs two more: one to go, and one to come back.
        let limit = metric.tighten(goal.limit, length as u32, query_length as u32)?;
        let spare = metric.max_length_difference(limit) as isize - final_diagonal.abs();
        let detour = spare / 2 + margin;
        let low = final_diagonal.min(0) - detour;
        let high = final_diagonal.max(0) + detour;
        Some(Self { low, high, limit })
    }
}
