//! Searches and lists the live records of a part that pass a filter.
//!
//! There are two ways to search. *Masking* runs the ordinary search and drops the matches that do
//! not pass, before the ranking sees them. *Visiting* measures the distance of each record that
//! passes, and of no other. The first suits a small distance, and the second a selective filter.

use std::ops::Range;

use super::body::{Body, Piece};
use super::part::Part;
use super::part_join::Partners;
use super::part_search::Scratch;
use super::selection::Selection;
use super::tombstones::Slot;
use crate::io::Workspace;
use crate::model::error::{Error, Result};
use crate::model::filter::Filter;
use crate::model::matches::{Match, Pairing, Round, Sink};
use crate::model::query::{SearchStats, Strategy};
use crate::model::record::Entry;
use crate::structures::hstree::Keystroke;
use crate::structures::trie::{Descent, TrieStep};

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
const TREE_COSTS: Costs = Costs { visit: 1_500.0, per_edit: 50_000.0, scan: 30.0 };

/// With a count, a round that finds too little is followed by dearer ones, which a visit spares.
const LATER_ROUNDS_FACTOR: f64 = 4.0;

/// A completion visits if at most this many records pass, or at most one in so many. Otherwise the
/// best records of a prefix soon include some that pass.
const FEW_TO_COMPLETE: u64 = 256;

/// Listing the records that pass reads each on its own, unless more than one in so many do.
const RECORDS_PER_LISTED: u64 = 64;

/// A join searches for each left record that passes, if at most one in so many does. Otherwise it
/// joins the whole parts, which costs less for each record, and masks the pairs.
const RECORDS_PER_JOINED: u64 = 8;

pub(crate) struct FilteredPart<'a> {
    pub part: &'a Part,
    filter: &'a Filter,
    selection: Selection<'a>,
}

impl Part {
    pub fn filtered<'a>(&'a self, filter: &'a Filter) -> Result<FilteredPart<'a>> {
        let selection =
            Selection::new(filter, &self.body, self.columns.as_deref(), &self.last_scan)?;
        Ok(FilteredPart { part: self, filter, selection })
    }
}

