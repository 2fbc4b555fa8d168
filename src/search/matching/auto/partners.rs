//! Gives each row of a match its partners among its candidates.

use std::ops::Range;

use super::super::result::{Found, ResultSorter};
use super::super::table::DistinctTexts;
use super::budget::{GROUPS, SORT};
use super::evidence::Evidence;
use super::linker::{Linker, Points};
use super::model::probability;
use super::pairs::ComparedPairs;
use crate::io::{Sorter, SpillingMap, fixed_size};
use crate::model::error::Result;

/// What the best candidate gains for each unit of odds by which it leads the next, and the greatest
/// lead that counts.
const LEAD_WEIGHT: f32 = 1.5;
const GREATEST_LEAD: f32 = 2.0;

/// That a row would take a candidate. Bids are taken in the order of these fields.
#[derive(Clone, Copy)]
struct Bid {
    /// The complement of the score, so that the best comes first.
    shortfall: u32,
    row: u32,
    rank: u32,
    candidate: u32,
    /// The best score of a later candidate.
    next: Option<Points>,
}

fixed_size!(Bid { shortfall, row, rank, candidate, next });

struct Candidate {
    number: u32,
    odds: f32,
    is_vetoed: bool,
    is_equal: bool,
}

/// The two tables of a match, and its result.
pub(super) struct Matching<'a> {
    pub linker: Linker<'a>,
    pub queries: &'a DistinctTexts,
    pub reference: &'a DistinctTexts,
    pub result: ResultSorter,
}

impl Matching<'_> {
    pub fn choose_partners(&mut self, pairs: ComparedPairs) -> Result<()> {
        let job = self.linker.job;
        let mut bids = job.terms.one_to_one.then(|| Sorter::new(&job.workspace, SORT));
        let (mut row, mut candidates) = (0, Vec::new());
        pairs.for_each(|first, number, evidence| {
            if first != row {
                self.decide(std::mem::replace(&mut row, first), &mut candidates, bids.as_mut())?;
            }
            candidates.push(self.candidate(number, evidence));
            Ok(())
        })?;
        self.decide(row, &mut candidates, bids.as_mut())?;
        drop(pairs);
        bids.map_or(Ok(()), |bids| self.take_bids(bids))
    }

    fn candidate(&self, number: u32, evidence: &Evidence) -> Candidate {
        let model = &self.linker.model;
        let is_vetoed = model.vetoes(evidence);
        Candidate { number, odds: model.odds(evidence), is_vetoed, is_equal: evidence.is_equal }
    }

    /// Empties the `candidates` of `row`, and gives it its partners or makes its `bids`.
    fn decide(
        &mut self,
        row: u32,
        candidates: &mut Vec<Candidate>,
        bids: Option<&mut Sorter>,
    ) -> Result<()> {
        let ranked = rank(candidates);
        candidates.clear();
        let wanted = ranked.iter().take_while(|(_, score)| self.linker.accepts(*score)).count();
        if let Some(bids) = bids {
            for (rank, &(candidate, score)) in ranked[..wanted].iter().enumerate() {
                let next = ranked.get(rank + 1).map(|it| it.1);
                bids.push_fixed(&Bid {
                    shortfall: !score.0,
                    row,
                    rank: rank as u32,
                    candidate,
                    next,
                })?;
            }
            return Ok(());
        }
        let top = self.linker.job.terms.top.unwrap_or(1);
        let mut rank = 0;
        for (at, &(candidate, score)) in ranked[..wanted].iter().enumerate() {
            if rank == top {
                break;
            }
            let [own, partners] = self.linker.positions_of(row, candidate)?;
            for position in partners.clone().take(top - rank) {
                let has_copy = position + 1 < partners.end;
                let next = if has_copy { Some(score) } else { ranked.get(at + 1).map(|it| it.1) };
                self.add(own.clone(), rank, position, score, next)?;
                rank += 1;
            }
        }
        Ok(())
    }

    /// Takes pairs best first. Equal rows of either table are used up in their order.
    fn take_bids(&mut self, bids: Sorter) -> Result<()> {
        let workspace = &self.linker.job.workspace;
        let (mut bids, mut used) = (bids.finish()?, SpillingMap::new(workspace, GROUPS));
        while let Some(Bid { shortfall, row, candidate, next, .. }) = bids.next_fixed()? {
            workspace.check_cancelled()?;
            let [own, partners] = self.linker.positions_of(row, candidate)?;
            let [own_used, partners_used] =
                [used.get_by_id(row.into())?, used.get_by_id(candidate.into())?]
                    .map(Option::unwrap_or_default);
            let (score, mut count) = (Points(!shortfall), 0);
            for (position, partner) in
                (own.start + own_used..own.end).zip(partners.start + partners_used..partners.end)
            {
                let next = if partner + 1 < partners.end { Some(score) } else { next };
                self.add(position..position + 1, 0, partner, score, next)?;
                count += 1;
            }
            if count > 0 {
                used.insert_by_id(row.into(), own_used + count)?;
                used.insert_by_id(candidate.into(), partners_used + count)?;
            }
        }
        Ok(())
    }

    /// Gives the rows at these `positions` the partner at one of the reference.
    fn add(
        &mut self,
        mut positions: Range<u64>,
        rank: usize,
        partner: u64,
        score: Points,
        next: Option<Points>,
    ) -> Result<()> {
        let partner = self.reference.rows.get(partner)?.id;
        let (score, runner_up) = (score.to_score(), next.map(Points::to_score));
        positions.try_for_each(|position| {
            let row = self.queries.rows.get(position)?.id;
            let found = Found { row, rank, partner, score, runner_up };
            self.result.push_judged(found, 0, &self.linker.agreements)
        })
    }
}

/// The numbers of the `candidates` with their scores, the best first.
fn rank(candidates: &mut [Candidate]) -> Vec<(u32, Points)> {
    candidates.sort_by(|a, b| b.is_equal.cmp(&a.is_equal).then(b.odds.total_cmp(&a.odds)));
    let mut ranked = Vec::from_iter(candidates.iter().enumerate().map(|(at, candidate)| {
        let next = candidates.get(1).map_or(f32::NEG_INFINITY, |it| it.odds);
        let lead = if at == 0 { (candidate.odds - next).clamp(0.0, GREATEST_LEAD) } else { 0.0 };
        let score = probability(candidate.odds + LEAD_WEIGHT * lead);
        (candidate.number, Points::of(score, candidate.is_equal, candidate.is_vetoed))
    }));
    ranked.sort_by_key(|(_, score)| !score.0);
    ranked
}
