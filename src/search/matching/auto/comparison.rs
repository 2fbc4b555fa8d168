//! Compares two rows, and gives the evidence that the [model](super::model) weighs.

use super::alignment::{Side, align, most_typos};
use super::conflicts::{are_alike, conflict, substitutions};
use super::evidence::{CellEvidence, Evidence, Level};
use super::profile::Profile;
use super::rarity::{Rarities, Rarity};
use super::rows::Row;
use super::tokens::{Class, Tokens};
use crate::distance::Needle;
use crate::model::metric::EditMetric;

/// The parts of the likeness of two texts: the share of each that the other accounts for, and the
/// cosine of their trigrams, which has the rest.
const GREATER_COVERAGE: f32 = 0.4;
const LESSER_COVERAGE: f32 = 0.15;

/// One typo spoils most trigrams of a short text. So two texts lose at most so many times the share of
/// either that is not accounted for.
const LOSS_OF_COVERAGE: f32 = 1.3;

/// Blanks may leave little to compare, such as only a country. Two rows are less alike in proportion if that
/// is under this share of either's trigrams, and weighs less than so many of the rarest.
const ENOUGH_SHARE: f32 = 0.5;
const ENOUGH_TRIGRAMS: f32 = 5.0;

/// The likeness that is lost where one of the rarest words stands in the place of another.
const SUBSTITUTION: f32 = 0.1;

/// The share of the missing likeness that one of the rarest codes makes up for, if both rows have it.
const SHARED_CODE: f32 = 0.4;

/// A number is a code if it has so many digits, or is in one word with letters.
const SHORTEST_CODE: u32 = 5;

/// Cells whose numbers conflict are shown with this share of their likeness.
const AGREEMENT_IN_CONFLICT: f32 = 0.5;

/// A token that is shorter does not match in another column, where it would do so by chance.
const SHORTEST_MISPLACED: u32 = 3;

/// What two texts have in common. Each pair is the weight that is matched and all the weight.
#[derive(Clone, Copy, Default)]
struct Overlap {
    tokens: [[f32; 2]; 2],
    shared_trigrams: f32,
    trigrams: [f32; 2],
}

impl Overlap {
    fn add(&mut self, other: Self) {
        let own = self.tokens.as_flattened_mut().iter_mut().chain(&mut self.trigrams);
        let others = other.tokens.as_flattened().iter().chain(&other.trigrams);
        own.zip(others).for_each(|(sum, more)| *sum += more);
        self.shared_trigrams += other.shared_trigrams;
    }

    /// The lesser and the greater.
    fn coverages(&self) -> [f32; 2] {
        let [a, b] = self.tokens.map(|[matched, all]| if all > 0.0 { matched / all } else { 0.0 });
        [a.min(b), a.max(b)]
    }

    fn likeness(&self) -> f32 {
        let [lesser, greater] = self.coverages();
        if lesser >= 1.0 {
            return 1.0;
        }
        let cosine = self.shared_trigrams / (self.trigrams[0] * self.trigrams[1]).sqrt().max(1.0);
        let blend = LESSER_COVERAGE * lesser
            + GREATER_COVERAGE * greater
            + (1.0 - LESSER_COVERAGE - GREATER_COVERAGE) * cosine.min(1.0);
        blend.max(1.0 - LOSS_OF_COVERAGE * (1.0 - lesser))
    }
}

/// Has the buffers of one thread's comparisons.
#[derive(Default)]
pub(super) struct Comparer {
    pub evidence: Evidence,
    /// For each column, the likeness of its cells, unless one is blank.
    agreements: Vec<Option<f32>>,
    /// For each token of either row.
    likeness: [Vec<f32>; 2],
    needle: Needle,
    agree_cells: [Tokens; 2],
}

