//! A part as a query sees it: only its live records that pass the filter, whatever holds them.
//!
//! There are two ways to apply a filter. *Masking* runs the ordinary search and drops the matches that
//! do not pass, before the ranking sees them. *Visiting* measures the distance of each record that
//! passes, and of no other. The first suits a small distance, and the second a selective filter.
//! [`plan`] chooses between them.

mod plan;

use std::collections::HashSet;
use std::ops::Range;
use std::sync::OnceLock;

use super::duplicates::{Collapsed, RecordVisitor};
use crate::distance::{InstructionSet, Needle};
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::{KeyVisitor, Match, Round, Sink, Stop};
use crate::model::query::SearchStats;
use crate::store::{Body, Part, Piece, Selection, State};
use crate::structures::hstree::{self, Keystroke, KnownBounds, SweepBuffers};
use crate::structures::trie::{Admission, Descent, TrieStep};

/// The buffers of the structures' searches, kept from query to query.
pub(super) struct Scratch {
    pub run: hstree::Scratch,
    pub needle: Needle,
    /// The positions of the keys that have passed a filter.
    survivors: Vec<u32>,
    instructions: InstructionSet,
    /// Made for the first completion that needs them.
    sweep: Option<Box<SweepBuffers>>,
}

impl Scratch {
    pub fn new(instructions: InstructionSet) -> Self {
        let run = hstree::Scratch::new(instructions);
        Self { run, needle: Needle::default(), survivors: Vec::new(), instructions, sweep: None }
    }

    /// Prepares to complete `key` in the part that `bounds` are of.
    pub fn keystroke<'a>(
        &'a mut self,
        key: &str,
        bounds: &'a mut KnownBounds,
        stop: &'a Stop<'a>,
    ) -> Keystroke<'a> {
        let buffers = self.sweep.get_or_insert_with(|| SweepBuffers::new(self.instructions).into());
        Keystroke { needle: self.needle.set(key), buffers, bounds, stop }
    }
}

/// The parts of a state under one filter.
pub(super) struct FilteredParts<'a> {
    parts: &'a [Part],
    /// These two are empty if there is no job, or no filter.
    collapsed: &'a [OnceLock<Collapsed>],
    selections: Vec<Selection<'a>>,
}

impl<'a> FilteredParts<'a> {
    #[inline]
    pub fn new(
        state: &'a State,
        collapsed: &'a [OnceLock<Collapsed>],
        filter: &'a Filter,
    ) -> Result<Self> {
        let selections = match filter.is_empty() {
            true => Vec::new(),
            false => state.parts.iter().map(|part| part.select(filter)).collect::<Result<_>>()?,
        };
        Ok(Self { parts: &state.parts, collapsed, selections })
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = FilteredPart<'_>> {
        self.parts.iter().enumerate().map(|(number, part)| FilteredPart {
            number,
            part,
            selection: self.selections.get(number),
            collapsed: self.collapsed.get(number).and_then(OnceLock::get),
        })
    }
}

#[derive(Clone, Copy)]
pub(super) struct FilteredPart<'a> {
    /// The position of the part in its state.
    pub number: usize,
    pub part: &'a Part,
    /// `None` if every record passes.
    pub selection: Option<&'a Selection<'a>>,
    pub collapsed: Option<&'a Collapsed>,
}

