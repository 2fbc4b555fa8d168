//! The match in which no row of the reference is used twice.
//!
//! Of all pairs, in order of ratio, distance as written, row and partner, each is taken if both its
//! rows are still free. The pairs are never all listed. Each group of rows has a shortlist, and bids
//! with its first free row for its first free candidate:
//!
//! ```text
//! loop:
//!     take the best bid from the queue
//!     if its candidate is still free, pair the two
//!     if the group has a free row left:
//!         if its shortlist has a free candidate left, bid for that
//!         otherwise wait for a longer shortlist, of the rows that are free by then
//! ```
//!
//! A waiting group's next pair cannot come before the end of its old shortlist. So groups wait until
//! the queue has got that far, and are then searched for together, on all threads.

use std::ops::Range;
use std::sync::Mutex;

use super::answers::AnswerSorter;
use super::closeness::Score;
use super::job::{AUCTION, ROW_BYTES};
use super::reference::Reference;
use super::shortlist::{Candidate, Shortlist};
use super::texts::{Groups, Place};
use crate::io::{RecordSpool, SpillingMap, SpillingQueue};
use crate::model::error::Result;
use crate::model::poison::IgnorePoison;
use crate::model::progress::Meter;

/// The length of a first shortlist. It has the runner-up, and a longer one would be slower to find.
const FIRST_LENGTH: usize = 2;

/// Each shortlist is this many times as long as the last, so that a group needs few of them.
const GROWTH: usize = 4;

/// The most groups that wait at once, which bounds the memory of their bidders.
const MOST_WAITING: usize = 1 << 12;

/// Where a pair comes among all pairs: its score, its distance as written, and its row.
type Turn = [u64; 4];

/// A group of rows, some of which are still free.
#[derive(Clone, Default)]
struct Bidder {
    group: u64,
    /// Its free copies. They are always the last, because an earlier row wins every tie.
    copies: Range<u64>,
    /// The rest of its shortlist, among all stored candidates.
    candidates: Range<u64>,
    /// The length that was asked of that shortlist, or 0 before the first.
    length: usize,
    /// The least score and distance as written of what comes after the shortlist, if anything does.
    beyond: Option<[u64; 3]>,
    /// The id of its closest row in the whole reference, and the scores of that and the next.
    closest: u64,
    closest_scores: [Option<Score>; 2],
}

/// A bid as the queue holds it: its turn, and then its bidder.
type Bid = [u64; NUMBERS_PER_BID];

const NUMBERS_PER_BID: usize = 21;

impl Bidder {
    fn to_bid(&self, turn: Turn) -> Bid {
        let Self { copies, candidates, .. } = self;
        // An optional value is followed by whether it is there.
        let score = |it: Option<Score>| it.map_or([0; 3], |Score(high, low)| [high, low, 1]);
        let fields: [&[u64]; 6] = [
            &turn,
            &[self.group, copies.start, copies.end, candidates.start, candidates.end],
            &[self.length as u64, self.closest],
            &self.beyond.map_or([0; 4], |[high, low, written]| [high, low, written, 1]),
            &score(self.closest_scores[0]),
            &score(self.closest_scores[1]),
        ];
        let mut numbers = fields.into_iter().flatten().copied();
        std::array::from_fn(|_| numbers.next().unwrap_or_default())
    }

    fn from_bid(bid: Bid) -> (Turn, Self) {
        let mut numbers = bid.into_iter();
        let mut next = || numbers.next().unwrap_or_default();
        let turn = [next(), next(), next(), next()];
        let bidder = Self {
            group: next(),
            copies: next()..next(),
            candidates: next()..next(),
            length: next() as usize,
            closest: next(),
            beyond: Some([next(), next(), next()]).filter(|_| next() == 1),
            closest_scores: [(); 2].map(|()| Some(Score(next(), next())).filter(|_| next() == 1)),
        };
        (turn, bidder)
    }

    /// The length of its next shortlist, of at most `longest`.
    fn next_length(&self, longest: usize) -> usize {
        let rows = self.copies.end - self.copies.start;
        (rows as usize + 1).max(self.length * GROWTH).min(longest).max(FIRST_LENGTH)
    }