impl Comparer {
    pub fn compare(&mut self, a: &Profile, b: &Profile, rarities: &Rarities) -> &Evidence {
        let substituted = self.align_cells(a, b);
        self.agreements.clear();
        let mut whole = Overlap::default();
        for column in 0..a.tokens.cells.len() {
            whole.add(self.judge_cell(column, a, b, rarities));
        }
        let rarest = rarities.greatest.weight();
        let compared = |row: &Profile, weight: f32| {
            let all: f32 = (0..row.tokens.cells.len()).map(|column| row.all_trigrams(column)).sum();
            let enough = (ENOUGH_SHARE * all).min(ENOUGH_TRIGRAMS * rarest);
            if weight < enough { weight / enough } else { 1.0 }
        };
        let likeness = whole
            .likeness()
            .min(compared(a, whole.trigrams[0]))
            .min(compared(b, whole.trigrams[1]));
        self.evidence.likeness = likeness
            + SHARED_CODE * (1.0 - likeness) * self.heaviest_code(a) / rarest
            - SUBSTITUTION * substituted / rarest;
        self.evidence.is_equal = likeness >= 1.0 && a.row.is_equal_to(&b.row, a.tokens.cells.len());
        &self.evidence
    }

    /// Matches the tokens, and finds the conflicts. Returns the weight of the heaviest substitution.
    fn align_cells(&mut self, a: &Profile, b: &Profile) -> f32 {
        let Self { evidence, likeness, needle, .. } = self;
        let (rows, columns) = ([&a.tokens, &b.tokens], a.tokens.cells.len());
        clear(likeness, rows);
        evidence.cells.clear();
        evidence.cells.resize(columns, CellEvidence::default());
        let mut substituted = 0.0;
        for (column, cell) in evidence.cells.iter_mut().enumerate() {
            if a.is_blank(column) || b.is_blank(column) {
                continue;
            }
            let [mut own, mut other] = sides(likeness, rows, column);
            align(&mut own, &mut other, needle);
            cell.has_conflict = conflict(&own, &other);
            cell.has_words = rows.iter().all(|row| row.cells[column].has_word);
            // The level of a cell says all that there is to say of a single token or a code.
            if columns == 1 || (cell.has_words && own.cell.len() > 1 && other.cell.len() > 1) {
                let weights =
                    substitutions(&own, &other).map(|(i, j)| a.weights[i].min(b.weights[j]));
                substituted = weights.fold(substituted, f32::max);
            }
        }
        if columns > 1 {
            match_misplaced(likeness, rows);
        }
        substituted
    }

    /// Gives the aligned cells of `column` their level and agreement, and returns what they add to the whole.
    fn judge_cell(
        &mut self,
        column: usize,
        a: &Profile,
        b: &Profile,
        rarities: &Rarities,
    ) -> Overlap {
        let tokens = [a.coverage(column, &self.likeness[0]), b.coverage(column, &self.likeness[1])];
        if a.is_blank(column) || b.is_blank(column) {
            self.agreements.push(None);
            // A blank is no evidence, so what stands against one counts only if it is found elsewhere.
            return Overlap {
                tokens: tokens.map(|[matched, _]| [matched; 2]),
                ..Overlap::default()
            };
        }
        let trigrams = [a, b].map(|it| it.all_trigrams(column));
        let overlap = Overlap { tokens, shared_trigrams: a.shared_trigrams(column, b), trigrams };
        let (likeness, cell) = (overlap.likeness(), &mut self.evidence.cells[column]);
        self.agreements
            .push(Some(likeness * if cell.has_conflict { AGREEMENT_IN_CONFLICT } else { 1.0 }));
        if a.tokens.cells.len() == 1 {
            return overlap;
        }
        cell.level = if likeness >= 1.0 && !cell.has_conflict {
            let [own, other] = [a, b].map(|it| rarities.of(it.tokens.cells[column].hash).0);
            cell.rarity = Rarity(own.min(other));
            Level::EQUAL
        } else if is_typo([&a.tokens, &b.tokens], column, &mut self.needle) {
            Level::TYPO
        } else if overlap.coverages()[1] >= 1.0 && !cell.has_conflict {
            Level::CONTAINED
        } else {
            Level::of_likeness(likeness)
        };
        overlap
    }

    /// The greatest weight of a code among the words of `a` that the other row has too.
    fn heaviest_code(&self, a: &Profile) -> f32 {
        let Tokens { tokens, cells, .. } = &a.tokens;
        let is_code = |at: usize| {
            let is_in_word = tokens[at..].iter().take(2).any(|token| token.is_attached);
            tokens[at].class == Class::Number && (is_in_word || tokens[at].length >= SHORTEST_CODE)
        };
        let cells = cells.iter().filter(|cell| cells.len() == 1 || cell.has_word);
        let shared =
            cells.flat_map(|cell| cell.tokens.clone()).filter(|&at| self.likeness[0][at] >= 1.0);
        shared.filter(|&at| is_code(at)).map(|at| a.weights[at]).fold(0.0, f32::max)
    }

