//! Scores the merge of two groups by average linkage, among a few rows that stand for each.

use arrayvec::ArrayVec;

use super::comparison::Comparer;
use super::evidence::Level;
use super::linker::{Linker, Points};
use super::profile::Profile;
use super::tokens::{Class, Hash};
use crate::model::error::Result;

/// The most rows that stand for a group.
pub(super) const REPRESENTATIVES: usize = 8;

/// The mean leaves out the worst of every so many pairs. A large group has some rows that are far from
/// each other, and still close to the rest.
const PAIRS_PER_TRIMMED: usize = 3;

pub(super) type Representatives = ArrayVec<u32, REPRESENTATIVES>;

/// A merge that the scores speak for.
pub(super) struct Merge {
    /// Each pair that was compared, with its score.
    pub pairs: Vec<(u32, u32, Points)>,
    pub representatives: Representatives,
}

/// Has the buffers of one thread.
#[derive(Default)]
pub(super) struct Linkage {
    comparer: Comparer,
    profiles: [[Profile; REPRESENTATIVES]; 2],
    /// The score and the weight of each pair.
    weighted: Vec<(Points, u64)>,
}

impl Linkage {
    /// Returns `None` if the mean score is below the cut-off, or any pair is vetoed.
    pub fn judge(
        &mut self,
        linker: &Linker,
        groups: &[Representatives; 2],
    ) -> Result<Option<Merge>> {
        let Linker { corpus, model, .. } = linker;
        for (group, profiles) in groups.iter().zip(&mut self.profiles) {
            group.iter().zip(profiles).try_for_each(|(&row, profile)| corpus.read(row, profile))?;
        }
        let [first, second] = [0, 1].map(|side| groups[side].iter().zip(&self.profiles[side]));
        let mut pairs = Vec::new();
        self.weighted.clear();
        for (&row, own) in first.clone() {
            for (&other_row, other) in second.clone() {
                let evidence = self.comparer.compare(own, other, &corpus.rarities);
                if model.vetoes(evidence) {
                    return Ok(None);
                }
                let score = linker.score(evidence);
                // Rows with many blanks are neither to bridge two groups nor to keep them apart.
                let filled = evidence.cells.iter().filter(|it| it.level != Level::BLANK).count();
                self.weighted.push((score, (filled as u64).max(1).pow(2)));
                pairs.push((row, other_row, score));
            }
        }
        self.weighted.sort_unstable();
        let kept = &self.weighted[pairs.len() / PAIRS_PER_TRIMMED..];
        let sum: u64 = kept.iter().map(|&(score, weight)| u64::from(score.0) * weight).sum();
        let mean = sum / kept.iter().map(|&(_, weight)| weight).sum::<u64>();
        let merge = || Merge { pairs, representatives: fullest(first.chain(second)) };
        Ok(linker.accepts(Points(mean as u32)).then(merge))
    }
}

/// The rows with the fewest blanks, and of those the ones with most numbers, which a newcomer may
/// conflict with.
fn fullest<'a>(rows: impl Iterator<Item = (&'a u32, &'a Profile)>) -> Representatives {
    let mut ranked = Vec::from_iter(rows.map(|(&row, Profile { tokens, .. })| {
        let filled = tokens.cells.iter().filter(|cell| !cell.tokens.is_empty()).count();
        let numbers = tokens.tokens.iter().filter(|it| it.class == Class::Number).count();
        (!filled, !numbers, Hash::of_number(row.into()), row)
    }));
    ranked.sort_unstable();
    ranked.iter().take(REPRESENTATIVES).map(|&(.., row)| row).collect()
}
