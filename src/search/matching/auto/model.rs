//! Weighs the evidence of a pair, as the logarithm of the odds that its rows are the same thing.
//!
//! The likeness of the whole texts has a fixed weight. Several columns add Fellegi and Sunter's odds:
//! for each column, how much more often its level of agreement is seen among true pairs than by
//! chance. Chance is measured on random pairs. True pairs are not known, so each round of
//! expectation-maximization takes the candidates as the round before has weighed them.

use super::comparison::Comparer;
use super::evidence::{CellEvidence, Evidence, Level};
use super::pairs::{ComparedPairs, Corpus};
use super::profile::Profile;
use super::rarity::UNSEEN_ROWS;
use super::tokens::Hash;
use crate::io::Workspace;
use crate::model::error::Result;

/// The odds that the likeness of two texts adds from its least to its greatest.
const LIKENESS_WEIGHT: f32 = 12.0;

/// The likeness that gives even odds. That of a match is higher, since its lead is still to be added.
const EVEN_IN_DEDUPE: f32 = 0.6;
const EVEN_IN_MATCH: f32 = 0.66;

/// Columns are not as independent as their odds assume, so those count only in part.
const COLUMN_WEIGHT: f32 = 0.7;

/// For the same reason, this share of the columns' odds of an average true pair is taken off.
const OVERSTATED_SHARE: f32 = 0.25;

/// What a row gains by being compared in columns, whose odds are low where they hold free text.
const COLUMN_BONUS: f32 = 0.6;

/// What a conflict costs in a single column. It ranks the candidates, which the veto does not.
const CONFLICT_COST: f32 = 2.0;

/// The odds that the other columns must give to outweigh a conflict. A number among words, as in an
/// address, is meant to differ more often than a date or a phone's number, which may have a typo.
const OUTWEIGHS_WORDS: f32 = 2.0;
const OUTWEIGHS_CODE: f32 = -0.5;

/// A column without words vetoes nothing if it conflicts in this share of the true pairs, as prices do.
const NOISY_SHARE: f64 = 0.2;

/// A dedupe of one column is the bolder the more rows have a sure duplicate, which has this likeness.
const SURE_LIKENESS: f32 = 0.85;
const PREVALENCE_WEIGHT: f32 = 0.7;

/// The share of such rows that changes no odds, and the least that is believed.
const USUAL_PREVALENCE: f64 = 0.2;
const LEAST_PREVALENCE: f64 = 0.03;

/// With several columns, at least this share of the rows is taken to have a partner.
const LEAST_PAIRED_SHARE: f64 = 0.1;

/// More rounds gain nothing.
const ROUNDS: usize = 3;

/// The first round takes pairs from this likeness on as true.
const FIRST_LIKENESS: f32 = 0.7;

/// Each later round takes this much off the odds, so that wrong pairs do not teach it to find more of them.
const CAUTION: f32 = 1.0;

/// How many random pairs measure the agreement by chance, at most.
const RANDOM_PAIRS: u64 = 10_000;

/// For each [`Level`], its share among true pairs and among random ones before anything is learnt.
const USUAL_AMONG_TRUE: Levels = [0.0, 0.04, 0.03, 0.05, 0.08, 0.1, 0.7];
const USUAL_BY_CHANCE: Levels = [0.0, 0.9, 0.05, 0.02, 0.01, 0.005, 0.015];

/// Those shares count as so many pairs, and thus decide in a short list.
const USUAL_PAIRS: f64 = 10.0;

type Levels = [f64; Level::COUNT];

/// How many of the pairs in `counts` have no blank, the usual pairs included.
fn compared(counts: &Levels) -> f64 {
    counts.iter().sum::<f64>() - counts[Level::BLANK.index()] + USUAL_PAIRS
}

fn shares(counts: &Levels, usual: &Levels) -> Levels {
    std::array::from_fn(|level| (counts[level] + USUAL_PAIRS * usual[level]) / compared(counts))
}

pub(super) fn probability(odds: f32) -> f32 {
    1.0 / (1.0 + (-odds).exp())
}

