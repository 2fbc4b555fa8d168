//! Finds all pairs between one left part and one right part, on all threads.
//!
//! Two runs are joined by hash tables where those pay. The tables are made a *wave* at a time, which
//! bounds their memory. Then each piece of the left part is joined with what has had no table.

use std::sync::Mutex;

use rayon::prelude::*;

use super::agreement::Agreement;
use super::batch::Batch;
use super::joiner::Joiner;
use super::tasks::{TaskRunner, sharing};
use crate::io::{Budget, ReadMode};
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::{Match, Pairing, Round};
use crate::model::poison::IgnorePoison;
use crate::model::query::{SearchStats, Strategy};
use crate::model::record::Pair;
use crate::search::buffers::{Buffers, with_buffers};
use crate::store::{Part, Partners, Piece};
use crate::structures::hstree::{JoinPlan, Run, TablePlan, TableTerms};

/// A wave takes more tables until it has this many bytes for each thread. More would only fall out
/// of the processor's caches.
const WAVE_BYTES_PER_THREAD: usize = 2 << 20;

/// The least and the most memory for tables. Tests have little, so that a group takes several.
const LEAST_TABLE_MEMORY: usize = if cfg!(test) { 32 << 10 } else { 4 << 20 };
const MOST_TABLE_MEMORY: usize = if cfg!(test) { 32 << 10 } else { 256 << 20 };

/// The memory for the tables of a join with an index that is read in `mode`: a quarter of its
/// cache, or if it has none, of the default budget.
pub(crate) fn table_memory(mode: &ReadMode) -> usize {
    let allowed = mode.cache.as_ref().map_or_else(|| Budget::default().memory, |it| it.capacity());
    (allowed / 4).clamp(LEAST_TABLE_MEMORY, MOST_TABLE_MEMORY)
}

/// Takes a batch of pairs, with their two parts and a buffer for fetching them.
type Take<'a> = &'a (dyn Fn([&Part; 2], &[[Match; 2]], &mut Vec<Pair>) -> Result<()> + Sync);

pub(super) struct PartPair<'a> {
    pub joiner: &'a Joiner<'a>,
    pub parts: [&'a Part; 2],
    /// Whether the two are one part, which is joined with itself.
    pub is_same: bool,
    pub take: Take<'a>,
    /// What the tasks that have ended leave for the next ones, which spares allocating the texts.
    pub idle_buffers: Mutex<Vec<(Batch, Vec<Pair>)>>,
}

