//! Keeps the best matches of all parts, tells the parts how far they still have to look, and at the
//! end turns the matches into hits.

mod distinct;
mod fetch;
mod matched;

use std::collections::BinaryHeap;

use self::distinct::BestOfEachValue;
use super::context::Context;
use super::job::Job;
use super::query::PreparedQuery;
use super::ranked::{Ranked, SpilledMatches};
use crate::model::error::Result;
use crate::model::matches::{Match, Sink, Stop, accept_each_within_limit};
use crate::model::metric::EditMetric;
use crate::model::query::{CutOff, Rank};
use crate::model::ratio::Ratio;
use crate::model::record::Hit;
use crate::model::word_ratio::{ratio_of, score_of};
use crate::store::Part;

/// Consecutive hits of one query. Every query has at least one page, which is empty only if the
/// query has no hits.
#[derive(Debug)]
pub struct Page<'a> {
    /// The hits, the best first. The receiver may take them.
    pub hits: &'a mut [Hit],
    /// Whether the answer starts with this page.
    pub is_first: bool,
    /// Whether the answer ends with this page.
    pub is_last: bool,
}

pub(crate) struct Ranking<'q> {
    pub(super) query: &'q PreparedQuery<'q>,
    /// In a query by words, the sum of its own words' IDFs.
    pub(super) query_idf: Option<u32>,
    /// How many hits are wanted, unless all within the cut-off are.
    count: Option<usize>,
    /// The query's cut-off, tightened to the worst of the best `count` matches once there are that
    /// many. It stays inclusive, because a match that ties may still win on weight or id.
    cut_off: CutOff,
    /// The position of the part that is being searched.
    part: u32,
    /// The matches in no order. They move to `best` once they are as many as are wanted, or to
    /// `spilled` whenever they are as many as the job lets a query hold.
    held: Vec<Ranked>,
    most_held: usize,
    /// The best `count` matches so far, with the worst on top.
    best: BinaryHeap<Ranked>,
    spilled: Option<Box<SpilledMatches>>,
    /// In a query with a distinct column, the matches wait here until the search has ended.
    distinct: Option<Box<BestOfEachValue>>,
    parts: &'q [Part],
    job: Option<&'q Job<'q>>,
    stop: &'q Stop<'q>,
}