    /// The score of its closest row in the reference other than `partner`, free or not.
    fn runner_up(&self, partner: u64) -> Option<Score> {
        self.closest_scores[usize::from(partner == self.closest)]
    }
}

pub(super) fn one_to_one(
    queries: &Groups,
    reference: &mut Reference<'_>,
    answers: &mut AnswerSorter,
) -> Result<()> {
    let workspace = &reference.job.workspace;
    let mut auction = Auction {
        queries,
        bids: SpillingQueue::new(workspace, AUCTION),
        candidates: RecordSpool::new(workspace, ROW_BYTES),
        used: UsedCopies(SpillingMap::new(workspace, AUCTION)),
        used_up: Vec::new(),
        waiting: Vec::new(),
        waiting_length: 0,
        first_waiting_turn: None,
        most_candidates: Shortlist::most_candidates(workspace),
        // A group counts once for its first shortlist, and once when it has no more to bid.
        meter: Mutex::new(reference.job.meter(2 * queries.len())),
        reference,
    };
    for group in 0..queries.len() {
        let bidder = Bidder { group, copies: queries.get(group)?.copies, ..Bidder::default() };
        auction.wait(bidder, Turn::default());
        auction.search_if_crowded()?;
    }
    auction.run(answers)
}

struct Auction<'a, 'job> {
    queries: &'a Groups,
    reference: &'a mut Reference<'job>,
    bids: SpillingQueue<Bid>,
    /// The shortlists, one after another.
    candidates: RecordSpool<[u64; NUMBERS_PER_CANDIDATE]>,
    used: UsedCopies,
    /// The groups that have no free copy left, and are not yet deleted from the reference.
    used_up: Vec<u64>,
    /// The groups that wait for a shortlist, the sum of those lists' lengths, and the earliest turn
    /// that a pair in them can have.
    waiting: Vec<Bidder>,
    waiting_length: usize,
    first_waiting_turn: Option<Turn>,
    /// The most candidates that fit the memory of the shortlists that are found together.
    most_candidates: usize,
    meter: Mutex<Meter>,
}

impl Auction<'_, '_> {
    fn run(mut self, answers: &mut AnswerSorter) -> Result<()> {
        let mut free_rows = self.reference.rows;
        while free_rows > 0 {
            self.reference.job.workspace.check_cancelled()?;
            let next_turn = self.bids.peek().map(|bid| Bidder::from_bid(bid).0);
            if self.first_waiting_turn.is_some_and(|it| next_turn.is_none_or(|next| it <= next)) {
                self.search()?;
                continue;
            }
            let Some(([.., row], mut bidder)) = self.bids.pop()?.map(Bidder::from_bid) else {
                break;
            };
            let candidate = self.candidate(bidder.candidates.start)?;
            if self.is_free(&candidate)? {
                let id = candidate.place.id;
                answers.push(row, 0, id, candidate.score, bidder.runner_up(id))?;
                self.used.set(candidate.group, candidate.earlier_copies + 1)?;
                self.used_up.extend(candidate.is_last_copy.then_some(candidate.group));
                bidder.copies.start += 1;
                free_rows -= 1;
            }
            bidder.candidates.start += 1;
            self.bid(bidder)?;
            self.search_if_crowded()?;
        }
        self.meter.lock().ignore_poison().advance_to(2 * self.queries.len());
        Ok(())
    }

    /// Queues the next bid of `bidder`, or lets it wait, or is done with it.
    fn bid(&mut self, mut bidder: Bidder) -> Result<()> {
        if !bidder.copies.is_empty() {
            let row = self.queries.place_of(bidder.copies.start)?.id;
            while !bidder.candidates.is_empty() {
                let candidate = self.candidate(bidder.candidates.start)?;
                if self.is_free(&candidate)? {
                    let [high, low, written] = closeness_of(&candidate);
                    return self.bids.push(&bidder.to_bid([high, low, written, row]));
                }
                bidder.candidates.start += 1;
            }
            if let Some([high, low, written]) = bidder.beyond {
                self.wait(bidder, [high, low, written, row]);
                return Ok(());
            }
        }
        self.meter.lock().ignore_poison().advance(1);
        Ok(())
    }

    fn wait(&mut self, bidder: Bidder, turn: Turn) {
        self.first_waiting_turn = Some(self.first_waiting_turn.map_or(turn, |it| it.min(turn)));
        self.waiting_length += bidder.next_length(self.most_candidates);
        self.waiting.push(bidder);
    }

