//! Finds all pairs between one left part and one right part, on all threads.
//!
//! Two runs are joined by hash tables where those pay. The tables are made a few at a time, which
//! bounds their memory. Then each piece of the left part is joined with what has had no table.

use super::agreement::Agreement;
use super::joiner::{Joiner, progress_of};
use super::pair_buffer::PairBuffer;
use super::plan::table_terms;
use crate::model::error::Result;
use crate::model::matches::{Match, Pairing, PartnersOf, Round, Stop};
use crate::model::progress::JoinMeter;
use crate::model::query::{SearchStats, Strategy};
use crate::model::record::Pair;
use crate::search::context::Context;
use crate::search::part::{FilteredPart, Scratch};
use crate::search::threads::Pool;
use crate::store::{Body, Piece};
use crate::structures::hstree::{JoinPlan, JoinTable, Run, TablePlan, TableTerms};

/// The tables that are made together take this many bytes for each thread. More would only fall out
/// of the processor's caches.
const TABLE_BYTES_PER_THREAD: usize = 2 << 20;

/// Takes some pairs, with memory for fetching them. A match of a collapsed part is one of its keys. If
/// such a part is joined with itself, each key is also paired with itself.
type Take<'a> = &'a (dyn Fn(&Stop<'_>, &[[Match; 2]], &mut Vec<Pair>) -> Result<()> + Sync);

pub(super) struct PartPair<'a> {
    pub joiner: &'a Joiner<'a>,
    pub parts: [FilteredPart<'a>; 2],
    /// Whether the two are one part, which is joined with itself.
    pub is_same: bool,
    agreement: Agreement<'a>,
    buffers: Pool<PairBuffer>,
    meter: &'a JoinMeter,
    /// How many left records the pair stands for in the join's progress.
    records: u64,
}

/// The records of the right part that one task takes its partners from.
#[derive(Clone, Copy)]
enum Partners<'a> {
    InTable(&'a JoinTable),
    /// Those for which this plan has no table. If the two parts are not both runs, it has none.
    Outside(&'a JoinPlan),
}

impl Joiner<'_> {
    pub(super) fn for_each_part_pair(
        &self,
        visit: &dyn Fn(&PartPair<'_>) -> Result<()>,
    ) -> Result<()> {
        self.collapse_what_pays(&self.left, &self.right().state);
        self.right.iter().for_each(|right| self.collapse_what_pays(right, &self.left.state));
        let (lefts, rights) = (self.left.parts(self.filter)?, self.right().parts(self.filter)?);
        let meter = &JoinMeter::start(self.observer, self.left.state.records());
        for left in lefts.iter() {
            // A self-join pairs each two parts once. The later part is as a rule the smaller, so
            // its records are the queries.
            let others =
                if self.is_self_join() { left.number + 1 } else { self.right().state.parts.len() };
            for right in rights.iter().take(others) {
                visit(&PartPair {
                    joiner: self,
                    parts: [left, right],
                    is_same: self.is_self_join() && left.number == right.number,
                    agreement: Agreement::new([left.part, right.part], self.same)?,
                    buffers: Pool::default(),
                    meter,
                    records: progress_of(right.number, others, left.part.live_records()),
                })?;
            }
        }
        Ok(())
    }
}

impl PartPair<'_> {
    /// The two parts whose structures are joined. All the keys of a collapsed part pass the filter.
    fn searched(&self) -> [FilteredPart<'_>; 2] {
        self.parts.map(|it| {
            let selection = it.selection.filter(|_| it.collapsed.is_none());
            FilteredPart { part: it.searched(), selection, ..it.uncollapsed() }
        })
    }

    /// Hands `take` all pairs.
    pub fn join(&self, take: Take<'_>) -> Result<()> {
        let job = self.joiner.right();
        let [left, right] = self.searched();
        let mut plan = JoinPlan::default();
        let mut records = self.records;
        if let Some((outer, inner)) = left.part.body.run().zip(right.part.body.run())
            && let Some(terms) = table_terms(&self.joiner.terms, &job.state.mode)
            && !left.is_joined_by_searches()
        {
            plan = outer.plan_join(inner, self.is_same, terms)?;
            records -= self.join_by_tables([outer, inner], &plan.tables, terms, take)?;
        }
        let pieces = left.part.body.pieces()?;
        job.for_each(pieces.len(), &|context, task| {
            self.join_piece(context, &pieces[task], Partners::Outside(&plan), take)?;
            self.meter.advance(progress_of(task, pieces.len(), records));
            Ok(())
        })
    }

    /// Returns how many records the tables have stood for in the progress.
    fn join_by_tables(
        &self,
        [outer, inner]: [&Run; 2],
        mut rest: &[TablePlan],
        terms: TableTerms,
        take: Take<'_>,
    ) -> Result<u64> {
        let job = self.joiner.right();
        let bytes = terms.memory.min(TABLE_BYTES_PER_THREAD * job.threads_for(usize::MAX));
        let mut reported = 0;
        while let Some(plans) = rest.split_off(..fitting(rest, bytes).max(1)) {
            let tables = job.map(plans, |_, plan| inner.make_table(plan))?;
            let mut tasks = Vec::new();
            for (plan, table) in plans.iter().zip(&tables) {
                let ranges = outer.ranges_to_join(inner, plan, self.is_same, terms);
                tasks.extend(ranges.into_iter().map(|range| (Piece::Rows(range), table)));
            }
            let records = plans.iter().map(TablePlan::records).sum::<u64>() * self.records
                / u64::from(inner.records());
            job.for_each(tasks.len(), &|context, task| {
                let (piece, table) = &tasks[task];
                self.join_piece(context, piece, Partners::InTable(table), take)?;
                self.meter.advance(progress_of(task, tasks.len(), records));
                Ok(())
            })?;
            reported += if tasks.is_empty() { 0 } else { records };
        }
        Ok(reported)
    }

    /// Hands `take` the pairs between `piece` and `partners` whose records are admitted and agree.
    fn join_piece(
        &self,
        context: &mut Context<'_>,
        piece: &Piece,
        partners: Partners<'_>,
        take: Take<'_>,
    ) -> Result<()> {
        let Joiner { terms, same, .. } = self.joiner;
        let stop = context.stop;
        let [left, right] = self.searched();
        let takes_all = !left.hides_records() && !right.hides_records() && same.is_empty();
        let flush = &|pairs: &[_], fetched: &mut _| take(stop, pairs, fetched);
        self.buffers.with(|buffer| {
            let emit = &mut |one: &Match, other: Match| {
                let is_taken = takes_all
                    || (left.admits(one)? && right.admits(&other)? && self.agree([one, &other])?);
                if is_taken { buffer.push(one, other, flush) } else { Ok(()) }
            };
            // The records of a key are each other's partners. Every piece comes once without a table.
            let pairs_own_keys = self.is_same && self.parts[0].collapsed.is_some();
            if pairs_own_keys && matches!(partners, Partners::Outside(_)) {
                left.for_each_in(piece, &mut |key, _| emit(&key, key))?;
            }
            let pairing =
                &mut Pairing { terms, cut_off: terms.cut_off(), is_same: self.is_same, stop, emit };
            context.stats +=
                self.find_pairs(piece, partners, pairing, &mut context.buffers.scratch)?;
            buffer.flush(flush)
        })
    }

    /// The records that one key of a join stands for agree with each other, so the first speaks for all.
    fn agree(&self, keys: [&Match; 2]) -> Result<bool> {
        if self.joiner.same.is_empty() {
            return Ok(true);
        }
        let mut firsts = keys.map(|key| *key);
        for ((part, key), first) in self.parts.iter().zip(keys).zip(&mut firsts) {
            part.for_each_record(key, part.positions_of(key)?, &mut |record| {
                *first = record;
                Ok(false)
            })?;
        }
        self.agreement.holds(&firsts[0], &firsts[1])
    }

    /// Hands the join of `piece` to the structures that hold the two parts.
    fn find_pairs(
        &self,
        piece: &Piece,
        partners: Partners<'_>,
        pairing: &mut Pairing<'_>,
        scratch: &mut Scratch,
    ) -> Result<SearchStats> {
        let [left, right] = self.searched();
        match (&*left.part.body, piece, &*right.part.body, partners) {
            _ if left.is_joined_by_searches() => {}
            (Body::Run(run), Piece::Rows(range), Body::Run(inner), Partners::InTable(table)) => {
                return run.join_table(range, inner, table, pairing);
            }
            (Body::Run(run), Piece::Rows(range), Body::Run(inner), Partners::Outside(plan)) => {
                return run.join_by_search(range, inner, plan, pairing, &mut scratch.run);
            }
            (Body::Tree(tree), Piece::Branch(branch), Body::Tree(other), _)
                if tree.has_same_order_as(other) && pairing.terms.strategy != Strategy::Scan =>
            {
                return tree.join(branch, other, pairing, &mut scratch.needle);
            }
            // Unlike structures have no join of their own.
            _ => {}
        }
        let Pairing { terms, cut_off, is_same, stop, .. } = *pairing;
        // Within one part each record finds the other, and only one of the two may report the pair.
        let emit = &mut |one: &Match, other: Match| match !is_same || other.id < one.id {
            true => (pairing.emit)(one, other),
            false => Ok(()),
        };
        let mut stats = SearchStats::default();
        left.for_each_in(piece, &mut |record, key| {
            stop.check()?;
            let sink = &mut PartnersOf { left: &record, cut_off, emit };
            let round =
                &Round::new(key, record.length, terms).covering(0..=cut_off.reach(record.length));
            stats += right.search_or_visit(round, scratch, sink)?;
            Ok(())
        })?;
        Ok(stats)
    }
}

/// How many of the first `tables` fit in so many `bytes` together.
fn fitting(tables: &[TablePlan], bytes: usize) -> usize {
    let totals = tables.iter().scan(0, |total, table| {
        *total += table.bytes;
        Some(*total)
    });
    totals.take_while(|&total| total <= bytes).count()
}