    /// The agreement of each of the `explained` cells of `a`. If the rows are not compared in so many
    /// `columns`, it is the share of each cell that the whole of `b` accounts for.
    pub fn explain(
        &mut self,
        a: &mut Profile,
        b: &mut Profile,
        columns: usize,
        explained: usize,
        rarities: &Rarities,
    ) -> Vec<Option<f32>> {
        a.prepare(columns, rarities);
        b.prepare(columns, rarities);
        self.compare(a, b, rarities);
        if explained == columns {
            return self.agreements.clone();
        }
        a.prepare(explained, rarities);
        self.likeness[0].resize(a.weights.len(), 0.0);
        let coverages = (0..explained).map(|column| a.coverage(column, &self.likeness[0]));
        coverages.map(|[matched, all]| (all > 0.0).then(|| matched / all)).collect()
    }

    /// Whether two rows have the same `same` values, and no conflict in an `agree` column.
    pub fn may_pair(&mut self, a: &Row, b: &Row) -> bool {
        a.same_values() == b.same_values()
            && a.agree_cells().zip(b.agree_cells()).all(|(x, y)| self.agree(x, y))
    }

    fn agree(&mut self, one: &str, other: &str) -> bool {
        if one == other || one.is_empty() || other.is_empty() {
            return true;
        }
        let Self { agree_cells: [a, b], likeness, needle, .. } = self;
        a.set(one, 1);
        b.set(other, 1);
        clear(likeness, [a, b]);
        let [mut own, mut other] = sides(likeness, [a, b], 0);
        align(&mut own, &mut other, needle);
        let has_no_number = |it: &Tokens| it.tokens.iter().all(|it| it.class != Class::Number);
        // A typo may also have moved a space, or be in a word that is too short to allow for one.
        are_alike(&own, &other)
            || (has_no_number(a)
                && has_no_number(b)
                && !conflict(&own, &other)
                && is_typo([a, b], 0, needle))
    }
}

fn clear(likeness: &mut [Vec<f32>; 2], rows: [&Tokens; 2]) {
    for (likeness, row) in likeness.iter_mut().zip(rows) {
        likeness.clear();
        likeness.resize(row.tokens.len(), 0.0);
    }
}

fn sides<'a>(
    likeness: &'a mut [Vec<f32>; 2],
    rows: [&'a Tokens; 2],
    column: usize,
) -> [Side<'a>; 2] {
    let side =
        |row: &'a Tokens, likeness| Side { row, cell: row.cells[column].tokens.clone(), likeness };
    let [own, other] = likeness;
    [side(rows[0], own), side(rows[1], other)]
}

/// Matches what is left with its equal in any column, as where a given name and a surname are swapped.
fn match_misplaced([own, other]: &mut [Vec<f32>; 2], [a, b]: [&Tokens; 2]) {
    for (token, likeness) in a.tokens.iter().zip(own) {
        if *likeness < 1.0 && token.length >= SHORTEST_MISPLACED {
            for (equal, its_likeness) in b.tokens.iter().zip(&mut *other) {
                if equal.hash == token.hash && *its_likeness < 1.0 {
                    (*likeness, *its_likeness) = (1.0, 1.0);
                }
            }
        }
    }
}

/// Whether the cells of a column are at most one edit apart without their spaces.
fn is_typo(rows: [&Tokens; 2], column: usize, needle: &mut Needle) -> bool {
    let tokens = rows.map(|row| &row.tokens[row.cells[column].tokens.clone()]);
    let lengths = tokens.map(|tokens| tokens.iter().map(|it| it.length).sum::<u32>());
    let [own, other] = tokens.map(|tokens| tokens.iter().fold(0, |all, it| all | it.symbols));
    let [a, b] = rows.map(|row| row.cell_text(column));
    most_typos(lengths) > 0
        && lengths[0].abs_diff(lengths[1]) <= 1
        && (own ^ other).count_ones() <= 2
        && needle.set(a).distance(b, lengths[1], 1, EditMetric::Osa).is_some()
}
