//! The match in which no row of the reference is used twice.
//!
//! Of all pairs, in order of ratio, distance as written, row and partner, each is taken if both its
//! rows are still free. The pairs are never all listed. Each distinct text has a shortlist, and bids
//! with its first free row for its first free candidate:
//!
//! ```text
//! loop:
//!     take the best bid from the queue
//!     if its candidate is still free, pair the two
//!     if the text has a free row left:
//!         if its shortlist has a free candidate left, bid for that
//!         otherwise wait for a longer shortlist, of the rows that are free by then
//! ```
//!
//! A waiting text's next pair cannot come before the end of its old shortlist. So texts wait until
//! the queue has got that far, and are then searched for together, on all threads.
//!
//! Later shortlists may reach duplicates that no first one did. If those cost too much, the free rows
//! of the user's index are collapsed, and all texts wait for a new shortlist.

use std::ops::Range;

use super::budget::{AUCTION, ROW_BYTES};
use super::closeness::{Closeness, Score};
use super::reference::Reference;
use super::result::{Found, ResultSorter};
use super::shortlist::{Candidate, Shortlist, Wanted};
use super::table::DistinctTexts;
use crate::io::{RecordSpool, SpillingMap, SpillingQueue, fixed_size};
use crate::model::error::Result;
use crate::model::progress::JoinMeter;

/// The length of a first shortlist. It has the runner-up, and a longer one would be slower to find.
const FIRST_LENGTH: usize = 2;

/// Each shortlist is this many times as long as the last, so that a text needs few of them.
const GROWTH: usize = 4;

/// The most texts that wait at once, which bounds the memory of their bidders.
const MOST_WAITING: usize = 1 << 12;

/// The same for each thread, while the work must be watched because duplicates may make it large.
const MOST_WAITING_AMONG_DUPLICATES: usize = 4;

/// Where a pair comes among all pairs: how close it is, and then its row.
type Turn = (Closeness, u64);

/// A distinct text, some of whose rows are still free.
#[derive(Clone, Default)]
struct Bidder {
    text: u64,
    /// The positions of its free rows. They are always the last, because an earlier row wins every tie.
    rows: Range<u64>,
    /// The rest of its shortlist, among all stored candidates.
    candidates: Range<u64>,
    /// The length that was asked of that shortlist, or 0 before the first.
    length: usize,
    /// How close anything after the shortlist can be, if there is anything.
    beyond: Option<Closeness>,
    /// The id of its closest row in the whole reference, and the scores of that and the next.
    closest: u64,
    closest_scores: [Option<Score>; 2],
}

fixed_size!(Bidder { text, rows, candidates, length, beyond, closest, closest_scores });

impl Bidder {
    fn free_rows(&self) -> usize {
        (self.rows.end - self.rows.start) as usize
    }

    /// The length of its next shortlist, of at most `longest`.
    fn next_length(&self, longest: usize) -> usize {
        (self.free_rows() + 1).max(self.length * GROWTH).min(longest).max(FIRST_LENGTH)
    }
}

pub(super) fn one_to_one(
    queries: &DistinctTexts,
    reference: Reference<'_>,
    result: &mut ResultSorter,
) -> Result<()> {
    let workspace = &reference.job.workspace;
    let mut auction = Auction {
        queries,
        bids: SpillingQueue::new(workspace, AUCTION),
        candidates: RecordSpool::new(workspace, ROW_BYTES),
        used: SpillingMap::new(workspace, AUCTION),
        used_up: Vec::new(),
        waiting: Vec::new(),
        waiting_length: 0,
        first_waiting_turn: None,
        most_candidates: Shortlist::most_candidates(workspace),
        work: 0,
        // A text counts once for its first shortlist, and once when it has no more to bid.
        meter: reference.job.meter(2 * queries.len()),
        reference,
    };
    for text in 0..queries.len() {
        let bidder = Bidder { text, rows: queries.get(text)?.rows, ..Bidder::default() };
        auction.wait(bidder, Turn::default());
        auction.search_if_full()?;
    }
    auction.run(result)
}

struct Auction<'a> {
    queries: &'a DistinctTexts,
    reference: Reference<'a>,
    bids: SpillingQueue<(Turn, Bidder)>,
    /// The shortlists, one after another.
    candidates: RecordSpool<Candidate>,
    /// For each text of the reference, how many of its rows have been taken.
    used: SpillingMap,
    /// The texts of the reference that have no free row left, and are not yet deleted from it.
    used_up: Vec<u64>,
    /// The texts that wait for a shortlist, the sum of those lists' lengths, and the earliest turn
    /// that a pair in them can have.
    waiting: Vec<Bidder>,
    waiting_length: usize,
    first_waiting_turn: Option<Turn>,
    /// The most candidates that fit the memory of the shortlists that are found together.
    most_candidates: usize,
    /// The work of all searches so far.
    work: u64,
    meter: JoinMeter,
}

