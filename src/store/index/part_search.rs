//! Hands each kind of search to the structure that holds a part, and hides its dead records.

use super::part::{Body, Part};
use crate::distance::{InstructionSet, Needle};
use crate::model::error::Result;
use crate::model::matches::{KeyVisitor, Match, Pairing, Round, Sink};
use crate::model::query::{SearchStats, Strategy};
use crate::structures::bedtree::Branch;
use crate::structures::hstree::{self, Stretch};
use crate::structures::trie::{Descent, TrieStep};

/// The buffers of a search, kept from query to query.
pub(crate) struct Scratch {
    run: hstree::Scratch,
    pub needle: Needle,
    survivors: Vec<u32>,
}

impl Scratch {
    pub fn new(instructions: InstructionSet) -> Self {
        let run = hstree::Scratch::new(instructions);
        Self { run, needle: Needle::default(), survivors: Vec::new() }
    }
}

/// Some records of a part: a unit of work for a thread.
#[derive(Clone, Debug)]
pub(crate) enum Piece {
    Rows(Stretch),
    Branch(Branch),
    Whole,
}

impl Part {
    fn living<'a, S>(&'a self, sink: &'a mut S) -> SkipDeleted<'a, S> {
        SkipDeleted { part: (self.dead.len() > 0).then_some(self), sink }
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
        let (Scratch { run: buffers, needle, survivors }, sink) = (scratch, &mut self.living(sink));
        match &*self.body {
            Body::Run(run) => run.search(key, length, round, buffers, sink),
            Body::Tree(tree) => tree.search(needle.set(key), round, survivors, sink),
            Body::Delta(chunk) => {
                let verified = chunk.search(needle.set(key), round, survivors, sink);
                Ok(SearchStats { verified, ..SearchStats::default() })
            }
        }
    }

    /// As [`Part::search`], by the distance to each record's closest prefix, and without a trie.
    pub fn complete(
        &self,
        needle: &mut Needle,
        round: &Round,
        sink: &mut impl Sink,
    ) -> Result<SearchStats> {
        if let Body::Run(run) = &*self.body {
            return run.complete(needle, round, &mut self.living(sink));
        }
        let mut verified = 0;
        for piece in self.pieces()? {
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

    /// Gives `sink` the best live records at exactly the distance asked for, from the part's trie.
    /// Returns `false`, and gives it nothing, if there is no trie or the way through it is too wide.
    pub fn descend(
        &self,
        descent: &mut Descent,
        step: &TrieStep<'_>,
        sink: &mut impl Sink,
        stats: &mut SearchStats,
    ) -> Result<bool> {
        let (Body::Run(run), Some(trie)) = (&*self.body, &self.trie) else { return Ok(false) };
        let is_live = |ordinal: u32| !self.dead.contains(ordinal.into());
        let Some(ordinals) = trie.best(descent, step, &is_live, stats)? else { return Ok(false) };
        *stats += run.locate(&ordinals, step.distance, |found| {
            if found.distance <= sink.limit(found.length) {
                sink.accept(found);
            }
        })?;
        Ok(true)
    }

    pub fn pieces(&self) -> Result<Vec<Piece>> {
        Ok(match &*self.body {
            Body::Run(run) => run.stretches().map(Piece::Rows).collect(),
            Body::Tree(tree) => tree.branches()?.into_iter().map(Piece::Branch).collect(),
            Body::Delta(_) => vec![Piece::Whole],
        })
    }

    /// Hands over the live records of `piece`.
    pub fn for_each_in(&self, piece: &Piece, visit: KeyVisitor<'_>) -> Result<()> {
        let visit = &mut |record, key: &str| {
            if self.is_dead(&record) { Ok(()) } else { visit(record, key) }
        };
        match (&*self.body, piece) {
            (Body::Run(run), Piece::Rows(stretch)) => run.for_each_in(stretch, visit),
            (Body::Tree(tree), Piece::Branch(branch)) => tree.for_each_in(branch, visit),
            (Body::Delta(chunk), _) => chunk.for_each_key(visit),
            _ => Ok(()),
        }
    }

    /// Reports the pairs of live records between `piece` and `other`. Where a part is joined with
    /// itself, a pair is reported for one of its pieces.
    pub fn join(
        &self,
        piece: &Piece,
        other: &Self,
        pairing: Pairing<'_>,
        scratch: &mut Scratch,
    ) -> Result<SearchStats> {
        let Pairing { cut_off, round, is_same, stop, emit } = pairing;
        let has_dead = self.dead.len() + other.dead.len() > 0;
        let mut emit = |left: &Match, right: Match| {
            if !(has_dead && (self.is_dead(left) || other.is_dead(&right))) {
                emit(left, right);
            }
        };
        let pairing = |emit| Pairing { cut_off, round: round.clone(), is_same, stop, emit };
        match (&*self.body, piece, &*other.body) {
            (Body::Run(run), Piece::Rows(stretch), Body::Run(other)) => run.join(
                stretch,
                other,
                &mut pairing(&mut emit),
                (&mut scratch.run, &mut scratch.needle),
            ),
            (Body::Tree(tree), Piece::Branch(branch), Body::Tree(other))
                if tree.has_order_of(other) && round.strategy != Strategy::Scan =>
            {
                tree.join(branch, other, &mut pairing(&mut emit), &mut scratch.needle)
            }
            _ => {
                let mut once = |left: &Match, right: Match| {
                    if !is_same || right.id < left.id {
                        emit(left, right);
                    }
                };
                let (mut pairing, mut stats) = (pairing(&mut once), SearchStats::default());
                self.for_each_in(piece, &mut |left, key| {
                    if !pairing.is_stopped() {
                        stats += other.search(
                            key,
                            left.length,
                            &round,
                            scratch,
                            &mut pairing.partners_of(&left),
                        )?;
                    }
                    Ok(())
                })?;
                Ok(stats)
            }
        }
    }
}

/// Keeps deleted records from a sink.
struct SkipDeleted<'a, S> {
    /// `None` if it has no tombstones.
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
    fn accept(&mut self, found: Match) {
        if !self.part.is_some_and(|part| part.is_dead(&found)) {
            self.sink.accept(found);
        }
    }
}