impl<'a> FilteredPart<'a> {
    /// The part whose structures are searched: the distinct keys, if this one has been collapsed.
    #[inline]
    pub fn searched(self) -> &'a Part {
        self.collapsed.map_or(self.part, |collapsed| &collapsed.keys)
    }

    pub fn uncollapsed(self) -> Self {
        Self { collapsed: None, ..self }
    }

    /// The positions of the records that `key`, a match in [`FilteredPart::searched`], stands for. In a
    /// part that is not collapsed, a match stands only for itself.
    pub fn positions_of(self, key: &Match) -> Result<Range<u64>> {
        self.collapsed.map_or(Ok(0..1), |it| it.positions_of(key))
    }

    /// See [`Collapsed::for_each_record`].
    pub fn for_each_record(
        self,
        key: &Match,
        positions: Range<u64>,
        visit: RecordVisitor<'_>,
    ) -> Result<()> {
        match self.collapsed {
            Some(collapsed) => collapsed.for_each_record(key, positions, visit),
            None if positions.is_empty() => Ok(()),
            None => visit(*key).map(drop),
        }
    }

    /// Whether the part's body holds a record that is deleted, or may hold one that does not pass.
    #[inline]
    pub fn hides_records(self) -> bool {
        self.selection.is_some() || self.part.tombstones.len() > 0
    }

    /// Whether a record of the part's own body is live and passes.
    #[inline]
    pub fn admits(self, record: &Match) -> Result<bool> {
        Ok(!self.part.is_deleted(record)
            && self.selection.map_or(Ok(true), |it| it.admits(record))?)
    }

    /// Hands over the admitted records of `piece`, which is of the part's own body, with their keys.
    pub fn for_each_in(self, piece: &Piece, visit: KeyVisitor<'_>) -> Result<()> {
        self.part.body.for_each_in(piece, &mut |record, key| {
            if self.admits(&record)? { visit(record, key) } else { Ok(()) }
        })
    }

    /// Runs a `search` of [`FilteredPart::searched`], so that `sink` gets the admitted records that
    /// its matches stand for.
    #[inline]
    pub fn masking(
        self,
        sink: &mut dyn Sink,
        search: impl FnOnce(&mut dyn Sink) -> Result<SearchStats>,
    ) -> Result<SearchStats> {
        let mut mask = Mask { part: self, sink, duplicates_read: 0 };
        let is_needed = self.hides_records() || self.collapsed.is_some();
        let mut stats = search(if is_needed { &mut mask } else { &mut *mask.sink })?;
        stats.blocks_requested += mask.duplicates_read;
        Ok(stats)
    }

    /// Gives `sink` the records of `round`, by masking.
    pub fn search(
        self,
        round: &Round<'_>,
        Scratch { run: buffers, needle, survivors, .. }: &mut Scratch,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        self.masking(sink, |sink| match &*self.searched().body {
            Body::Run(run) => run.search(round, buffers, sink),
            Body::Tree(tree) => tree.search(needle.set(round.key), round, survivors, sink),
            Body::Delta(chunk) => chunk.search(needle.set(round.key), round, survivors, sink),
        })
    }

    /// Gives `sink` the records of the only `round` of a query, in the way that the plan prefers.
    pub fn search_or_visit(
        self,
        round: &Round<'_>,
        scratch: &mut Scratch,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        match self.prefers_visit(round, false) {
            true => self.visit(round, scratch, sink),
            false => self.search(round, scratch, sink),
        }
    }

    /// As [`FilteredPart::search`], by visiting. It may be called only if the plan has preferred that.
    pub fn visit(
        self,
        round: &Round<'_>,
        scratch: &mut Scratch,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        let (Body::Run(run), Some(selection)) = (&*self.part.body, self.selection) else {
            let needle = scratch.needle.set(round.key);
            return self.measure_each(round, sink, &mut |key, length, limit| {
                Ok(needle.distance(key, length, limit, round.metric))
            });
        };
        // The posting lists answer for one clause, and the mask for the others.
        let selected = |positions, rows: &mut Vec<u32>| selection.rows_in(0, positions, rows);
        self.uncollapsed()
            .masking(sink, |sink| run.search_selected(&selected, round, &mut scratch.run, sink))
    }

    /// As [`FilteredPart::search`], by the distance to each record's closest prefix, without a trie.
    pub fn complete(
        self,
        keystroke: &mut Keystroke<'_>,
        round: &Round<'_>,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        match &*self.searched().body {
            _ if self.prefers_visit_to_complete(round.strategy) => {}
            Body::Run(run) => {
                return self.masking(sink, |sink| run.complete(keystroke, round, sink));
            }
            Body::Delta(chunk) => {
                return self.masking(sink, |sink| chunk.complete(keystroke.needle, round, sink));
            }
            Body::Tree(_) => {}
        }
        self.measure_each(round, sink, &mut |key, _, limit| {
            let closest = keystroke.needle.closest_prefix(key.chars(), limit, round.metric);
            Ok(closest.map(|prefix| prefix.distance))
        })
    }

    /// Gives `sink` the best records at exactly the distance of `step`, from the trie. Returns `false`,
    /// and reports nothing, if there is no trie or too much of it would be visited.
    ///
    /// A key ranks as its best record does, so the best keys of a collapsed part have all the best
    /// records. A filter or a `distinct` column could hide those, so with either the part must not be
    /// collapsed here.
    pub fn descend(
        self,
        descent: &mut Descent,
        step: &TrieStep<'_>,
        distinct: Option<&str>,
        sink: &mut dyn Sink,
        stats: &mut SearchStats,
    ) -> Result<bool> {
        let Part { body, tombstones, .. } = self.searched();
        let Some(trie) = self.searched().trie_on_demand()? else { return Ok(false) };
        let mut values = HashSet::new();
        let admit = &mut |ordinal: u32| {
            if tombstones.contains(ordinal.into())
                || !self.selection.map_or(Ok(true), |it| it.admits_slot(ordinal.into()))?
            {
                return Ok(Admission::Hidden);
            }
            // If all records are wanted, none need be told apart.
            let column = distinct.filter(|_| step.count < body.stats().records as usize);
            let record = column.map(|_| body.match_at(ordinal.into())).transpose()?.flatten();
            let Some((column, record)) = column.zip(record) else { return Ok(Admission::Admitted) };
            let value = self.part.value_of(&record, column)?;
            let is_new = value.is_empty() || values.insert(value);
            Ok(if is_new { Admission::Admitted } else { Admission::Repeated })
        };
        let Some(ordinals) = trie.best_records(descent, step, admit, stats)? else {
            return Ok(false);
        };
        *stats += self.masking(sink, |sink| {
            if let Body::Run(run) = &**body {
                return run.locate(&ordinals, step.distance, sink);
            }
            let accept =
                &mut |record: Match, _: &str| match step.distance <= sink.limit(record.length) {
                    true => sink.accept(Match { distance: step.distance, ..record }),
                    false => Ok(()),
                };
            ordinals.iter().try_for_each(|&ordinal| body.with_key(ordinal.into(), accept))?;
            Ok(SearchStats::default())
        })?;
        Ok(true)
    }

    /// Measures records one by one: those that the filter can list, or else all.
    fn measure_each(
        self,
        round: &Round<'_>,
        sink: &mut dyn Sink,
        distance: Measure<'_>,
    ) -> Result<SearchStats> {
        let mut verified = 0;
        let measure = &mut |record: Match, key: &str| {
            verified += 1;
            sink.check_stop()?;
            let limit = sink.limit(record.length).min(*round.distances.end());
            match distance(key, record.length, limit)? {
                Some(distance)
                    if round.distances.contains(&distance) && self.admits(&record)? =>
                {
                    sink.accept(Match { distance, ..record })
                }
                _ => Ok(()),
            }
        };
        let body = &self.part.body;
        match self.selection.filter(|selection| selection.rows_to_visit().is_some()) {
            Some(selection) => selection.for_each_slot(&mut |slot| body.with_key(slot, measure))?,
            None => body.for_each_key(measure)?,
        }
        Ok(SearchStats { verified, ..SearchStats::default() })
    }
}

