//! Groups the rows of a dedupe by average linkage.
//!
//! ```text
//! for each pair that reaches the cut-off, the best first:
//!     if its rows are in different groups:
//!         compare the representatives of the two groups, all with all
//!         merge the groups if the mean score reaches the cut-off, and nothing forbids it
//! ```
//!
//! So one doubtful pair does not chain two groups together, and a merge has a bounded cost.

use arrayvec::ArrayVec;

use super::super::result::{Found, ResultSorter};
use super::super::table::DistinctTexts;
use super::budget::{GROUPS, SORT};
use super::candidates::{pack, unpack};
use super::evidence::Level;
use super::linker::{Linker, Points};
use super::pairs::ComparedPairs;
use super::profile::Profile;
use super::rows::Row;
use super::tokens::{Class, Hash};
use crate::io::{FixedSize, NumberSorter, Percent, RecordSpool, Sorter, SpillingMap, fixed_size};
use crate::model::error::Result;

/// The most rows that stand for a group.
const REPRESENTATIVES: usize = 8;

/// The mean leaves out this share of the pairs, rounded down: the worst. A large group has some rows
/// that are far from each other, and still close to the rest.
const TRIMMED_SHARE: f32 = 0.34;

/// How many refused merges are remembered, so that the next pair of the same groups costs nothing.
const REMEMBERED_REFUSALS: usize = 1 << 14;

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

/// Values of up to 16 bytes by their numbers.
struct Slots(SpillingMap);

impl Slots {
    fn get<T: FixedSize>(&self, number: u64) -> Result<Option<T>> {
        Ok(self.0.get(Self::key(number))?.map(|value| T::from_bytes(&value.to_be_bytes())))
    }

    fn set(&mut self, number: u64, value: &impl FixedSize) -> Result<()> {
        let mut bytes = value.to_bytes();
        bytes.resize(u128::SIZE, 0);
        self.0.insert(Self::key(number), u128::from_bytes(&bytes))
    }

    /// The map needs keys that are spread evenly.
    fn key(number: u64) -> u128 {
        u128::from(Hash::of_number(number).0) << u64::BITS | u128::from(number)
    }
}

type Representatives = ArrayVec<u32, REPRESENTATIVES>;

pub(super) struct Grouping<'a> {
    linker: Linker<'a>,
    nodes: Slots,
    /// The representatives of each root, four in a slot.
    representatives: Slots,
    refusals: Vec<[u32; 4]>,
    /// The profiles of the representatives of the two groups that are compared.
    profiles: [[Profile; REPRESENTATIVES]; 2],
    /// Each row with each score that it had in a merge, and the other row of that score.
    fits: NumberSorter<u128>,
}

impl<'a> Grouping<'a> {
    pub fn new(linker: Linker<'a>) -> Self {
        let workspace = &linker.job.workspace;
        Self {
            nodes: Slots(SpillingMap::new(workspace, GROUPS)),
            representatives: Slots(SpillingMap::new(workspace, GROUPS.times(2))),
            refusals: vec![[0; 4]; REMEMBERED_REFUSALS],
            profiles: Default::default(),
            fits: NumberSorter::new(workspace, SORT),
            linker,
        }
    }

