//! Keeps the best matches of all parts, tells the parts how far they still have to look, and at the
//! end turns the matches into hits.

use std::collections::BinaryHeap;
use std::sync::Arc;

use super::ranked::{MatchOrder, Ranked, SpilledMatches};
use crate::distance::Needle;
use crate::model::error::Result;
use crate::model::matches::{Match, Sink};
use crate::model::metric::EditMetric;
use crate::model::query::{CutOff, Rank, SearchStats, Terms};
use crate::model::ratio::Ratio;
use crate::model::record::Hit;
use crate::model::word_ratio::{ratio_of, score_of};
use crate::store::State;

/// The most matches that a ranking with bounded memory holds, and that any keeps room for between
/// queries. Tests have it low, so that small answers take the way through the disk.
const MOST_HELD: usize = if cfg!(test) { 48 } else { 1 << 16 };

/// A page has at most this many hits, and keys of about this many code points.
const HITS_IN_A_PAGE: usize = 1024;
const SYMBOLS_IN_A_PAGE: usize = 256 << 10;

/// The size of a page whose hits have payloads or columns. Those may take a mebibyte each, and
/// their size is not known before they are fetched.
const LARGE_HITS_IN_A_PAGE: usize = 32;

/// Whether a ranking may hold any number of matches.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Memory {
    /// The caller wants all hits at once, so the matches are small beside the answer.
    Unbounded,
    /// The caller takes the hits in pages, and matches past [`MOST_HELD`] go to disk.
    Bounded,
}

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

