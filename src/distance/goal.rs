//! What the verifier is asked to measure, and the part of the matrix that this takes.

use super::pattern::Direction;
use crate::model::metric::Metric;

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
    pub partial: bool,
    pub metric: Metric,
}

/// The diagonals `low..=high`, which are all that a path within the limit can touch. The row runs
/// down the side of the matrix and the query along the top.
#[derive(Clone, Copy)]
pub(super) struct Band {
    pub low: isize,
    pub high: isize,
    /// The goal's limit, lowered to the greatest distance that the lengths allow, so that it fits
    /// in a lane.
    pub limit: u16,
}

impl Band {
    /// Returns `None` if the lengths alone put every row over the limit.
    #[inline]
    pub fn of(goal: Goal, query_length: usize) -> Option<Self> {
        let limit = (goal.limit as usize).min(goal.length.max(query_length)) as isize;
        let final_diagonal = query_length as isize - goal.length as isize;
        // Detecting a swap takes the comparisons of the diagonals on either side.
        let margin = isize::from(goal.metric.has_swaps());
        if goal.partial {
            // The path may end on any diagonal up to the final one, and pays an edit for each
            // diagonal that it moves away from 0.
            let band = Self { low: -limit - margin, high: limit + margin, limit: limit as u16 };
            return (final_diagonal >= -limit).then_some(band);
        }
        // The path must get from diagonal 0 to the final one, at an edit for each diagonal. Each
        // diagonal that it strays beyond those costs two more: one to go, and one to come back.
        let detour = (limit - final_diagonal.abs()) / 2 + margin;
        let band = Self {
            low: final_diagonal.min(0) - detour,
            high: final_diagonal.max(0) + detour,
            limit: limit as u16,
        };
        (final_diagonal.abs() <= limit).then_some(band)
    }
}