impl FilteredPart<'_> {
    /// Whether a record that a search of the part has found passes.
    #[inline]
    pub fn admits(&self, found: &Match) -> Result<bool> {
        self.selection.admits(found)
    }

    /// As [`Selection::rows_to_visit`].
    pub fn rows_to_visit(&self) -> Option<u64> {
        self.selection.rows_to_visit()
    }

    /// As [`Selection::rows_in`].
    pub fn rows_in(&self, layer: usize, wanted: Range<u32>, rows: &mut Vec<u32>) -> Result<()> {
        self.selection.rows_in(layer, wanted, rows)
    }

    /// Whether visiting is likely to be quicker than a masked search for `round`, with a key of
    /// `length` code points. A strategy other than `Auto` is a wish for the ordinary search.
    pub fn prefers_visit(&self, length: u32, round: &Round, has_count: bool) -> bool {
        let Some(rows) = self.selection.rows_to_visit() else { return false };
        let costs = if self.part.body.gains_from_rounds() { RUN_COSTS } else { TREE_COSTS };
        // The share of the records that an index has to examine grows about as the cube of the
        // share of the key that may be edited.
        let edits = f64::from((*round.distances.end()).min(length));
        let examined = (2.0 * (edits / f64::from(length.max(1))).powi(3)).min(1.0);
        let masked = costs.per_edit * edits.max(1.0)
            + costs.scan * examined * self.part.body.stats().records as f64;
        let masked = if has_count { LATER_ROUNDS_FACTOR * masked } else { masked };
        rows == 0 || (round.strategy == Strategy::Auto && costs.visit * rows as f64 <= masked)
    }

    /// As [`FilteredPart::prefers_visit`], for a completion.
    pub fn prefers_visit_to_complete(&self, strategy: Strategy) -> bool {
        let few = FEW_TO_COMPLETE.max(self.part.body.stats().records / FEW_TO_COMPLETE);
        // Without a trie or a run's order, the ordinary completion reads every record.
        let is_a_scan = !self.part.body.gains_from_rounds();
        self.selection.rows_to_visit().is_some_and(|rows| {
            rows == 0 || (strategy == Strategy::Auto && (rows <= few || is_a_scan))
        })
    }

    /// As [`Part::search`], by masking.
    pub fn search(
        &self,
        key: &str,
        length: u32,
        round: &Round,
        scratch: &mut Scratch,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        self.masking(sink, |sink| self.part.search(key, length, round, scratch, sink))
    }

    /// As [`Part::search`], by visiting. It may be called only if the planner has preferred that.
    pub fn visit(
        &self,
        key: &str,
        length: u32,
        round: &Round,
        scratch: &mut Scratch,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        let Body::Run(run) = &*self.part.body else {
            let needle = scratch.needle.set(key);
            return self.measure_each(round, sink, |key, length, limit| {
                needle.distance(key, length, limit, round.metric)
            });
        };
        let selected = |positions, rows: &mut Vec<u32>| self.selection.rows_in(0, positions, rows);
        // The posting lists answer for one clause, and the mask for the others.
        self.masking(sink, |sink| {
            let sink = &mut self.part.skip_deleted(sink);
            run.search_selected((key, length), &selected, round, &mut scratch.run, sink)
        })
    }

    /// As [`Part::complete`], by visiting or by masking, whichever is likely to be quicker.
    pub fn complete(
        &self,
        keystroke: &mut Keystroke<'_>,
        round: &Round,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        if !self.prefers_visit_to_complete(round.strategy) {
            return self.masking(sink, |sink| self.part.complete(keystroke, round, sink));
        }
        self.measure_each(round, sink, |key, _, limit| {
            let closest = keystroke.needle.closest_prefix(key.chars(), limit, round.metric);
            closest.map(|prefix| prefix.distance)
        })
    }

    /// As [`Part::descend`]. The trie passes over the records that do not pass, as over deleted ones.
    pub fn descend(
        &self,
        descent: &mut Descent,
        step: &TrieStep<'_>,
        sink: &mut impl Sink,
        stats: &mut SearchStats,
    ) -> Result<bool> {
        let failure = std::cell::Cell::new(None);
        let is_wanted = |ordinal: u32| {
            self.selection.admits_slot(ordinal.into()).unwrap_or_else(|error| {
                failure.set(Some(error));
                false
            })
        };
        let has_descended = self.part.descend(descent, step, is_wanted, sink, stats)?;
        failure.take().map_or(Ok(has_descended), Err)
    }

    /// Whether so few records pass that a join searches for each, and makes no tables.
    pub fn is_joined_by_queries(&self) -> bool {
        let few = self.part.body.stats().records / RECORDS_PER_JOINED;
        self.selection.rows_to_visit().is_some_and(|rows| rows <= few)
    }

    /// As [`Part::join`], for the records of both parts that pass.
    pub fn join(
        &self,
        piece: &Piece,
        (other, partners): (&Self, Partners<'_>),
        pairing: Pairing<'_>,
        scratch: &mut Scratch,
    ) -> Result<SearchStats> {
        if !self.is_joined_by_queries() {
            let Pairing { cut_off, round, is_same, stop, emit } = pairing;
            let mut failure = None;
            let emit = &mut |left: &Match, right: Match| match self
                .admits(left)
                .and_then(|passes| Ok(passes && other.admits(&right)?))
            {
                Ok(true) => emit(left, right),
                Ok(false) => {}
                Err(error) => failure = Some(error),
            };
            let pairing = Pairing { cut_off, round, is_same, stop, emit };
            let stats = self.part.join(piece, (other.part, partners), pairing, scratch)?;
            return failure.map_or(Ok(stats), Err);
        }

        let round = pairing.round.clone();
        self.part.join_by_queries(piece, pairing, |left, key, partners| {
            if !self.admits(left)? {
                return Ok(SearchStats::default());
            }
            let round = Round { distances: 0..=partners.reach(), ..round.clone() };
            match other.prefers_visit(left.length, &round, false) {
                true => other.visit(key, left.length, &round, scratch, partners),
                false => other.search(key, left.length, &round, scratch, partners),
            }
        })
    }

    /// Hands over the slot of each live record that passes, in no order.
    pub fn for_each_slot(&self, mut visit: impl FnMut(Slot) -> Result<()>) -> Result<()> {
        let mut visit_if_live =
            |slot| if self.part.tombstones.contains(slot) { Ok(()) } else { visit(slot) };
        if self.selection.rows_to_visit().is_some() {
            return self.selection.for_each_slot(visit_if_live);
        }
        self.part.body.for_each_columns(|slot, columns| {
            if self.filter.accepts_stored(columns) { visit_if_live(slot) } else { Ok(()) }
        })
    }

    /// Hands over each live record that passes, in no order.
    pub fn for_each_entry(
        &self,
        workspace: &Workspace,
        mut visit: impl FnMut(Entry<'_>) -> Result<()>,
    ) -> Result<()> {
        let few = self.part.body.stats().records / RECORDS_PER_LISTED;
        if self.selection.rows_to_visit().is_some_and(|rows| rows <= few) {
            return self.for_each_slot(|slot| {
                self.part.body.with_entry(slot, &mut visit)?.unwrap_or(Ok(()))
            });
        }
        self.part.try_for_each_entry(workspace, |entry| {
            if self.filter.accepts_stored(entry.columns) { visit(entry) } else { Ok(()) }
        })
    }

    /// Runs `search` with a sink that keeps from `sink` the records that do not pass.
    fn masking(
        &self,
        sink: &mut dyn Sink,
        search: impl FnOnce(&mut Masked<'_>) -> Result<SearchStats>,
    ) -> Result<SearchStats> {
        let mut masked = Masked { admits: &|found| self.admits(found), sink, failure: None };
        let stats = search(&mut masked)?;
        masked.failure.map_or(Ok(stats), Err)
    }

    /// Visits the records one by one. `distance` takes a key, its length and the limit.
    fn measure_each(
        &self,
        round: &Round,
        sink: &mut dyn Sink,
        mut distance: impl FnMut(&str, u32, u32) -> Option<u32>,
    ) -> Result<SearchStats> {
        let mut verified = 0;
        self.for_each_slot(|slot| {
            verified += 1;
            self.part.body.with_key(slot, |record, key| {
                let limit = sink.limit(record.length).min(*round.distances.end());
                let distance = distance(key, record.length, limit);
                if let Some(distance) = distance.filter(|it| round.distances.contains(it)) {
                    sink.accept(Match { distance, ..record });
                }
            })
        })?;
        Ok(SearchStats { verified, ..SearchStats::default() })
    }
}

/// Keeps the records that do not pass from a sink. It is not generic, so that the structures'
/// searches are compiled once for all filtered queries, apart from the unfiltered ones.
struct Masked<'a> {
    admits: &'a dyn Fn(&Match) -> Result<bool>,
    sink: &'a mut dyn Sink,
    /// Why a record could not be tested. A sink cannot fail, so the search fails at its end.
    failure: Option<Error>,
}

impl Sink for Masked<'_> {
    fn limit(&self, length: u32) -> u32 {
        self.sink.limit(length)
    }

    fn reach(&self) -> u32 {
        self.sink.reach()
    }

    fn wants(&self, found: &Match) -> bool {
        self.sink.wants(found)
    }

    fn accept(&mut self, found: Match) {
        match (self.admits)(&found) {
            Ok(true) => self.sink.accept(found),
            Ok(false) => {}
            Err(error) => self.failure = Some(error),
        }
    }
}