/// Takes the pages of one answer in order. An error ends the answer.
pub(super) trait PageVisitor: FnMut(Page<'_>) -> Result<()> {}

impl<F: FnMut(Page<'_>) -> Result<()>> PageVisitor for F {}

/// One ranking serves query after query, so that its buffers are allocated once.
#[derive(Default)]
pub(super) struct Ranking {
    rank: Rank,
    query_length: u32,
    /// How many hits are wanted.
    count: usize,
    with_payloads: bool,
    /// The query's cut-off, tightened to the worst of the best `count` matches once there are that
    /// many. It stays inclusive, because a match that ties may still win on weight or id.
    cut_off: CutOff,
    /// The position of the part that is being searched.
    part: u32,
    /// The matches in no order, until there are `capacity` of them. Then they move to `best` if that
    /// is all that are wanted, and otherwise to `spilled`.
    unordered: Vec<Ranked>,
    capacity: usize,
    /// The best `count` matches so far, with the worst on top.
    best: BinaryHeap<Ranked>,
    /// The matches that have gone to disk, or why they could not: a sink cannot fail at once.
    spilled: Option<Box<Result<SpilledMatches>>>,
    order: MatchOrder,
    /// `None` unless the query is by words.
    word_query: Option<WordQuery>,
}

/// What it takes to turn a match by words back into its ratio and its distance.
#[derive(Clone)]
struct WordQuery {
    key: Arc<str>,
    total_rarity: u32,
}

impl WordQuery {
    /// A match by words has its record's total rarity in the place of its distance.
    fn ratio_of(&self, ranked: &Ranked) -> Ratio {
        ratio_of(ranked.score, self.total_rarity, ranked.found.distance)
    }
}

impl Ranking {
    /// Starts on a query. No distance can be above `max_distance`.
    #[inline]
    pub fn start(&mut self, terms: Terms, query_length: u32, max_distance: u32, memory: Memory) {
        self.rank = terms.rank;
        self.query_length = query_length;
        self.count = terms.count().unwrap_or(usize::MAX);
        self.with_payloads = !terms.skip_payloads;
        self.cut_off = CutOff { edits: terms.cut_off().edits.min(max_distance), ..terms.cut_off() };
        self.part = 0;
        self.unordered.clear();
        self.capacity =
            if memory == Memory::Bounded { self.count.min(MOST_HELD) } else { self.count };
        self.best.clear();
        self.spilled = None;
        self.word_query = None;
    }

    /// Starts on a query by words, whose own words have this `total_rarity`.
    pub fn start_by_words(
        &mut self,
        terms: Terms,
        key: Arc<str>,
        total_rarity: u32,
        memory: Memory,
    ) {
        self.start(terms, key.chars().count() as u32, u32::MAX, memory);
        self.word_query = Some(WordQuery { key, total_rarity });
    }

    /// The highest word ratio that can still be a hit.
    pub fn word_cut_off(&self) -> Ratio {
        self.cut_off.ratio.unwrap_or(Ratio::ONE)
    }

    /// A sink for records whose words have this `total_rarity`, and this `ratio` to the query's.
    pub fn at_word_ratio(&mut self, ratio: Ratio, total_rarity: u32) -> impl Sink + '_ {
        AtWordRatio { ranking: self, score: score_of(ratio), total_rarity }
    }

    /// Says which part the next matches come from.
    pub fn enter_part(&mut self, number: usize) {
        self.part = number as u32;
    }

    /// If `terms` ask for ties and the count has been reached, the terms of a second search that
    /// finds them: every record that is as close as the last hit.
    #[inline]
    pub fn terms_with_ties(&mut self, terms: Terms) -> Option<Terms> {
        if !terms.ties {
            return None;
        }
        if self.spilled.is_some() {
            self.spill();
        }
        let has_spilled_all =
            matches!(self.spilled.as_deref(), Some(Ok(it)) if it.len() >= self.count);
        (has_spilled_all || !self.best.is_empty()).then_some(Terms {
            max_edits: Some(self.cut_off.edits),
            max_ratio: self.cut_off.ratio,
            top: None,
            ties: false,
            ..terms
        })
    }

    /// Puts the hits in order at the start of `hits`, and returns their number. The ranking was
    /// started with [`Memory::Unbounded`], or has not spilled.
    #[inline]
    pub fn fetch_all(
        &mut self,
        state: &State,
        hits: &mut Vec<Hit>,
        stats: &mut SearchStats,
    ) -> Result<usize> {
        let count = self.gather_held();
        if count == 0 {
            return Ok(0);
        }
        let fetcher = self.fetcher(state);
        let positions = self.order.sort(&mut self.unordered);
        fetcher.fetch(positions.iter().map(|&at| &self.unordered[at as usize]), hits, stats)?;
        if count > MOST_HELD {
            *self = Self::default();
        }
        Ok(count)
    }

    /// Hands over the hits in order, a page at a time. `hits` is the memory of the pages.
    #[inline]
    pub fn fetch_in_pages(
        &mut self,
        state: &State,
        hits: &mut Vec<Hit>,
        stats: &mut SearchStats,
        mut visit: impl PageVisitor,
    ) -> Result<()> {
        if self.spilled.is_none() && self.gather_held() <= LARGE_HITS_IN_A_PAGE {
            let count = self.fetch_all(state, hits, stats)?;
            return visit(Page { hits: &mut hits[..count], is_first: true, is_last: true });
        }
        self.fetch_several_pages(state, hits, stats, &mut visit)
    }

    fn fetch_several_pages(
        &mut self,
        state: &State,
        hits: &mut Vec<Hit>,
        stats: &mut SearchStats,
        visit: &mut dyn PageVisitor,
    ) -> Result<()> {
        let fetcher = self.fetcher(state);
        let page_size = fetcher.page_size();
        let Some(spilled) = self.spilled.take() else {
            let pages = self.order.sort(&mut self.unordered).chunks(page_size);
            let last = pages.len() - 1;
            for (number, positions) in pages.enumerate() {
                let matches = positions.iter().map(|&at| &self.unordered[at as usize]);
                let hits = fetcher.fetch(matches, hits, stats)?;
                visit(Page { hits, is_first: number == 0, is_last: number == last })?;
            }
            return Ok(());
        };

        let mut spilled = (*spilled)?;
        self.unordered.drain(..).try_for_each(|ranked| spilled.push(ranked))?;
        let mut remaining = spilled.len().min(self.count);
        let mut is_first = true;
        let page = &mut self.unordered;
        spilled.for_each(|ranked| {
            if remaining == 0 {
                return Ok(());
            }
            remaining -= 1;
            page.push(ranked);
            if page.len() == page_size || remaining == 0 {
                let hits = fetcher.fetch(page.iter(), hits, stats)?;
                visit(Page { hits, is_first, is_last: remaining == 0 })?;
                is_first = false;
                page.clear();
            }
            Ok(())
        })
    }

    /// Puts all matches that are in memory in `unordered`, and returns their number.
    #[inline]
    fn gather_held(&mut self) -> usize {
        if !self.best.is_empty() {
            self.unordered = std::mem::take(&mut self.best).into_vec();
        }
        self.unordered.len()
    }

    #[inline]
    fn fetcher<'a>(&self, state: &'a State) -> Fetcher<'a> {
        Fetcher {
            state,
            query_length: self.query_length,
            metric: self.cut_off.metric,
            with_payloads: self.with_payloads,
            word_query: self.word_query.clone(),
        }
    }

    #[inline]
    fn ranked(&self, found: Match) -> Ranked {
        let score = match self.rank {
            Rank::Distance => found.distance.into(),
            // The ratio in fixed point. Two fractions of n-bit numbers that differ at all differ by
            // more than 2^-2n, so 2n bits order them exactly. A length has 16 bits, a sum of two 17.
            Rank::Ratio => {
                let metric = self.cut_off.metric;
                let fraction_bits = if metric == EditMetric::Indel { 34 } else { 32 };
                let max_distance = metric.max_distance(found.length, self.query_length);
                (u64::from(found.distance) << fraction_bits) / u64::from(max_distance.max(1))
            }
        };
        Ranked { score, part: self.part, found }
    }

    /// Keeps a match, unless `count` better ones are known.
    #[inline]
    fn keep(&mut self, ranked: Ranked) {
        if self.best.is_empty() {
            self.unordered.push(ranked);
            if self.unordered.len() < self.capacity {
                return;
            }
            if self.capacity < self.count {
                return self.spill();
            }
            self.best = std::mem::take(&mut self.unordered).into();
        } else {
            let Some(mut worst) = self.best.peek_mut().filter(|worst| ranked < **worst) else {
                return;
            };
            *worst = ranked;
        }
        if let Some(&worst) = self.best.peek() {
            self.tighten(worst);
        }
    }

    /// Narrows the search to the matches that are at least as close as `worst`.
    fn tighten(&mut self, worst: Ranked) {
        if let Some(query) = &self.word_query {
            self.cut_off.ratio = Some(query.ratio_of(&worst));
            return;
        }
        let worst = worst.found;
        match self.rank {
            Rank::Distance => self.cut_off.edits = worst.distance,
            Rank::Ratio => {
                let max_distance =
                    self.cut_off.metric.max_distance(worst.length, self.query_length);
                self.cut_off.ratio = Some(Ratio::of(worst.distance, max_distance));
            }
        }
    }

    #[cold]
    fn spill(&mut self) {
        let spilled =
            &mut **self.spilled.get_or_insert_with(|| SpilledMatches::new(self.count).into());
        let mut matches = self.unordered.drain(..);
        let Ok(sorted) = spilled else { return };
        let pushed = matches.try_for_each(|ranked| sorted.push(ranked));
        let worst = sorted.as_close_as_last_wanted();
        drop(matches);
        match (pushed, worst) {
            (Err(error), _) => *spilled = Err(error),
            (Ok(()), Some(worst)) => self.tighten(worst),
            (Ok(()), None) => {}
        }
    }
}