impl<'q> Ranking<'q> {
    /// Has `search` report the matches of `query`. If the query wants ties and its count is reached,
    /// a second search finds all that are as close as the last hit.
    #[inline]
    pub(super) fn of<'c: 'q>(
        context: &mut Context<'c>,
        query: &'q PreparedQuery<'q>,
        mut search: impl FnMut(&mut Context<'c>, &mut Self) -> Result<()>,
    ) -> Result<Self> {
        let mut ranking = Self::new(context, query);
        let mut wants_ties = query.terms.ties;
        while ranking.count != Some(0) {
            ranking.distinct = query.distinct.map(|_| Box::default());
            search(context, &mut ranking)?;
            if let Some(distinct) = ranking.distinct.take() {
                distinct.for_each(|ranked| ranking.keep(ranked))?;
            }
            if !(std::mem::take(&mut wants_ties) && ranking.start_on_ties()?) {
                break;
            }
        }
        context.count_query();
        Ok(ranking)
    }

    fn new<'c: 'q>(context: &mut Context<'c>, query: &'q PreparedQuery<'q>) -> Self {
        let mut cut_off = query.terms.cut_off();
        let parts = context.state.parts.iter();
        let max_distance = match query.is_completion {
            // The empty prefix of any record is as far from the query as the query is long.
            true => query.length,
            false => {
                let longest = parts.map(|it| it.body.stats().longest).fold(query.length, u32::max);
                cut_off.metric.max_distance(query.length, longest)
            }
        };
        cut_off.edits = cut_off.edits.min(max_distance);
        let may_spill = context.job.is_some() && !query.keeps_all_hits;
        let offset = query.terms.offset as u64;
        let starts_past_end = offset > 0 && offset >= context.state.records();
        Self {
            query,
            query_idf: None,
            count: if starts_past_end { Some(0) } else { query.terms.count() },
            cut_off,
            part: 0,
            held: std::mem::take(&mut context.buffers.matches),
            most_held: if may_spill { query.terms.tuning.most_held_matches } else { usize::MAX },
            best: BinaryHeap::new(),
            spilled: None,
            distinct: None,
            parts: &context.state.parts,
            job: context.job,
            stop: context.stop,
        }
    }

    /// If the count has been reached, drops it and the matches, and keeps the cut-off that they gave.
    fn start_on_ties(&mut self) -> Result<bool> {
        let is_full = if self.spilled.is_some() { self.spill()? } else { !self.best.is_empty() };
        if is_full {
            (self.count, self.spilled) = (None, None);
            self.best.clear();
        }
        Ok(is_full)
    }

    #[inline]
    pub(super) fn count(&self) -> Option<usize> {
        self.count
    }

    /// Whether as many hits have been found as the query asks for.
    pub(super) fn is_full(&self) -> bool {
        let spilled = self.spilled.as_ref().map_or(0, |spilled| spilled.wanted());
        self.count.is_some_and(|count| spilled + self.held.len() + self.best.len() >= count)
    }

    /// Whether the length of a record has a say in its rank, or in whether it is a hit.
    pub(super) fn depends_on_ratio(&self) -> bool {
        self.query.terms.rank == Rank::Ratio || self.cut_off.ratio.is_some()
    }

    /// The highest word ratio that can still be a hit.
    pub(super) fn word_cut_off(&self) -> Ratio {
        self.cut_off.ratio.unwrap_or(Ratio::ONE)
    }

    /// A sink for the records of one key, whose words have this `total_idf`, and this `ratio` to
    /// the query's.
    pub(super) fn at_word_ratio(&mut self, ratio: Ratio, total_idf: u32) -> impl Sink {
        AtWordRatio { ranking: self, score: score_of(ratio), total_idf, is_done: false }
    }

    /// Says which part the next matches come from.
    #[inline]
    pub(super) fn enter_part(&mut self, number: usize) {
        self.part = number as u32;
    }

    #[inline]
    fn ranked(&self, found: Match) -> Ranked {
        let score = match self.query.terms.rank {
            Rank::Distance => found.distance.into(),
            // The ratio in fixed point. Two fractions of n-bit numbers that differ at all differ by
            // more than 2^-2n, so 2n bits order them exactly. A length has 16 bits, a sum of two 17.
            Rank::Ratio => {
                let metric = self.cut_off.metric;
                let fraction_bits = if metric == EditMetric::Indel { 34 } else { 32 };
                let max_distance = metric.max_distance(found.length, self.query.length);
                (u64::from(found.distance) << fraction_bits) / u64::from(max_distance.max(1))
            }
        };
        let length_rank = if self.query.completes_words() { found.length } else { 0 };
        Ranked { score, found, part: self.part, total_idf: 0, length_rank }
    }

    /// The match that a new one has to beat, if the count has been reached in memory.
    #[inline]
    fn worst(&self) -> Option<&Ranked> {
        self.best.peek().or_else(|| self.distinct.as_ref()?.worst.as_ref())
    }

    /// The exact ratio of a match, in a query by words.
    fn word_ratio_of(&self, ranked: &Ranked) -> Option<Ratio> {
        self.query_idf.map(|own| ratio_of(ranked.score, own, ranked.total_idf))
    }

    /// Keeps a match, unless `count` better ones are known.
    #[inline]
    fn keep(&mut self, ranked: Ranked) -> Result<()> {
        if let Some(column) = self.query.distinct.filter(|_| self.distinct.is_some()) {
            return self.keep_if_best_in(column, ranked);
        }
        if self.best.is_empty() {
            self.held.push(ranked);
            if Some(self.held.len()) != self.count {
                let has_room = self.held.len() < self.most_held;
                return if has_room { Ok(()) } else { self.spill().map(drop) };
            }
            self.best = std::mem::take(&mut self.held).into();
        } else if let Some(mut worst) = self.best.peek_mut().filter(|worst| ranked < **worst) {
            *worst = ranked;
        } else {
            return Ok(());
        }
        if let Some(&worst) = self.best.peek() {
            self.tighten(worst);
        }
        Ok(())
    }

    /// As [`Ranking::keep`], unless a better match has the same value in `column`.
    fn keep_if_best_in(&mut self, column: &str, ranked: Ranked) -> Result<()> {
        let is_beaten = self.worst().is_some_and(|worst| *worst < ranked);
        let Some(distinct) = self.distinct.as_mut().filter(|_| !is_beaten) else { return Ok(()) };
        let value = self.parts[ranked.part as usize].value_of(&ranked.found, column)?;
        distinct.add(ranked, value, self.count)?;
        if let Some(worst) = distinct.worst {
            self.tighten(worst);
        } else if let Some(job) = self.job.filter(|_| distinct.held() >= self.most_held) {
            distinct.spill(&job.side_workspace(None)?)?;
        }
        Ok(())
    }

    /// Narrows the search to the matches that are at least as close as `worst`.
    fn tighten(&mut self, worst: Ranked) {
        let Match { distance, length, .. } = worst.found;
        match (self.word_ratio_of(&worst), self.query.terms.rank) {
            (Some(ratio), _) => self.cut_off.ratio = Some(ratio),
            (None, Rank::Distance) => self.cut_off.edits = distance,
            (None, Rank::Ratio) => {
                let max_distance = self.cut_off.metric.max_distance(length, self.query.length);
                self.cut_off.ratio = Some(Ratio::of(distance, max_distance));
            }
        }
    }

    /// Moves the held matches to disk, and returns whether the count has been reached.
    #[cold]
    fn spill(&mut self) -> Result<bool> {
        let spilled = match (&mut self.spilled, self.job) {
            (Some(spilled), _) => spilled,
            (none, Some(job)) => {
                none.insert(SpilledMatches::new(&job.side_workspace(None)?, self.count).into())
            }
            (None, None) => return Ok(false),
        };
        self.held.drain(..).try_for_each(|ranked| spilled.push(ranked))?;
        let worst = spilled.as_close_as_last_wanted();
        Ok(worst.map(|worst| self.tighten(worst)).is_some())
    }
}

impl Sink for Ranking<'_> {
    fn limit(&self, length: u32) -> u32 {
        self.cut_off.limit(length, self.query.length)
    }

