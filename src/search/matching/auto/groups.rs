//! Groups the rows of a dedupe.
//!
//! ```text
//! for each pair that reaches the cut-off, the best first:
//!     if its rows are in different groups:
//!         merge those if their linkage reaches the cut-off too, and their `agree` cells allow it
//! ```
//!
//! So one doubtful pair does not chain two groups together, and a merge has a bounded cost. The threads
//! judge a batch of pairs ahead, and a verdict is dropped if either group has changed before its turn.

use hashbrown::HashSet;

use super::super::result::{Found, ResultSorter};
use super::super::table::DistinctTexts;
use super::budget::{GROUPS, SORT};
use super::candidates::{pack, unpack};
use super::linkage::{Linkage, Merge, REPRESENTATIVES, Representatives};
use super::linker::{Linker, Points};
use super::pairs::ComparedPairs;
use super::rows::Row;
use super::slots::Slots;
use super::tokens::Hash;
use crate::io::{NumberSorter, Percent, RecordSpool, Sorter, fixed_size};
use crate::model::error::Result;

/// How many pairs are judged ahead.
const BATCH: usize = 1 << 9;

/// How many refused merges are remembered, so that the next pair of the same groups costs nothing.
const REMEMBERED_REFUSALS: usize = 1 << 15;

/// A group's representatives are stored so many in a slot, each as its complement, which is not zero.
const IN_A_SLOT: usize = 4;
const SLOTS_OF_A_GROUP: u64 = (REPRESENTATIVES / IN_A_SLOT) as u64;

/// A row's node in the forest of groups. A row that has none is alone.
#[derive(Clone, Copy)]
struct Node {
    parent: u32,
    /// Of a root: how many distinct rows its group has.
    size: u32,
    /// A circular list of the group's rows with distinct `agree` cells, which the root is in.
    next_value: u32,
}

fixed_size!(Node { parent, size, next_value });

/// The roots and the sizes of two groups. A size tells the states of a group apart, since it only grows.
type State = [u32; 4];

fn state_of([large, small]: [Node; 2]) -> State {
    [large.parent, large.size, small.parent, small.size]
}

fn refusal_slot(state: State) -> usize {
    state.iter().fold(Hash::default(), |hash, &it| hash.and(it.into())).0 as usize
        % REMEMBERED_REFUSALS
}

/// A merge that a thread judges ahead of its turn.
struct Forecast {
    /// The place of its pair in the batch.
    turn: usize,
    state: State,
    groups: [Representatives; 2],
    verdict: Result<Option<Merge>>,
}

pub(super) struct Grouping<'a> {
    linker: Linker<'a>,
    nodes: Slots,
    representatives: Slots,
    refusals: Vec<State>,
    /// One for each thread.
    linkages: Vec<Linkage>,
    /// Each row with each score that it had in a merge, and the other row of that score.
    fits: NumberSorter<u128>,
}

impl<'a> Grouping<'a> {
    pub fn new(linker: Linker<'a>) -> Self {
        let (workspace, rows) = (&linker.job.workspace, u64::from(linker.corpus.rows.len()));
        Self {
            nodes: Slots::new(workspace, GROUPS, rows),
            representatives: Slots::new(workspace, GROUPS.times(2), rows * SLOTS_OF_A_GROUP),
            refusals: vec![State::default(); REMEMBERED_REFUSALS],
            linkages: (0..workspace.threads()).map(|_| Linkage::default()).collect(),
            fits: NumberSorter::new(workspace, SORT),
            linker,
        }
    }

    pub fn merge_pairs(&mut self, pairs: ComparedPairs) -> Result<()> {
        let mut best_first = NumberSorter::<u128>::new(&self.linker.job.workspace, SORT);
        pairs.for_each(|first, second, evidence| {
            let score = self.linker.score(evidence);
            if !self.linker.accepts(score) {
                return Ok(());
            }
            // The odds tell apart the pairs whose scores round to the highest.
            let rank = pack(!score.0, !ordered(self.linker.model.odds(evidence)));
            best_first.push(u128::from(rank) << u64::BITS | u128::from(pack(first, second)))
        })?;
        drop(pairs);
        let mut batch = Vec::new();
        best_first.for_each(|ranked| {
            batch.push(ranked as u64);
            if batch.len() < BATCH { Ok(()) } else { self.merge_batch(&std::mem::take(&mut batch)) }
        })?;
        self.merge_batch(&batch)
    }

