//! Hands each kind of search to the structure that holds a part, and hides deleted records.

use super::body::{Body, Piece};
use super::part::Part;
use crate::distance::{InstructionSet, Needle};
use crate::model::error::Result;
use crate::model::matches::{KeyVisitor, Match, Round, Sink, Stop};
use crate::model::query::SearchStats;
use crate::structures::hstree::{
    self, Keystroke, KnownBounds, Lookup, LookupResults, SweepBuffers,
};
use crate::structures::trie::{Descent, TrieStep};

/// The buffers of a search, kept from query to query.
pub(crate) struct Scratch {
    pub(super) run: hstree::Scratch,
    pub needle: Needle,
    /// The positions of the keys that have passed a filter.
    survivors: Vec<u32>,
    instructions: InstructionSet,
    /// Made for the first completion that needs them.
    sweep: Option<Box<SweepBuffers>>,
}

impl Scratch {
    /// The buffers for searching a run that is no part, such as a vocabulary.
    pub fn for_runs(&mut self) -> &mut hstree::Scratch {
        &mut self.run
    }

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

impl Part {
    pub(super) fn skip_deleted<'a, S>(&'a self, sink: &'a mut S) -> SkipDeleted<'a, S> {
        SkipDeleted { part: (self.tombstones.len() > 0).then_some(self), sink }
    }

    /// Gives `sink` the live records of `round` for `key`, which has `length` code points.
    #[inline]
    pub fn search(
        &self,
        key: &str,
        length: u32,
        round: &Round,
        scratch: &mut Scratch,
        sink: &mut impl Sink,
    ) -> Result<SearchStats> {
        if let Some(condensed) = &self.condensed {
            return condensed.search(key, length, round, scratch, sink);
        }
        let Scratch { run: buffers, needle, survivors, .. } = scratch;
        let sink = &mut self.skip_deleted(sink);
        match &*self.body {
            Body::Run(run) => run.search(key, length, round, buffers, sink),
            Body::Tree(tree) => tree.search(needle.set(key), round, survivors, sink),
            Body::Delta(chunk) => {
                let verified = chunk.search(needle.set(key), round, survivors, sink);
                Ok(SearchStats { verified, ..SearchStats::default() })
            }
        }
    }

    /// The run that [`Part::look_up`] searches. Any other part does its whole search at the finish.
    #[inline]
    fn run_for_lookups(&self) -> Option<&hstree::Run> {
        if let (Body::Run(run), None) = (&*self.body, &self.condensed) { Some(run) } else { None }
    }

    /// Does as much of several searches within one edit as gains by being done together.
    pub fn look_up(
        &self,
        lookups: &[Lookup<'_>],
        scratch: &mut Scratch,
        results: &mut LookupResults,
    ) -> Result<SearchStats> {
        let look_up = |run: &hstree::Run| run.look_up(lookups, &mut scratch.run, results);
        self.run_for_lookups().map_or(Ok(SearchStats::default()), look_up)
    }

    /// Does [`Part::search`] for `lookup`, which had this `number` among those that gave `results`.
    #[inline]
    pub fn finish_lookup(
        &self,
        lookup: &Lookup<'_>,
        number: usize,
        results: &LookupResults,
        scratch: &mut Scratch,
        sink: &mut impl Sink,
    ) -> Result<SearchStats> {
        let Some(run) = self.run_for_lookups() else {
            return self.search(lookup.key, lookup.length, &lookup.round, scratch, sink);
        };
        run.finish_lookup(lookup, number, results, &mut scratch.run, &mut self.skip_deleted(sink))
    }

    /// As [`Part::search`], by the distance to each record's closest prefix, and without a trie.
    pub fn complete(
        &self,
        keystroke: &mut Keystroke<'_>,
        round: &Round,
        mut sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        if let Some(condensed) = &self.condensed {
            return condensed.complete(keystroke, round, sink);
        }
        if let Body::Run(run) = &*self.body {
            return run.complete(keystroke, round, &mut self.skip_deleted(&mut sink));
        }
        let Keystroke { needle, stop, .. } = keystroke;
        let mut verified = 0;
        for piece in self.body.pieces()? {
            stop.check()?;
            self.for_each_in(&piece, &mut |record, key| {
                let limit = sink.limit(record.length).min(*round.distances.end());
                let closest = needle.closest_prefix(key.chars(), limit, round.metric);
                if let Some(prefix) = closest.filter(|it| round.distances.contains(&it.distance)) {
                    sink.accept(Match { distance: prefix.distance, ..record });
                }
                verified += 1;
                Ok(())
            })?;
        }
        Ok(SearchStats { verified, ..SearchStats::default() })
    }

    /// Gives `sink` the best live records at exactly the distance of `step`, from the part's trie,
    /// among those whose ordinal `is_wanted`.
    /// Returns `false`, and reports nothing, if there is no trie or too much of it would be visited.
    pub fn descend(
        &self,
        descent: &mut Descent,
        step: &TrieStep<'_>,
        is_wanted: impl Fn(u32) -> bool,
        sink: &mut impl Sink,
        stats: &mut SearchStats,
    ) -> Result<bool> {
        let (Body::Run(run), Some(trie)) = (&*self.body, &self.trie) else { return Ok(false) };
        let is_live =
            |ordinal: u32| !self.tombstones.contains(ordinal.into()) && is_wanted(ordinal);
        let Some(ordinals) = trie.best_records(descent, step, &is_live, stats)? else {
            return Ok(false);
        };
        *stats += run.locate(&ordinals, step.distance, |found| {
            if found.distance <= sink.limit(found.length) {
                sink.accept(found);
            }
        })?;
        Ok(true)
    }

    /// Hands over the live records of `piece`, with their keys.
    pub fn for_each_in(&self, piece: &Piece, visit: KeyVisitor<'_>) -> Result<()> {
        self.body.for_each_in(piece, &mut |record, key| {
            if self.is_deleted(&record) { Ok(()) } else { visit(record, key) }
        })
    }
}

/// Keeps deleted records from a sink.
pub(super) struct SkipDeleted<'a, S> {
    /// `None` if the part has no tombstones, which spares each match the lookup.
    part: Option<&'a Part>,
    sink: &'a mut S,
}

impl<S: Sink> Sink for SkipDeleted<'_, S> {
    #[inline]
    fn limit(&self, length: u32) -> u32 {
        self.sink.limit(length)
    }

    #[inline]
    fn reach(&self) -> u32 {
        self.sink.reach()
    }

    #[inline]
    fn wants(&self, found: &Match) -> bool {
        self.sink.wants(found)
    }

    #[inline]
    fn accept(&mut self, found: Match) {
        if !self.part.is_some_and(|part| part.is_deleted(&found)) {
            self.sink.accept(found);
        }
    }
}