impl Auction<'_> {
    fn run(mut self, result: &mut ResultSorter) -> Result<()> {
        let mut free_rows = self.reference.rows;
        while free_rows > 0 {
            self.reference.job.workspace.check_cancelled()?;
            let next_turn = self.bids.peek().map(|(turn, _)| turn);
            if self.first_waiting_turn.is_some_and(|it| next_turn.is_none_or(|next| it <= next)) {
                self.search()?;
                continue;
            }
            let Some(((Closeness { score, .. }, row), mut bidder)) = self.bids.pop()? else {
                break;
            };
            let candidate = self.candidates.get(bidder.candidates.start)?;
            if self.is_free(&candidate)? {
                let partner = candidate.row.id;
                // The runner-up is the closest other row of the reference, free or not.
                let runner_up = bidder.closest_scores[usize::from(partner == bidder.closest)];
                result.push(Found { row, rank: 0, partner, score, runner_up })?;
                self.used.insert_by_id(candidate.text, candidate.earlier_rows + 1)?;
                self.used_up.extend(candidate.is_last.then_some(candidate.text));
                bidder.rows.start += 1;
                free_rows -= 1;
            }
            bidder.candidates.start += 1;
            self.bid(bidder)?;
            self.search_if_full()?;
        }
        self.meter.finish();
        Ok(())
    }

    /// Queues the next bid of `bidder`, or lets it wait, or is done with it.
    fn bid(&mut self, mut bidder: Bidder) -> Result<()> {
        if !bidder.rows.is_empty() {
            let row = self.queries.rows.get(bidder.rows.start)?.id;
            while !bidder.candidates.is_empty() {
                let candidate = self.candidates.get(bidder.candidates.start)?;
                if self.is_free(&candidate)? {
                    return self.bids.push(&((candidate.closeness, row), bidder));
                }
                bidder.candidates.start += 1;
            }
            if let Some(beyond) = bidder.beyond {
                self.wait(bidder, (beyond, row));
                return Ok(());
            }
        }
        self.meter.advance(1);
        Ok(())
    }

    fn wait(&mut self, bidder: Bidder, turn: Turn) {
        self.first_waiting_turn = Some(self.first_waiting_turn.map_or(turn, |it| it.min(turn)));
        self.waiting_length += bidder.next_length(self.most_candidates);
        self.waiting.push(bidder);
    }

    /// Searches early, if the texts that wait or are used up would otherwise outgrow their memory.
    fn search_if_full(&mut self) -> Result<()> {
        let most_waiting = match self.reference.calls_for_collapsing(self.queries.len(), u64::MAX) {
            true => MOST_WAITING_AMONG_DUPLICATES * self.reference.job.workspace.threads(),
            false => MOST_WAITING,
        };
        let is_full = self.waiting.len() >= most_waiting
            || self.used_up.len() >= MOST_WAITING
            || self.waiting_length >= self.most_candidates;
        if is_full { self.search() } else { Ok(()) }
    }

    /// Gives each waiting text a new shortlist, and lets it bid.
    fn search(&mut self) -> Result<()> {
        self.reference.delete(&std::mem::take(&mut self.used_up))?;
        if self.reference.calls_for_collapsing(self.queries.len(), self.work) {
            self.collapse()?;
        }
        let waiting = std::mem::take(&mut self.waiting);
        self.waiting_length = 0;
        self.first_waiting_turn = None;
        let Self { queries, reference, used, most_candidates, meter, .. } = &*self;
        let searches = reference.job.searches_of(&reference.state);
        let shortlists = searches.map(&waiting, |context, bidder| {
            let rows = bidder.next_length(*most_candidates);
            let settled = bidder.free_rows().min(rows - 1);
            let wanted = Wanted { rows, settled, used: &|id| Ok(used.get_by_id(id)?.unwrap_or(0)) };
            let shortlist = Shortlist::find(context, reference, &queries.get(bidder.text)?, wanted);
            meter.advance((bidder.length == 0).into());
            shortlist
        })?;
        self.work += searches.stats().work();
        for (mut bidder, Shortlist { candidates, settled, beyond }) in
            waiting.into_iter().zip(shortlists)
        {
            if bidder.length == 0 {
                bidder.closest = candidates.first().map_or(0, |it| it.row.id);
                bidder.closest_scores =
                    [0, 1].map(|rank| candidates.get(rank).map(|it| it.closeness.score));
            }
            bidder.length = bidder.next_length(self.most_candidates);
            bidder.beyond = beyond;
            let start = self.candidates.len();
            candidates[..settled].iter().try_for_each(|it| self.candidates.push(it))?;
            bidder.candidates = start..self.candidates.len();
            self.bid(bidder)?;
        }
        Ok(())
    }

    /// Goes on with the distinct texts of the free rows. No earlier shortlist holds for those.
    fn collapse(&mut self) -> Result<()> {
        let workspace = &self.reference.job.workspace;
        let mut bids = std::mem::replace(&mut self.bids, SpillingQueue::new(workspace, AUCTION));
        self.used = SpillingMap::new(workspace, AUCTION);
        self.reference = self.reference.collapsed()?;
        while let Some((turn, bidder)) = bids.pop()? {
            self.wait(bidder, turn);
            self.search_if_full()?;
        }
        Ok(())
    }

    fn is_free(&self, candidate: &Candidate) -> Result<bool> {
        Ok(self.used.get_by_id(candidate.text)?.unwrap_or(0) <= candidate.earlier_rows)
    }
}