    fn merge_batch(&mut self, pairs: &[u64]) -> Result<()> {
        let mut forecasts = self.forecast(pairs)?.into_iter().peekable();
        for (turn, &pair) in pairs.iter().enumerate() {
            self.linker.job.workspace.check_cancelled()?;
            let forecast = forecasts.next_if(|it| it.turn == turn);
            let Some(roots) = self.open_merge(pair)? else { continue };
            let state = state_of(roots);
            let verdict = match forecast.filter(|it| it.state == state) {
                Some(forecast) => forecast.verdict?,
                None => {
                    let groups = self.representatives_of(roots)?;
                    self.linkages[0].judge(&self.linker, &groups)?
                }
            };
            if !verdict.map_or(Ok(false), |merge| self.merge(roots, merge))? {
                self.refusals[refusal_slot(state)] = state;
            }
        }
        Ok(())
    }

    /// Judges on all threads those of `pairs` whose groups no earlier one of them can change.
    fn forecast(&mut self, pairs: &[u64]) -> Result<Vec<Forecast>> {
        let (mut forecasts, mut touched) = (Vec::new(), HashSet::<u32>::default());
        for (turn, &pair) in pairs.iter().enumerate().filter(|_| self.linkages.len() > 1) {
            if let Some(roots) = self.open_merge(pair)?
                && roots.map(|root| touched.insert(root.parent)) == [true; 2]
            {
                let (state, groups) = (state_of(roots), self.representatives_of(roots)?);
                forecasts.push(Forecast { turn, state, groups, verdict: Ok(None) });
            }
        }
        let (linker, share) = (&self.linker, forecasts.len().div_ceil(self.linkages.len()).max(1));
        let tasks = forecasts.chunks_mut(share).zip(&mut self.linkages).map(|(own, linkage)| {
            Box::new(move || {
                own.iter_mut().for_each(|it| it.verdict = linkage.judge(linker, &it.groups))
            }) as _
        });
        linker.job.workspace.run_all(tasks.collect());
        Ok(forecasts)
    }

    /// The roots of a pair's groups, the larger first, unless they are one or are known not to merge.
    fn open_merge(&self, pair: u64) -> Result<Option<[Node; 2]>> {
        let (first, second) = unpack(pair);
        let (own, other) = (self.root(first)?, self.root(second)?);
        let roots = if own.size >= other.size { [own, other] } else { [other, own] };
        let is_refused = || self.refusals[refusal_slot(state_of(roots))] == state_of(roots);
        Ok((own.parent != other.parent && !is_refused()).then_some(roots))
    }

    fn node(&self, row: u32) -> Result<Node> {
        let alone = Node { parent: row, size: 1, next_value: row };
        Ok(self.nodes.get(row.into())?.unwrap_or(alone))
    }

    /// The smaller group always goes under the larger, so the way up is short.
    fn root(&self, mut row: u32) -> Result<Node> {
        loop {
            let node = self.node(row)?;
            if node.parent == row {
                return Ok(node);
            }
            row = node.parent;
        }
    }

    fn representatives_of(&self, roots: [Node; 2]) -> Result<[Representatives; 2]> {
        let mut groups = <[Representatives; 2]>::default();
        for (group, Node { parent: root, size, .. }) in groups.iter_mut().zip(roots) {
            let count = (size as usize).min(REPRESENTATIVES);
            for slot in (u64::from(root) * SLOTS_OF_A_GROUP..).take(count.div_ceil(IN_A_SLOT)) {
                let stored = if size > 1 { self.representatives.get(slot)? } else { None };
                group.extend(stored.unwrap_or([!root; IN_A_SLOT]).map(|row| !row));
            }
            group.truncate(count);
        }
        Ok(groups)
    }

    /// Tells whether the `agree` cells have allowed it.
    fn merge(&mut self, [large, small]: [Node; 2], merge: Merge) -> Result<bool> {
        let Some(new_values) = self.new_values(large.parent, small.parent)? else {
            return Ok(false);
        };
        for (first, second, score) in merge.pairs {
            self.fits.push(fit(first, second, score))?;
            self.fits.push(fit(second, first, score))?;
        }
        self.nodes.set(small.parent.into(), &Node { parent: large.parent, ..small })?;
        let mut next_value = large.next_value;
        for row in new_values {
            self.nodes.set(row.into(), &Node { next_value, ..self.node(row)? })?;
            next_value = row;
        }
        let size = large.size + small.size;
        self.nodes.set(large.parent.into(), &Node { size, next_value, ..large })?;
        let slots = u64::from(large.parent) * SLOTS_OF_A_GROUP..;
        for (slot, rows) in slots.zip(merge.representatives.chunks(IN_A_SLOT)) {
            let rows: [u32; IN_A_SLOT] =
                std::array::from_fn(|at| rows.get(at).map_or(0, |row| !row));
            self.representatives.set(slot, &rows)?;
        }
        Ok(true)
    }

