//! What the verifier is asked to measure, and the part of the matrix that this takes.

use super::pattern::Direction;
use crate::model::metric::Metric;

/// What to measure.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    /// The number of symbols in each row.
    pub length: usize,
    /// Distances above this are of no interest.
    pub limit: u32,
    pub direction: Direction,
    /// Measure to the closest prefix of the query as read in `direction`, not to all of it.
    pub partial: bool,
    /// Whether a swap of neighbours is one edit.
    pub metric: Metric,
}

/// The diagonals (column minus line) that a path within the limit can touch.
#[derive(Clone, Copy)]
pub(super) struct Band {
    pub low: isize,
    pub high: isize,
    pub limit: u16,
}

impl Band {
    /// `None` if the lengths alone put every row out of reach.
    #[inline]
    pub fn of(goal: Goal, columns: usize) -> Option<Self> {
        let limit = (goal.limit as usize).min(goal.length.max(columns)) as isize;
        let end = columns as isize - goal.length as isize;
        // A swap looks one diagonal further, on either side.
        let margin = isize::from(goal.metric.has_swaps());
        if goal.partial {
            let band = Self { low: -limit - margin, high: limit + margin, limit: limit as u16 };
            return (end >= -limit).then_some(band);
        }
        // A step away from the diagonals between start and end has to be paid for twice.
        let slack = (limit - end.abs()) / 2 + margin;
        let band = Self { low: end.min(0) - slack, high: end.max(0) + slack, limit: limit as u16 };
        (end.abs() <= limit).then_some(band)
    }
}