    fn reach(&self) -> u32 {
        self.cut_off.reach(self.query.length)
    }

    fn check_stop(&self) -> Result<()> {
        self.stop.check()
    }

    fn wants(&self, found: &Match) -> bool {
        match self.worst() {
            Some(worst) => self.ranked(*found) < *worst,
            None => found.distance <= self.limit(found.length),
        }
    }

    fn accept(&mut self, found: Match) -> Result<()> {
        self.keep(self.ranked(found))
    }

    fn accept_within_limit(&mut self, matches: &[Match]) -> Result<()> {
        let keeps_all =
            self.count.is_none() && self.distinct.is_none() && self.cut_off.ratio.is_none();
        let is_close = |found: &Match| found.distance <= self.cut_off.edits;
        if !(keeps_all
            && self.held.len() + matches.len() < self.most_held
            && matches.iter().all(is_close))
        {
            return accept_each_within_limit(self, matches);
        }
        let mut held = std::mem::take(&mut self.held);
        held.extend(matches.iter().map(|&found| self.ranked(found)));
        self.held = held;
        Ok(())
    }
}

/// Ranks whatever it is given at one word ratio, so it has no limit on distances.
struct AtWordRatio<'a, 'q> {
    ranking: &'a mut Ranking<'q>,
    score: u64,
    total_idf: u32,
    /// Whether it has a record, and the query wants only one for each key.
    is_done: bool,
}

impl AtWordRatio<'_, '_> {
    fn ranked(&self, found: Match) -> Ranked {
        let Self { score, total_idf, .. } = *self;
        Ranked { score, found, part: self.ranking.part, total_idf, length_rank: 0 }
    }
}

impl Sink for AtWordRatio<'_, '_> {
    fn limit(&self, _length: u32) -> u32 {
        u32::MAX
    }

    fn reach(&self) -> u32 {
        u32::MAX
    }

    fn wants(&self, found: &Match) -> bool {
        !self.is_done && self.ranking.worst().is_none_or(|worst| self.ranked(*found) < *worst)
    }

    fn accept(&mut self, found: Match) -> Result<()> {
        self.is_done = self.ranking.query.terms.one_hit_per_key;
        self.ranking.keep(self.ranked(found))
    }
}