    /// Searches early, if the groups that wait or are used up would otherwise outgrow their memory.
    fn search_if_crowded(&mut self) -> Result<()> {
        let is_crowded = self.waiting.len().max(self.used_up.len()) >= MOST_WAITING
            || self.waiting_length >= self.most_candidates;
        if is_crowded { self.search() } else { Ok(()) }
    }

    /// Gives each waiting group a new shortlist, and lets it bid.
    fn search(&mut self) -> Result<()> {
        self.reference.state.delete_and_pack(self.used_up.drain(..))?;
        let waiting = std::mem::take(&mut self.waiting);
        self.waiting_length = 0;
        self.first_waiting_turn = None;
        let Self { queries, reference, used, most_candidates, meter, .. } = &*self;
        let shortlists = reference.job.in_parallel(&waiting, |bidder| {
            let query = queries.get(bidder.group)?;
            let length = bidder.next_length(*most_candidates);
            let needed = (length - 1).min((bidder.copies.end - bidder.copies.start) as usize);
            let shortlist = Shortlist::find(reference, &query, needed, length, &|id| used.get(id));
            meter.lock().ignore_poison().advance((bidder.length == 0).into());
            shortlist
        })?;
        for (mut bidder, Shortlist { candidates, settled }) in waiting.into_iter().zip(shortlists) {
            if bidder.length == 0 {
                bidder.closest = candidates.first().map_or(0, |it| it.place.id);
                bidder.closest_scores = [0, 1].map(|rank| candidates.get(rank).map(|it| it.score));
            }
            bidder.length = bidder.next_length(self.most_candidates);
            bidder.beyond = match candidates.get(settled) {
                Some(&Candidate { score: Score(high, low), .. }) => Some([high, low, 0]),
                None => candidates.last().filter(|_| settled == bidder.length).map(closeness_of),
            };
            bidder.candidates = self.store(&candidates[..settled])?;
            self.bid(bidder)?;
        }
        Ok(())
    }

    fn is_free(&self, candidate: &Candidate) -> Result<bool> {
        Ok(self.used.get(candidate.group)? <= candidate.earlier_copies)
    }

    fn store(&mut self, candidates: &[Candidate]) -> Result<Range<u64>> {
        let start = self.candidates.len();
        for it in candidates {
            let [high, low, written] = closeness_of(it);
            let is_last = it.is_last_copy.into();
            self.candidates.push(&[
                high,
                low,
                written,
                it.place.id,
                it.group,
                it.earlier_copies,
                is_last,
            ])?;
        }
        Ok(start..start + candidates.len() as u64)
    }

    /// A stored candidate. It has lost its weight, which has done its part in ordering the list.
    fn candidate(&self, number: u64) -> Result<Candidate> {
        let [high, low, written, id, group, earlier_copies, is_last] =
            self.candidates.get(number)?;
        Ok(Candidate {
            score: Score(high, low),
            written_distance: written as u32,
            place: Place { lightness: 0, id },
            group,
            earlier_copies,
            is_last_copy: is_last == 1,
        })
    }
}

const NUMBERS_PER_CANDIDATE: usize = 7;

/// The start of the [`Turn`] of any pair with `candidate`.
fn closeness_of(candidate: &Candidate) -> [u64; 3] {
    [candidate.score.0, candidate.score.1, candidate.written_distance.into()]
}

/// For each group of the reference, how many of its copies have been taken.
struct UsedCopies(SpillingMap);

impl UsedCopies {
    fn get(&self, group: u64) -> Result<u64> {
        Ok(self.0.get(scatter(group))?.unwrap_or(0) as u64)
    }

    fn set(&mut self, group: u64, copies: u64) -> Result<()> {
        self.0.insert(scatter(group), copies.into())
    }
}

/// Spreads ids evenly, as the map needs its keys. Both steps can be undone, so no two ids collide.
fn scatter(id: u64) -> u128 {
    /// 2^128 over the golden ratio, made odd.
    const MULTIPLIER: u128 = 0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835;
    let product = u128::from(id).wrapping_mul(MULTIPLIER);
    product ^ product >> u64::BITS
}