    /// The rows of the group `small` whose `agree` cells the group `large` has not, unless any conflict.
    fn new_values(&mut self, large: u32, small: u32) -> Result<Option<Vec<u32>>> {
        let mut new = Vec::new();
        if self.linker.job.terms.agree.is_empty() {
            return Ok(Some(new));
        }
        let (known, mut own, mut other) = (self.values_of(large)?, Row::default(), Row::default());
        'values: for row in self.values_of(small)? {
            self.linker.job.workspace.check_cancelled()?;
            self.linker.corpus.rows.read(row, &mut own)?;
            for &known in &known {
                self.linker.corpus.rows.read(known, &mut other)?;
                if own.agree_cells().eq(other.agree_cells()) {
                    continue 'values;
                }
                if !self.linker.comparer.may_pair(&own, &other) {
                    return Ok(None);
                }
            }
            new.push(row);
        }
        Ok(Some(new))
    }

    fn values_of(&self, root: u32) -> Result<Vec<u32>> {
        let (mut rows, mut next) = (vec![root], self.node(root)?.next_value);
        while next != root {
            rows.push(next);
            next = self.node(next)?.next_value;
        }
        Ok(rows)
    }

    /// Gives each row of `texts` that is not alone its group.
    pub fn finish(mut self, texts: &DistinctTexts, result: &mut ResultSorter) -> Result<()> {
        let workspace = &self.linker.job.workspace;
        let members = self.members(texts)?;
        let (mut members, mut row) = (members.finish()?, Row::default());
        let mut group = RecordSpool::new(workspace, Percent::STREAM);
        let (mut next, mut size) = (members.next_fixed::<Member>()?, 0);
        while let Some(first) = next {
            while let Some(member) = next.filter(|it| it.root == first.root) {
                self.linker.corpus.rows.read(member.row, &mut row)?;
                size += row.copies();
                group.push(&member)?;
                next = members.next_fixed()?;
            }
            group.for_each(|member| {
                let [mut positions, _] = self.linker.positions_of(member.row, member.closest)?;
                let (partner, score) = (first.earliest, member.fit.to_score());
                positions.try_for_each(|position| {
                    let row = texts.rows.get(position)?.id;
                    let found = Found { row, rank: 0, partner, score, runner_up: None };
                    result.push_judged(found, size, &self.linker.agreements)
                })
            })?;
            (group, size) = (RecordSpool::new(workspace, Percent::STREAM), 0);
        }
        Ok(())
    }

    /// Each distinct row that has merged or has copies.
    fn members(&mut self, texts: &DistinctTexts) -> Result<Sorter> {
        let workspace = &self.linker.job.workspace;
        let mut fits = std::mem::replace(&mut self.fits, NumberSorter::new(workspace, SORT));
        let mut row = Row::default();
        // An equal row is a perfect fit, but tells nothing of how both fit the others.
        for number in 0..self.linker.corpus.rows.len() {
            self.linker.corpus.rows.read(number, &mut row)?;
            if row.copies() > 1 && self.nodes.get::<Node>(number.into())?.is_none() {
                fits.push(fit(number, number, Points::FULL))?;
            }
        }
        let mut members = Sorter::new(workspace, SORT);
        let mut add = |(number, closest, sum, count): (u32, u32, u64, u64)| {
            self.linker.corpus.rows.read(number, &mut row)?;
            let (root, earliest) =
                (self.root(number)?.parent, texts.rows.get(row.positions.start)?.id);
            let fit = Points((sum / count) as u32);
            members.push_fixed(&Member { root, earliest, row: number, closest, fit })
        };
        let mut open: Option<(u32, u32, u64, u64)> = None;
        fits.for_each(|fit| {
            let (number, (shortfall, other)) = ((fit >> u64::BITS) as u32, unpack(fit as u64));
            open.take_if(|(row, ..)| *row != number).map_or(Ok(()), &mut add)?;
            let (.., sum, count) = open.get_or_insert((number, other, 0, 0));
            (*sum, *count) = (*sum + u64::from(!shortfall), *count + 1);
            Ok(())
        })?;
        open.map_or(Ok(()), add)?;
        Ok(members)
    }
}

/// A distinct row in its group. Members sort by group, and then the earliest first.
#[derive(Clone, Copy)]
struct Member {
    root: u32,
    /// The first of its equal rows in the table.
    earliest: u64,
    row: u32,
    /// The row of the group with which it had its best score, and the mean of its scores.
    closest: u32,
    fit: Points,
}

fixed_size!(Member { root, earliest, row, closest, fit });

/// An integer that sorts as `value` does.
fn ordered(value: f32) -> u32 {
    let bits = value.to_bits();
    if value.is_sign_negative() { !bits } else { bits | 1 << 31 }
}

/// That `row` had `score` with `other`. The fits of a row sort together, the best first.
fn fit(row: u32, other: u32, score: Points) -> u128 {
    u128::from(row) << u64::BITS | u128::from(pack(!score.0, other))
}
