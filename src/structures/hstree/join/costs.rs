//! Chooses the partition for a group's tables, and says whether they beat the group's own index.
//!
//! Keeping more segments takes more masks and probes, and leaves fewer candidates. How many are left
//! depends on the data, so it is measured on a sample.
//! Costs are in nanoseconds, of which only the ratios matter.

use super::table::bytes_per_row;
use crate::model::error::Result;
use crate::model::query::CutOff;
use crate::structures::hstree::group_entry::GroupEntry;
use crate::structures::hstree::tables::{MOST_ROWS, Partition, ReadRow, Sample};

/// Entering a row under one mask.
const ENTRY_COST: f64 = 12.0;

/// Reading an outer row for one table.
const OUTER_ROW_COST: f64 = 15.0;

/// Looking up one placement.
const PROBE_COST: f64 = 6.0;

/// Testing a row of a list, and its share of the verifying. That share grows with the limit, since
/// the parities then reject less.
const CANDIDATE_COST: f64 = 2.0;
const CANDIDATE_COST_PER_EDIT: f64 = 1.0;

/// Planning and probing in a search of the group's index, for each segment that the limit needs.
const SEARCH_COST_PER_SEGMENT: f64 = 400.0;

/// A row in a scan of the signatures, with its share of the verifying.
const SCANNED_ROW_COST: f64 = 0.5;

/// A partition with more placements than this would take too much memory for each thread.
const MOST_PLACEMENTS: usize = 2048;

/// What a join asks of its tables.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TableTerms {
    pub cut_off: CutOff,
    /// The most bytes that the tables may take at a time.
    pub memory: usize,
}

/// Outer rows of one length that are to be joined with a group.
pub(super) struct OuterRows {
    pub length: u32,
    pub limit: u32,
    pub rows: u32,
}

/// The best way to join a group by tables.
pub(super) struct Choice {
    pub partition: Partition,
    pub rows_per_table: u32,
    pub beats_index: bool,
}

/// The join of one inner group with all the outer rows that can have partners in it.
pub(super) struct GroupJoin<'a> {
    pub inner: GroupEntry,
    pub outer: &'a [OuterRows],
    pub terms: TableTerms,
}

/// What a partition takes, apart from its candidates.
struct Effort {
    partition: Partition,
    rows_per_table: u32,
    /// The look-ups of all outer rows in one table.
    probes: f64,
    cost: f64,
}

impl GroupJoin<'_> {
    /// Whether the outer rows are so few that searching for them costs less than reading the group.
    pub fn has_few_outer_rows(&self) -> bool {
        self.search_cost() < f64::from(self.inner.rows) * ENTRY_COST * f64::from(self.limit() + 1)
    }

    pub fn choose(&self, read_row: ReadRow<'_>) -> Result<Choice> {
        let length = self.inner.length.into();
        let metric = self.terms.cut_off.metric;
        let pairs = self.sum_over_outer(|_| self.inner.rows.into());
        let candidate_cost = CANDIDATE_COST + CANDIDATE_COST_PER_EDIT * f64::from(self.limit());
        let mut best = self.effort_of(Partition::none(length)).0;
        let mut best_cost = best.cost + pairs * candidate_cost;
        let mut cost_after_search = pairs * SCANNED_ROW_COST;
        let mut sample = None;
        for kept in 1.. {
            let Some(partition) =
                Partition::keeping(kept, length, self.limit(), metric.has_swaps())
            else {
                break;
            };
            // Counting the placements has a cost too, which a group of a few rows does not repay.
            let shifts = self.outer.len() * partition.masks.len() * (2 * self.limit() as usize + 1);
            if best_cost < shifts as f64 * PROBE_COST {
                break;
            }
            let (effort, most_placements) = self.effort_of(partition);
            if effort.cost >= best_cost || most_placements > MOST_PLACEMENTS {
                break;
            }
            let sample = match &sample {
                Some(sample) => sample,
                None => sample.insert(Sample::of(self.inner, read_row)?),
            };
            let per_probe = sample.rows_per_probe(&effort.partition);
            let of_candidates = effort.probes * per_probe * candidate_cost;
            // The index has segments like those of this first partition, and so as many candidates.
            if kept == 1 {
                cost_after_search = cost_after_search.min(of_candidates);
            }
            if effort.cost + of_candidates < best_cost {
                best_cost = effort.cost + of_candidates;
                best = effort;
            }
        }
        let Effort { partition, rows_per_table, .. } = best;
        let beats_index = best_cost < self.search_cost() + cost_after_search;
        Ok(Choice { partition, rows_per_table, beats_index })
    }

    /// The highest limit of any outer row.
    fn limit(&self) -> u32 {
        self.outer.iter().map(|outer| outer.limit).max().unwrap_or(0)
    }

    fn sum_over_outer(&self, mut for_one_row: impl FnMut(&OuterRows) -> f64) -> f64 {
        self.outer.iter().map(|outer| f64::from(outer.rows) * for_one_row(outer)).sum()
    }

    /// What searching the index for each outer row costs, apart from its candidates.
    fn search_cost(&self) -> f64 {
        self.sum_over_outer(|outer| SEARCH_COST_PER_SEGMENT * f64::from(outer.limit + 1))
    }

    /// Returns the effort, and the most placements that any outer row has.
    fn effort_of(&self, partition: Partition) -> (Effort, usize) {
        let mut most_placements = 0;
        let probes = self.sum_over_outer(|outer| {
            let mut placements = 0;
            partition.for_each_placement(
                outer.length,
                outer.limit,
                self.terms.cut_off.metric,
                &mut |_| placements += 1,
            );
            most_placements = most_placements.max(placements);
            placements as f64
        });
        let fitting = self.terms.memory / bytes_per_row(self.inner, &partition);
        let tables = self.inner.rows.div_ceil(fitting.clamp(1, MOST_ROWS as usize) as u32);
        let entries = f64::from(self.inner.rows) * partition.masks.len() as f64;
        let for_each_table = self.sum_over_outer(|_| OUTER_ROW_COST) + probes * PROBE_COST;
        let cost = entries * ENTRY_COST + f64::from(tables) * for_each_table;
        let rows_per_table = self.inner.rows.div_ceil(tables);
        (Effort { partition, rows_per_table, probes, cost }, most_placements)
    }
}

/// Whether tables would serve the join of `group` with about as many rows of each greater length,
/// so that the group needs no index for that.
pub(crate) fn suits_tables(
    group: GroupEntry,
    terms: TableTerms,
    read_row: ReadRow<'_>,
) -> Result<bool> {
    let own_length = u32::from(group.length);
    // Further lengths would change little, and a large cut-off admits very many.
    let lengths = own_length..=own_length + terms.cut_off.reach(own_length).min(64);
    let of_length = |length| {
        Some(OuterRows {
            length,
            limit: terms.cut_off.attainable_limit(own_length, length)?,
            rows: group.rows,
        })
    };
    let outer: Vec<_> = lengths.filter_map(of_length).collect();
    Ok(GroupJoin { inner: group, outer: &outer, terms }.choose(read_row)?.beats_index)
}