impl PartPair<'_> {
    /// Hands over all pairs. The work stands for so many `records` in the join's progress.
    pub fn join(&self, runner: &TaskRunner<'_>, mut records: u64) -> Result<()> {
        let [left, right] = self.parts.map(Part::keys);
        let mut plan = JoinPlan::default();
        if let Some((outer, inner)) = left.body.run().zip(right.body.run())
            && self.may_use_tables()?
        {
            let memory = table_memory(&self.joiner.right().mode);
            let terms = TableTerms { cut_off: self.joiner.terms.cut_off(), memory };
            plan = outer.plan_join(inner, self.is_same, terms)?;
            records -= self.join_by_tables([outer, inner], &plan, terms, runner, records)?;
        }
        let tasks: Vec<_> = sharing(records, left.body.pieces()?).collect();
        runner.run(&tasks, |piece| self.join_piece(piece, Partners::Outside(&plan)))
    }

    fn may_use_tables(&self) -> Result<bool> {
        let [left, _] = self.parts;
        Ok(self.joiner.terms.strategy == Strategy::Auto
            && !left.keys().filtered(self.filter_of(left, &Filter::new()))?.is_joined_by_queries())
    }

    /// The filter that the keys of `part` must pass. If it has been condensed they all do.
    fn filter_of<'f>(&'f self, part: &Part, no_filter: &'f Filter) -> &'f Filter {
        if part.condensed.is_some() { no_filter } else { self.joiner.filter }
    }

    /// Returns how many of `records` the tables have stood for in the progress.
    fn join_by_tables(
        &self,
        [outer, inner]: [&Run; 2],
        plan: &JoinPlan,
        terms: TableTerms,
        runner: &TaskRunner<'_>,
        records: u64,
    ) -> Result<u64> {
        let wave_bytes = terms.memory.min(WAVE_BYTES_PER_THREAD * rayon::current_num_threads());
        let mut reported = 0;
        let mut rest = &plan.tables[..];
        while !rest.is_empty() && !self.joiner.stop.is_due() {
            let wave;
            (wave, rest) = rest.split_at(fitting(rest, wave_bytes).max(1));
            let tables = wave.par_iter().map(|plan| inner.make_table(plan));
            let tables = tables.collect::<Result<Vec<_>>>()?;
            let mut tasks = Vec::new();
            for (plan, table) in wave.iter().zip(&tables) {
                let share = plan.records() * records / u64::from(inner.records());
                let ranges = outer.ranges_to_join(inner, plan, self.is_same, terms).into_iter();
                tasks.extend(sharing(share, ranges.map(|it| (Piece::Rows(it), table)).collect()));
                reported += share;
            }
            runner
                .run(&tasks, |(piece, table)| self.join_piece(piece, Partners::InTable(table)))?;
        }
        Ok(reported)
    }

    /// Hands over the pairs between `piece` and `partners`, a batch at a time.
    fn join_piece(&self, piece: &Piece, partners: Partners<'_>) -> Result<SearchStats> {
        let Self { joiner, parts, is_same, take, .. } = *self;
        let (mut batch, mut buffer) =
            self.idle_buffers.lock().ignore_poison().pop().unwrap_or_default();
        // A structure cannot be told of a failure to take its pairs, so that is kept for the end.
        let mut outcome = Ok(());
        let mut flush = |batch: &mut Batch| {
            if outcome.is_ok() && !batch.pairs().is_empty() {
                outcome =
                    take(parts, batch.pairs(), &mut buffer).inspect_err(|_| joiner.stop.halt());
            }
            batch.clear();
        };
        let agreement = Agreement::new(parts, joiner.same)?;
        let mut unreadable = None;
        let emit = &mut |left: &Match, right: Match| match agreement.holds(left, &right) {
            Ok(true) if batch.push(*left, right) => flush(&mut batch),
            Ok(_) => {}
            Err(error) => unreadable = Some(error),
        };
        // The copies of a key are each other's partners. Every piece comes once without a table.
        if is_same && parts[0].condensed.is_some() && matches!(partners, Partners::Outside(_)) {
            parts[0].keys().for_each_in(piece, &mut |key, _| {
                emit(&key, key);
                Ok(())
            })?;
        }
        let terms = joiner.terms;
        let round = Round {
            distances: 0..=u32::MAX,
            strategy: terms.strategy,
            metric: terms.edit_metric(),
        };
        let pairing =
            Pairing { cut_off: terms.cut_off(), round, is_same, stop: &joiner.stop, emit };
        let stats = self.join_filtered(piece, partners, pairing)?;
        unreadable.map_or(Ok(()), Err)?;
        flush(&mut batch);
        self.idle_buffers.lock().ignore_poison().push((batch, buffer));
        outcome.map(|()| stats)
    }

    /// Reports the pairs between `piece` and `partners` whose keys pass the filter.
    fn join_filtered(
        &self,
        piece: &Piece,
        partners: Partners<'_>,
        pairing: Pairing<'_>,
    ) -> Result<SearchStats> {
        let [left, right] = self.parts.map(Part::keys);
        let no_filter = Filter::new();
        let [left_filter, right_filter] = self.parts.map(|part| self.filter_of(part, &no_filter));
        with_buffers(|Buffers { scratch, .. }| match self.joiner.filter.is_empty() {
            true => left.join(piece, (right, partners), pairing, scratch),
            false => {
                let right = right.filtered(right_filter)?;
                left.filtered(left_filter)?.join(piece, (&right, partners), pairing, scratch)
            }
        })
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
