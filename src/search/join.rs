//! Joins two states, or one with itself: piece by piece, on all threads.

use std::ops::ControlFlow;
use std::sync::Mutex;

use rayon::prelude::*;

use super::buffers::with_buffers;
use super::rounds::search_key;
use super::strategy::check_for_search;
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::matches::{Match, Pairing, Round, Stop};
use crate::model::poison::IgnorePoison;
use crate::model::progress::{Meter, Observer, Phase};
use crate::model::query::{SearchStats, Strategy, Terms};
use crate::model::record::{Hit, Pair};
use crate::store::{Part, Piece, State};

/// Pairs are handed over when there are this many, or their texts have this many code points.
const PAIRS_AT_A_TIME: usize = 512;
const SYMBOLS_AT_A_TIME: u32 = 1 << 18;

pub(crate) type Receiver<'a, T> = &'a (dyn Fn(&T) -> ControlFlow<()> + Sync);

pub(crate) struct Joiner<'a> {
    pub left: &'a State,
    /// `None` for a self-join.
    pub right: Option<&'a State>,
    pub terms: Terms,
    pub observer: Option<&'a Observer>,
    pub unmatched: Option<Receiver<'a, Hit>>,
    pub stop: Stop<'a>,
}

impl Joiner<'_> {
    fn right(&self) -> &State {
        self.right.unwrap_or(self.left)
    }

    fn check(&self) -> Result<()> {
        let Terms { max_edits, max_ratio, top, strategy, .. } = self.terms;
        let invalid = |message: &str| Err(Error::new(ErrorKind::InvalidOption, message));
        if max_edits.is_none() && max_ratio.is_none() && top.is_none() {
            return invalid("a join has no default; give it a cut-off or a count");
        }
        if top.is_none() && strategy == Strategy::Range {
            return invalid("the range strategy finds the best partners; give the join a count");
        }
        if self.left.manifest.settings.fold != self.right().manifest.settings.fold {
            let message = "the two indexes fold text differently, so their distances do not compare; \
                build both with one fold";
            return Err(Error::at(ErrorKind::Unsupported, self.right().directory.path(), message));
        }
        check_for_search(self.right(), strategy)
    }

    /// Has `work` done on every piece of the left state, with the number of its part.
    fn for_each_piece(
        &self,
        work: impl Fn(usize, &Piece) -> Result<SearchStats> + Sync,
    ) -> Result<SearchStats> {
        self.check()?;
        let mut pieces = Vec::new();
        for (number, part) in self.left.parts.iter().enumerate() {
            let own = part.body.pieces()?;
            let (records, count) = (part.live_records(), own.len() as u64);
            let share = |at: u64| (at + 1) * records / count - at * records / count;
            pieces.extend((0..).zip(own).map(|(at, piece)| (number, piece, share(at))));
        }
        let meter = Meter::start(self.observer, Phase::Joining, self.left.records());
        let done = Mutex::new((SearchStats::default(), meter.reporting_every_step()));
        // In order, rather than by halves, so that the threads read the same lists.
        pieces.iter().par_bridge().try_for_each(|(number, piece, records)| {
            if !self.stop.is_due() {
                let stats = work(*number, piece).inspect_err(|_| self.stop.halt())?;
                let (total, meter) = &mut *done.lock().ignore_poison();
                *total += stats;
                meter.advance(*records);
            }
            Ok(())
        })?;
        Ok(done.into_inner().ignore_poison().0)
    }

    fn deliver<T: ?Sized>(&self, receiver: Receiver<'_, T>, what: &T) {
        if !self.stop.is_due() && receiver(what).is_break() {
            self.stop.halt();
        }
    }

    /// Hands over all pairs within the cut-off, some at a time, with the parts that they are from.
    fn for_each_match(
        &self,
        take: impl Fn([&Part; 2], &[[Match; 2]], &mut Vec<Pair>) -> Result<()> + Sync,
    ) -> Result<SearchStats> {
        let Terms { strategy, metric, .. } = self.terms;
        self.for_each_piece(|number, piece| {
            let (part, mut stats) = (&self.left.parts[number], SearchStats::default());
            let (mut matches, mut symbols, mut buffer, mut outcome) =
                (Vec::new(), 0, Vec::new(), Ok(()));
            // Later parts are as a rule smaller, and it is their records that are the queries.
            let others = self.right.map_or(&self.left.parts[..=number], |right| &right.parts);
            for other in others {
                let mut flush = |matches: &mut Vec<[Match; 2]>| {
                    if outcome.is_ok() && !matches.is_empty() {
                        outcome = take([part, other], matches, &mut buffer)
                            .inspect_err(|_| self.stop.halt());
                    }
                    matches.clear();
                };
                let emit = &mut |left: &Match, right: Match| {
                    matches.push([Match { distance: right.distance, ..*left }, right]);
                    symbols += left.length + right.length;
                    if matches.len() >= PAIRS_AT_A_TIME || symbols >= SYMBOLS_AT_A_TIME {
                        symbols = 0;
                        flush(&mut matches);
                    }
                };
                let round = Round { distances: 0..=u32::MAX, strategy, metric };
                let is_same = self.right.is_none() && std::ptr::eq(part, other);
                let pairing = Pairing {
                    cut_off: self.terms.cut_off(),
                    round,
                    is_same,
                    stop: &self.stop,
                    emit,
                };
                stats += with_buffers(|it| part.join(piece, other, pairing, &mut it.scratch))?;
                flush(&mut matches);
            }
            outcome.map(|()| stats)
        })
    }

    /// Hands over the ids of all pairs within the cut-off.
    pub fn ids(
        &self,
        take: impl Fn(&mut dyn Iterator<Item = [u64; 2]>) + Sync,
    ) -> Result<SearchStats> {
        if self.terms.top.is_some() {
            return self.pairs(&|pairs| {
                take(&mut pairs.iter().map(|pair| [pair.left.id, pair.right.id]));
                ControlFlow::Continue(())
            });
        }
        self.for_each_match(|_, matches, _| {
            take(&mut matches.iter().map(|pair| pair.map(|record| record.id)));
            Ok(())
        })
    }

    pub fn pairs(&self, receiver: Receiver<'_, [Pair]>) -> Result<SearchStats> {
        if let Some(count) = self.terms.top {
            return self.best_partners(count, receiver);
        }
        let with_payloads = !self.terms.skip_payloads;
        self.for_each_match(|[left, right], matches, pairs| {
            // Payloads can be large, so few are held at a time.
            let has_payloads = [left, right].iter().any(|part| part.body.stats().has_payloads);
            for matches in
                matches.chunks(if with_payloads && has_payloads { 16 } else { usize::MAX })
            {
                pairs.resize_with(pairs.len().max(matches.len()), Pair::default);
                let pairs = &mut pairs[..matches.len()];
                for (pair, [left, right]) in pairs.iter_mut().zip(matches) {
                    left.reset(&mut pair.left, right.length);
                    right.reset(&mut pair.right, left.length);
                }
                left.body.fetch(
                    matches.iter().map(|it| &it[0]),
                    pairs.iter_mut().map(|it| &mut it.left),
                    with_payloads,
                )?;
                right.body.fetch(
                    matches.iter().map(|it| &it[1]),
                    pairs.iter_mut().map(|it| &mut it.right),
                    with_payloads,
                )?;
                for Pair { left, right } in pairs.iter_mut().filter(|_| self.right.is_none()) {
                    if left.id > right.id {
                        std::mem::swap(left, right);
                    }
                }
                self.deliver(receiver, pairs);
            }
            Ok(())
        })
    }

    fn best_partners(&self, count: usize, receiver: Receiver<'_, [Pair]>) -> Result<SearchStats> {
        // In a self-join a record finds itself too, unless enough equal ones rank before it.
        let terms =
            Terms { top: Some(count.saturating_add(self.right.is_none().into())), ..self.terms };
        self.for_each_piece(|number, piece| {
            let (part, mut stats, mut pairs) =
                (&self.left.parts[number], SearchStats::default(), Vec::new());
            part.for_each_in(piece, &mut |record, key| {
                if self.stop.is_due() {
                    return Ok(());
                }
                let mut hits = Vec::new();
                with_buffers(|it| search_key(self.right(), key, terms, it, &mut hits, &mut stats))?;
                hits.retain(|hit| self.right.is_some() || hit.id != record.id);
                hits.truncate(count);
                let mut left = Hit::default();
                record.reset(&mut left, 0);
                part.body.fetch(
                    [&record].into_iter(),
                    [&mut left].into_iter(),
                    !terms.skip_payloads,
                )?;
                if let (Some(unmatched), true) = (self.unmatched, hits.is_empty()) {
                    self.deliver(unmatched, &left);
                }
                let pair = |right: Hit| Pair {
                    left: Hit { distance: right.distance, longer: right.longer, ..left.clone() },
                    right,
                };
                pairs.extend(hits.into_iter().map(pair));
                if pairs.len() >= PAIRS_AT_A_TIME / 8 {
                    self.deliver(receiver, &pairs);
                    pairs.clear();
                }
                Ok(())
            })?;
            if !pairs.is_empty() {
                self.deliver(receiver, &pairs);
            }
            Ok(stats)
        })
    }
}