    pub fn merge_pairs(&mut self, pairs: ComparedPairs) -> Result<()> {
        let workspace = &self.linker.job.workspace;
        let mut best_first = NumberSorter::<u128>::new(workspace, SORT);
        pairs.for_each(|first, second, evidence| {
            let score = Linker::score(&self.linker.model, evidence);
            let odds = !ordered(self.linker.model.odds(evidence));
            let rank =
                u128::from(pack(!score.0, odds)) << u64::BITS | u128::from(pack(first, second));
            if self.linker.accepts(score) { best_first.push(rank) } else { Ok(()) }
        })?;
        drop(pairs);
        best_first.for_each(|rank| {
            workspace.check_cancelled()?;
            let (first, second) = unpack(rank as u64);
            let (own, other) = (self.root(first)?, self.root(second)?);
            match own.parent == other.parent {
                true => Ok(()),
                false if own.size >= other.size => self.try_merge(own, other),
                false => self.try_merge(other, own),
            }
        })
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

    fn representatives_of(&self, root: Node) -> Result<Representatives> {
        let count = (root.size as usize).min(REPRESENTATIVES);
        let mut all = Representatives::new();
        for slot in 0..count.div_ceil(4) as u32 {
            let stored =
                if count > 1 { self.representatives.get(pack(root.parent, slot))? } else { None };
            all.extend::<[u32; 4]>(stored.unwrap_or([root.parent; 4]));
        }
        all.truncate(count);
        Ok(all)
    }

    fn try_merge(&mut self, large: Node, small: Node) -> Result<()> {
        // A group's size tells its states apart, since it only grows.
        let state = [large.parent, large.size, small.parent, small.size];
        let slot = state.iter().fold(Hash::default(), |hash, &it| hash.and(it.into())).0 as usize
            % REMEMBERED_REFUSALS;
        if std::mem::replace(&mut self.refusals[slot], state) == state {
            return Ok(());
        }
        let groups = [self.representatives_of(large)?, self.representatives_of(small)?];
        let Some(scores) = self.scores_if_alike(&groups)? else { return Ok(()) };
        let Some(new_values) = self.new_values(large.parent, small.parent)? else { return Ok(()) };
        let pairs = groups[0].iter().flat_map(|&a| groups[1].iter().map(move |&b| (a, b)));
        for ((a, b), score) in pairs.zip(scores) {
            for (row, other) in [(a, b), (b, a)] {
                self.fits.push(u128::from(row) << u64::BITS | u128::from(pack(!score.0, other)))?;
            }
        }
        self.nodes.set(small.parent.into(), &Node { parent: large.parent, ..small })?;
        let mut next_value = large.next_value;
        for row in new_values {
            self.nodes.set(row.into(), &Node { next_value, ..self.node(row)? })?;
            next_value = row;
        }
        let size = large.size + small.size;
        self.nodes.set(large.parent.into(), &Node { size, next_value, ..large })?;
        self.choose_representatives(large.parent, &groups)
    }

    /// The scores of all pairs of two groups' representatives, if they speak for a merge.
    fn scores_if_alike(&mut self, groups: &[Representatives; 2]) -> Result<Option<Vec<Points>>> {
        let Linker { corpus, model, comparer, .. } = &mut self.linker;
        for (group, profiles) in groups.iter().zip(&mut self.profiles) {
            for (&row, profile) in group.iter().zip(profiles) {
                corpus.read(row, profile)?;
            }
        }
        let mut weighted = Vec::new();
        for own in &self.profiles[0][..groups[0].len()] {
            for other in &self.profiles[1][..groups[1].len()] {
                let evidence = comparer.compare(own, other, &corpus.rarities);
                if model.vetoes(evidence) {
                    return Ok(None);
                }
                // Rows with many blanks neither bridge two groups nor keep them apart.
                let filled = evidence.cells.iter().filter(|it| it.level != Level::BLANK).count();
                weighted.push((Linker::score(model, evidence), (filled as u64).max(1).pow(2)));
            }
        }
        let scores = weighted.iter().map(|&(score, _)| score).collect();
        weighted.sort_unstable();
        let kept = &weighted[(TRIMMED_SHARE * weighted.len() as f32) as usize..];
        let sum: u64 = kept.iter().map(|&(score, weight)| u64::from(score.0) * weight).sum();
        let mean = sum / kept.iter().map(|&(_, weight)| weight).sum::<u64>();
        Ok(self.linker.accepts(Points(mean as u32)).then_some(scores))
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

    /// Keeps the rows that say most, and first those with most numbers, which a newcomer may conflict with.
    fn choose_representatives(&mut self, root: u32, groups: &[Representatives; 2]) -> Result<()> {
        let both = groups
            .iter()
            .zip(&self.profiles)
            .flat_map(|(rows, profiles)| rows.iter().zip(profiles));
        let mut ranked = Vec::from_iter(both.map(|(&row, Profile { tokens, .. })| {
            let filled = tokens.cells.iter().filter(|cell| !cell.tokens.is_empty()).count();
            let numbers = tokens.tokens.iter().filter(|it| it.class == Class::Number).count();
            (!filled, !numbers, Hash::of_number(row.into()), row)
        }));
        ranked.sort_unstable();
        ranked.truncate(REPRESENTATIVES);
        for (slot, four) in ranked.chunks(4).enumerate() {
            let rows: [u32; 4] = std::array::from_fn(|at| four.get(at).map_or(0, |it| it.3));
            self.representatives.set(pack(root, slot as u32), &rows)?;
        }
        Ok(())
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
                fits.push(
                    u128::from(number) << u64::BITS | u128::from(pack(!Points::FULL.0, number)),
                )?;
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
