//! Chooses how a filter is applied to a part.

use super::FilteredPart;
use crate::model::matches::Round;
use crate::model::query::Strategy;
use crate::store::Body;

/// The planner's estimates, in nanoseconds on mapped files. Only their ratios matter.
struct Costs {
    /// Visiting one record.
    visit: f64,
    /// The least that a masked search costs for each edit of its limit.
    per_edit: f64,
    /// What a masked search costs for each record of the part when its filters no longer help.
    scan: f64,
}

/// A run verifies selected rows in vectors. A Bed-tree descends its id tree for each.
const RUN_COSTS: Costs = Costs { visit: 4.0, per_edit: 1_500.0, scan: 3.0 };
const CHUNK_COSTS: Costs = Costs { visit: 80.0, per_edit: 300.0, scan: 10.0 };
const TREE_COSTS: Costs = Costs { visit: 1_500.0, per_edit: 50_000.0, scan: 30.0 };

/// With a count, a round that finds too little is followed by dearer ones, which a visit spares.
const LATER_ROUNDS_FACTOR: f64 = 4.0;

/// A completion visits if at most this many records pass, or at most one in so many. Otherwise the
/// best records of a prefix soon include some that pass.
const FEW_TO_COMPLETE: u64 = 256;

/// A join searches for each left record that passes, if at most one in so many does. Otherwise it
/// joins the whole parts, which costs less for each record, and masks the pairs.
const RECORDS_PER_JOINED: u64 = 8;

impl FilteredPart<'_> {
    /// How many rows a visit would go through, if the filter has an indexed column to list them by.
    #[inline]
    pub fn rows_to_visit(self) -> Option<u64> {
        self.selection?.rows_to_visit()
    }

    /// Whether visiting is likely to be quicker than a masked search for `round`. A strategy other
    /// than `Auto` is a wish for the ordinary search.
    #[inline]
    pub fn prefers_visit(self, round: &Round<'_>, has_count: bool) -> bool {
        let Some(rows) = self.rows_to_visit() else { return false };
        let costs = match &*self.part.body {
            Body::Run(_) => RUN_COSTS,
            Body::Tree(_) => TREE_COSTS,
            Body::Delta(_) => CHUNK_COSTS,
        };
        // The fraction of the records that an index has to examine grows about as the cube of the
        // fraction of the key that may be edited.
        let edits = f64::from((*round.distances.end()).min(round.length));
        let examined = (2.0 * (edits / f64::from(round.length.max(1))).powi(3)).min(1.0);
        let masked = costs.per_edit * edits.max(1.0)
            + costs.scan * examined * self.part.body.stats().records as f64;
        let masked = if has_count { LATER_ROUNDS_FACTOR * masked } else { masked };
        rows == 0 || (round.strategy == Strategy::Auto && costs.visit * rows as f64 <= masked)
    }

    /// As [`FilteredPart::prefers_visit`], for a completion from a run.
    pub fn prefers_visit_to_complete(self, strategy: Strategy) -> bool {
        self.rows_to_visit().is_some_and(|rows| {
            let few = FEW_TO_COMPLETE.max(self.part.body.stats().records / FEW_TO_COMPLETE);
            rows == 0 || (strategy == Strategy::Auto && rows <= few)
        })
    }

    /// Whether so few records pass that a join searches for each, and makes no tables.
    pub fn is_joined_by_searches(self) -> bool {
        let few = self.part.body.stats().records / RECORDS_PER_JOINED;
        self.rows_to_visit().is_some_and(|rows| rows <= few)
    }

    /// Whether a top-k search is best made in rounds of growing distance. A run's filters depend on
    /// the distance, so it is. A Bed-tree visits its pages best first, and a chunk is small.
    #[inline]
    pub fn gains_from_rounds(self) -> bool {
        self.searched().body.run().is_some()
    }
}