impl Sink for Ranking {
    #[inline]
    fn limit(&self, length: u32) -> u32 {
        self.cut_off.limit(length, self.query_length)
    }

    #[inline]
    fn reach(&self) -> u32 {
        self.cut_off.reach(self.query_length)
    }

    #[inline]
    fn wants(&self, found: &Match) -> bool {
        match self.best.peek() {
            Some(worst) => self.ranked(*found) < *worst,
            None => found.distance <= self.limit(found.length),
        }
    }

    #[inline]
    fn accept(&mut self, found: Match) {
        self.keep(self.ranked(found));
    }
}

/// Ranks whatever it is given at one word ratio, so it has no limit on distances.
struct AtWordRatio<'a> {
    ranking: &'a mut Ranking,
    score: u64,
    total_rarity: u32,
}

impl AtWordRatio<'_> {
    fn ranked(&self, found: Match) -> Ranked {
        let found = Match { distance: self.total_rarity, ..found };
        Ranked { score: self.score, part: self.ranking.part, found }
    }
}

impl Sink for AtWordRatio<'_> {
    fn limit(&self, _length: u32) -> u32 {
        u32::MAX
    }

    fn reach(&self) -> u32 {
        u32::MAX
    }

    fn wants(&self, found: &Match) -> bool {
        self.ranking.best.peek().is_none_or(|worst| self.ranked(*found) < *worst)
    }

    fn accept(&mut self, found: Match) {
        self.ranking.keep(self.ranked(found));
    }
}

