//! Hands a join of two parts to the structures that hold them, and hides deleted records.

use super::body::{Body, Piece};
use super::part::Part;
use super::part_search::Scratch;
use crate::model::error::Result;
use crate::model::matches::{Match, Pairing, PartnersOf};
use crate::model::query::{SearchStats, Strategy};
use crate::structures::hstree::{JoinPlan, JoinTable};

/// The records of the right part that one task of a join takes its partners from.
#[derive(Clone, Copy)]
pub(crate) enum Partners<'a> {
    /// Those in one table, which was made from the right part's run.
    InTable(&'a JoinTable),
    /// Those for which this plan has no table. If the two parts are not both runs, it has none.
    Outside(&'a JoinPlan),
}

impl Part {
    /// Reports the pairs of live records between `piece` and some `partners` in `other`. Where a
    /// part is joined with itself, each pair is reported for only one of the pieces.
    pub fn join(
        &self,
        piece: &Piece,
        (other, partners): (&Self, Partners<'_>),
        pairing: Pairing<'_>,
        scratch: &mut Scratch,
    ) -> Result<SearchStats> {
        let Pairing { cut_off, round, is_same, stop, emit } = pairing;
        let mut emit_if_live;
        let emit: &mut dyn FnMut(&Match, Match) =
            if self.tombstones.len() + other.tombstones.len() == 0 {
                emit
            } else {
                emit_if_live = |left: &Match, right: Match| {
                    if !self.is_deleted(left) && !other.is_deleted(&right) {
                        emit(left, right);
                    }
                };
                &mut emit_if_live
            };
        let mut pairing = Pairing { cut_off, round: round.clone(), is_same, stop, emit };
        match (&*self.body, piece, &*other.body) {
            (Body::Run(run), Piece::Rows(range), Body::Run(inner)) => match partners {
                Partners::InTable(table) => run.join_table(range, inner, table, &mut pairing),
                Partners::Outside(plan) => {
                    run.join_by_search(range, inner, plan, &mut pairing, &mut scratch.run)
                }
            },
            (Body::Tree(tree), Piece::Branch(branch), Body::Tree(other))
                if tree.has_same_order_as(other) && round.strategy != Strategy::Scan =>
            {
                tree.join(branch, other, &mut pairing, &mut scratch.needle)
            }
            // Unlike structures have no join of their own.
            _ => self.join_by_queries(piece, pairing, |left, key, partners| {
                other.search(key, left.length, &round, scratch, partners)
            }),
        }
    }

    /// Joins by one query for each live record of `piece`. `search` is given the record, its key and
    /// the sink for its partners.
    pub(super) fn join_by_queries(
        &self,
        piece: &Piece,
        pairing: Pairing<'_>,
        mut search: impl FnMut(&Match, &str, &mut PartnersOf<'_>) -> Result<SearchStats>,
    ) -> Result<SearchStats> {
        let Pairing { cut_off, round, is_same, stop, emit } = pairing;
        // Within one part each record finds the other, and only one of the two may report the pair.
        let emit = &mut |left: &Match, right: Match| {
            if !is_same || right.id < left.id {
                emit(left, right);
            }
        };
        let mut pairing = Pairing { cut_off, round, is_same, stop, emit };
        let mut stats = SearchStats::default();
        self.for_each_in(piece, &mut |left, key| {
            if !pairing.is_stopped() {
                stats += search(&left, key, &mut pairing.partners_of(&left))?;
            }
            Ok(())
        })?;
        Ok(stats)
    }
}