/// Takes a key, its length and a limit, and gives its distance if that is within the limit.
type Measure<'a> = &'a mut dyn FnMut(&str, u32, u32) -> Result<Option<u32>>;

/// See [`FilteredPart::masking`].
struct Mask<'a> {
    part: FilteredPart<'a>,
    sink: &'a mut dyn Sink,
    duplicates_read: u64,
}

impl Sink for Mask<'_> {
    fn limit(&self, length: u32) -> u32 {
        self.sink.limit(length)
    }

    fn reach(&self) -> u32 {
        self.sink.reach()
    }

    fn check_stop(&self) -> Result<()> {
        self.sink.check_stop()
    }

    fn wants(&self, found: &Match) -> bool {
        self.sink.wants(found)
    }

    fn accept(&mut self, found: Match) -> Result<()> {
        let Some(collapsed) = self.part.collapsed else {
            return if self.part.admits(&found)? { self.sink.accept(found) } else { Ok(()) };
        };
        // A key has the id and the weight of its best record, so one that loses takes no read.
        if !self.sink.wants(&found) {
            return Ok(());
        }
        collapsed.for_each_record(&found, collapsed.positions_of(&found)?, &mut |record| {
            self.duplicates_read += 1;
            let is_wanted = self.sink.wants(&record);
            if is_wanted && self.part.admits(&record)? {
                self.sink.accept(record)?;
            }
            Ok(is_wanted)
        })
    }
}