/// Turns matches into hits, by fetching their texts from the parts that found them.
struct Fetcher<'a> {
    state: &'a State,
    query_length: u32,
    metric: EditMetric,
    with_payloads: bool,
    word_query: Option<WordQuery>,
}

impl Fetcher<'_> {
    /// How many hits are sure to fit a bounded amount of memory.
    fn page_size(&self) -> usize {
        let parts = || self.state.parts.iter().map(|part| part.body.stats());
        let has_payloads = self.with_payloads && parts().any(|part| part.has_payloads);
        if has_payloads || !self.state.columns.as_slice().is_empty() {
            return LARGE_HITS_IN_A_PAGE;
        }
        let longest = parts().map(|part| part.longest).fold(self.query_length, u32::max);
        (SYMBOLS_IN_A_PAGE / longest.max(1) as usize).min(HITS_IN_A_PAGE)
    }

    /// Makes the start of `hits` the hits of `matches`, and returns that start.
    #[inline]
    fn fetch<'m, 'h>(
        &self,
        matches: impl ExactSizeIterator<Item = &'m Ranked> + Clone,
        hits: &'h mut Vec<Hit>,
        stats: &mut SearchStats,
    ) -> Result<&'h mut [Hit]> {
        hits.resize_with(hits.len().max(matches.len()), Hit::default);
        for (number, part) in (0..).zip(&self.state.parts) {
            let own_matches = matches.clone().filter(|it| it.part == number).map(|it| &it.found);
            let own_hits = hits.iter_mut().zip(matches.clone()).filter(|(_, it)| it.part == number);
            // Each hit is reset just before it is filled, while it is in the processor's cache.
            let own_hits = own_hits.map(|(hit, ranked)| {
                ranked.found.reset(hit, self.query_length, self.metric);
                hit
            });
            *stats += part.body.fetch(own_matches, own_hits, self.with_payloads)?;
        }
        let hits = &mut hits[..matches.len()];
        if let Some(query) = &self.word_query {
            self.measure_by_words(query, &mut matches.clone(), hits)?;
        }
        Ok(hits)
    }

    /// Gives each hit its word ratio, and the distance of its whole key, which no search has needed.
    fn measure_by_words(
        &self,
        query: &WordQuery,
        matches: &mut dyn Iterator<Item = &Ranked>,
        hits: &mut [Hit],
    ) -> Result<()> {
        let mut needle = Needle::default();
        needle.set(&query.key);
        for (hit, ranked) in hits.iter_mut().zip(matches) {
            let key = self.state.manifest.settings.fold.key(&hit.text, "text")?;
            let length = key.chars().count() as u32;
            hit.distance = needle.distance(&key, length, u32::MAX, self.metric).unwrap_or_default();
            hit.word_ratio = Some(query.ratio_of(ranked));
        }
        Ok(())
    }
}