/// What one round counts in a column. A pair counts as true by its probability.
#[derive(Clone, Default)]
struct Tally {
    among_candidates: Levels,
    among_true: Levels,
    /// Of the true pairs: how many conflict, and the sum of the rarities of their equal cells.
    conflicts: f64,
    rarities: f64,
}

impl Tally {
    fn add(&mut self, cell: &CellEvidence, belief: f64) {
        self.among_candidates[cell.level.index()] += 1.0;
        self.among_true[cell.level.index()] += belief;
        self.conflicts += if cell.has_conflict { belief } else { 0.0 };
        self.rarities += belief * f64::from(cell.rarity.value());
    }

    /// The sum of what the column adds to the odds of the true pairs.
    fn total_odds(&self, column: &Column) -> f64 {
        let levels = self.among_true.iter().zip(column.weights);
        self.rarities + levels.map(|(pairs, weight)| pairs * f64::from(weight)).sum::<f64>()
    }
}

struct Column {
    /// What each level adds to the odds.
    weights: [f32; Level::COUNT],
    is_noisy: bool,
}

impl Column {
    fn new(tally: &Tally, among_random: &Levels, all_pairs: f64) -> Self {
        let among_true = shares(&tally.among_true, &USUAL_AMONG_TRUE);
        let by_chance = shares(among_random, &USUAL_BY_CHANCE);
        let weights = std::array::from_fn(|level| match Level(level as u8) {
            Level::BLANK => 0.0,
            // The chance that cells are equal depends on their value, whose rarity is added for each pair.
            Level::EQUAL => among_true[level].ln() as f32,
            // A level that is too rare for the random pairs still shows among the candidates.
            _ => {
                let by_chance = by_chance[level].max(tally.among_candidates[level] / all_pairs);
                (among_true[level] / by_chance).ln() as f32
            }
        });
        Self { weights, is_noisy: tally.conflicts > NOISY_SHARE * compared(&tally.among_true) }
    }

    fn odds(&self, cell: &CellEvidence) -> f32 {
        self.weights[cell.level.index()] + cell.rarity.value()
    }
}

pub(super) struct Model {
    even_likeness: f32,
    /// What the list as a whole adds to the odds of every pair.
    offset: f32,
    /// The odds of a random pair, and the columns. There are none if only whole texts are compared.
    prior: f32,
    columns: Vec<Column>,
}

impl Model {
    pub fn learn(
        workspace: &Workspace,
        corpus: &Corpus,
        pairs: &ComparedPairs,
        is_dedupe: bool,
    ) -> Result<Self> {
        let even_likeness = if is_dedupe { EVEN_IN_DEDUPE } else { EVEN_IN_MATCH };
        let mut model = Self { even_likeness, offset: 0.0, prior: 0.0, columns: Vec::new() };
        let [all, reference] = [corpus.rows.len(), corpus.rows.in_reference].map(f64::from);
        if corpus.columns > 1 {
            let rows = if is_dedupe { all / 2.0 } else { all - reference };
            let all_pairs = (rows + 1.0) * (reference + f64::from(UNSEEN_ROWS));
            let among_random = count_random_levels(workspace, corpus, all_pairs as u64)?;
            for _ in 0..ROUNDS {
                model.learn_columns(pairs, &among_random, rows, all_pairs)?;
            }
        } else if is_dedupe {
            model.offset =
                PREVALENCE_WEIGHT * (prevalence(pairs, all)? / USUAL_PREVALENCE).ln() as f32;
        }
        Ok(model)
    }

    /// Takes one round, for so many `rows` that could each have a partner.
    fn learn_columns(
        &mut self,
        pairs: &ComparedPairs,
        among_random: &[Levels],
        rows: f64,
        all_pairs: f64,
    ) -> Result<()> {
        let (mut tallies, mut true_pairs) = (vec![Tally::default(); among_random.len()], 0.0);
        pairs.for_each(|_, _, evidence| {
            let belief = f64::from(self.belief(evidence));
            true_pairs += belief;
            tallies
                .iter_mut()
                .zip(&evidence.cells)
                .for_each(|(tally, cell)| tally.add(cell, belief));
            Ok(())
        })?;
        let prior = ((true_pairs + 1.0).max(LEAST_PAIRED_SHARE * rows) / all_pairs).ln();
        let column = |(tally, among_random)| Column::new(tally, among_random, all_pairs);
        self.columns = tallies.iter().zip(among_random).map(column).collect();
        let totals = tallies.iter().zip(&self.columns).map(|(tally, it)| tally.total_odds(it));
        let average = (true_pairs * prior + totals.sum::<f64>()) / (true_pairs + USUAL_PAIRS);
        self.offset = COLUMN_BONUS - COLUMN_WEIGHT * OVERSTATED_SHARE * average as f32;
        self.prior = prior as f32;
        Ok(())
    }

    /// How far a round of learning takes a pair as true.
    fn belief(&self, evidence: &Evidence) -> f32 {
        if !self.columns.is_empty() {
            probability(self.odds(evidence) - CAUTION)
        } else if evidence.cells.iter().any(|cell| cell.has_conflict && cell.has_words) {
            0.0
        } else {
            probability(LIKENESS_WEIGHT * (evidence.likeness - FIRST_LIKENESS))
        }
    }

    /// Fellegi and Sunter's odds, by the cells that `count`.
    fn column_odds(&self, evidence: &Evidence, count: impl Fn(&CellEvidence) -> bool) -> f32 {
        let cells = evidence.cells.iter().zip(&self.columns).filter(|(cell, _)| count(cell));
        self.prior + cells.map(|(cell, column)| column.odds(cell)).sum::<f32>()
    }

    pub fn odds(&self, evidence: &Evidence) -> f32 {
        let of_texts = LIKENESS_WEIGHT * (evidence.likeness - self.even_likeness) + self.offset;
        match &evidence.cells[..] {
            [only] if only.has_conflict => of_texts - CONFLICT_COST,
            _ => of_texts + COLUMN_WEIGHT * self.column_odds(evidence, |_| true),
        }
    }

    /// Whether the numbers of a column conflict, and the other columns do not outweigh that.
    pub fn vetoes(&self, evidence: &Evidence) -> bool {
        if let [only] = &evidence.cells[..] {
            return only.has_conflict;
        }
        let others = || self.column_odds(evidence, |cell| !cell.has_conflict);
        let mut conflicts = evidence.cells.iter().zip(&self.columns).filter(|it| it.0.has_conflict);
        conflicts.any(|(cell, column)| match cell.has_words {
            true => others() < OUTWEIGHS_WORDS,
            false => !column.is_noisy && others() < OUTWEIGHS_CODE,
        })
    }
}

/// The share of so many `rows` that have a sure duplicate among the later ones.
fn prevalence(pairs: &ComparedPairs, rows: f64) -> Result<f64> {
    let unseen = f64::from(UNSEEN_ROWS);
    let (mut count, mut last) = (USUAL_PREVALENCE * unseen, None);
    pairs.for_each(|row, _, evidence| {
        let is_sure = evidence.likeness > SURE_LIKENESS && !evidence.cells[0].has_conflict;
        count += f64::from(u8::from(is_sure && last.replace(row) != Some(row)));
        Ok(())
    })?;
    Ok((count / (rows + unseen)).max(LEAST_PREVALENCE))
}

/// For each column, how many random pairs have each level.
fn count_random_levels(
    workspace: &Workspace,
    corpus: &Corpus,
    all_pairs: u64,
) -> Result<Vec<Levels>> {
    let mut counts = vec![Levels::default(); corpus.columns];
    let (mut comparer, mut profiles) = (Comparer::default(), <[Profile; 2]>::default());
    let rows = u64::from(corpus.rows.len());
    for draw in 0..if rows > 1 { RANDOM_PAIRS.min(all_pairs) } else { 0 } {
        workspace.check_cancelled()?;
        let [first, second] = [0, 1].map(|side| (Hash::of_number(2 * draw + side).0 % rows) as u32);
        if first != second {
            corpus.read(first, &mut profiles[0])?;
            corpus.read(second, &mut profiles[1])?;
            let evidence = comparer.compare(&profiles[0], &profiles[1], &corpus.rarities);
            for (counts, cell) in counts.iter_mut().zip(&evidence.cells) {
                counts[cell.level.index()] += 1.0;
            }
        }
    }
    Ok(counts)
}
