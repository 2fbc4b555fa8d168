//! Tells from two [aligned](super::alignment) cells whether they name different things, however alike
//! they are: two flats, two dates, or two models of a printer.

use super::alignment::Side;
use super::tokens::{Class, Token};

/// The most digits of the number of a sequel, and its highest numeral.
const LONGEST_SEQUEL: u32 = 2;
const HIGHEST_SEQUEL: u8 = 10;

/// The most letters at the start of a code, rather than of a word that a number is glued to.
const LONGEST_CODE_START: u32 = 2;

/// Two tokens stand in the same place if [`Side::shared_place`] is at least this.
const SAME_PLACE: u8 = 2;

impl Side<'_> {
    fn is_covered(&self) -> bool {
        self.cell.clone().all(|at| self.likeness[at] > 0.0)
    }

    /// How alike the places of two tokens are. Each neighbour that they share counts 2, and each end of
    /// the cell that both stand at counts 1.
    fn shared_place(&self, at: usize, other: &Side, other_at: usize) -> u8 {
        let token_at =
            |side: &Side, at: usize| side.cell.contains(&at).then(|| side.token(at).hash);
        let shared = |step: isize| {
            let own = token_at(self, at.wrapping_add_signed(step));
            let is_shared = own == token_at(other, other_at.wrapping_add_signed(step));
            u8::from(is_shared) * (1 + u8::from(own.is_some()))
        };
        shared(-1) + shared(1)
    }

    fn numbers(&self) -> impl Iterator<Item = usize> {
        self.cell.clone().filter(|&at| self.token(at).class == Class::Number)
    }

    fn is_numeral(&self, at: usize) -> bool {
        self.token(at).numeral.is_some()
    }

    /// The tokens that tell one of a series from the next: numbers, numerals, single letters, and the letters that
    /// start or end a code such as `EX55BK`.
    fn labels(&self) -> impl Iterator<Item = usize> {
        let is_glued_number = |at: usize| {
            self.cell.contains(&at)
                && self.token(at).is_attached
                && self.token(at).class == Class::Number
        };
        self.cell.clone().filter(move |&at| match self.token(at) {
            Token { numeral: Some(_), .. } => true,
            Token { class: Class::Letters, length, is_attached, .. } => {
                *length == 1
                    || (*is_attached && self.token(at - 1).class == Class::Number)
                    || (*length <= LONGEST_CODE_START && is_glued_number(at + 1))
            }
            token => token.class == Class::Number,
        })
    }
}

/// Whether two aligned cells name different members of a series.
pub(super) fn conflict<'a>(a: &Side<'a>, b: &Side<'a>) -> bool {
    let has_only_its_own = |side: &Side| {
        side.numbers().next().is_some() && side.numbers().all(|at| side.likeness[at] == 0.0)
    };
    (has_only_its_own(a) && has_only_its_own(b))
        || has_own_suffix(a, b)
        || has_own_suffix(b, a)
        || labels_compete(a, b)
}

/// Whether `a` adds a sign to a token of `b`, a letter to its number, or a small number to all of it:
/// `S9+`, `14A` and `Star Harbour 2`.
fn has_own_suffix(a: &Side, b: &Side) -> bool {
    a.cell.clone().skip(1).filter(|&at| a.likeness[at] == 0.0).any(|at| {
        let (stem, suffix) = (a.token(at - 1), a.token(at));
        let is_stem = |it: usize| b.token(it).hash == stem.hash;
        let is_sequel = || at + 1 == a.cell.end && is_stem(b.cell.end - 1) && b.is_covered();
        match suffix.class {
            Class::Sign => b.cell.clone().any(is_stem),
            Class::Number => suffix.length <= LONGEST_SEQUEL && is_sequel(),
            _ if suffix.length > 1 => {
                suffix.numeral.is_some_and(|it| it <= HIGHEST_SEQUEL) && is_sequel()
            }
            _ => {
                let is_plain_number = stem.class == Class::Number && !stem.is_attached;
                is_plain_number
                    && suffix.class == Class::Letters
                    && suffix.is_attached
                    && b.cell.clone().any(is_stem)
            }
        }
    })
}

/// Whether two different labels stand in the same place, and neither has its equal in as like a place.
/// That tells `Flat 1, 2 Mill Lane` from `Flat 2, 1 Mill Lane`, and not from `2 Mill Lane, Flat 1`.
fn labels_compete<'a>(a: &Side<'a>, b: &Side<'a>) -> bool {
    let place_to_beat = |one: &Side, at: usize, other: &Side| {
        let token = one.token(at);
        let equals = other.cell.clone().filter(|&it| other.token(it).hash == token.hash);
        let best = equals.map(|it| one.shared_place(at, other, it)).max();
        match best.filter(|_| token.class == Class::Number || token.length == 1) {
            Some(best) => best.max(SAME_PLACE - 1),
            None if one.likeness[at] > 0.0 => u8::MAX,
            None => SAME_PLACE - 1,
        }
    };
    a.labels().any(|i| {
        let own = place_to_beat(a, i, b);
        b.labels().any(|j| {
            let place = a.shared_place(i, b, j);
            place > own
                && place > place_to_beat(b, j, a)
                && (a.token(i).class == b.token(j).class || a.is_numeral(i) || b.is_numeral(j))
        })
    })
}

/// The pairs of tokens that nothing matches, and of which one stands in the place of the other.
pub(super) fn substitutions<'a>(a: &'a Side, b: &'a Side) -> impl Iterator<Item = (usize, usize)> {
    let unmatched = |side: &'a Side| side.cell.clone().filter(|&at| side.likeness[at] == 0.0);
    let pairs = unmatched(a).flat_map(move |i| unmatched(b).map(move |j| (i, j)));
    pairs.filter(|&(i, j)| a.shared_place(i, b, j) > 0)
}

/// Whether two aligned cells can stand for one value: one accounts for all of the other, and if both
/// have numbers, those are the same.
pub(super) fn are_alike<'a>(a: &Side<'a>, b: &Side<'a>) -> bool {
    let sides = [a, b];
    let has_no_number = |side: &&Side| side.numbers().next().is_none();
    let has_equal_numbers = |side: &&Side| side.numbers().all(|at| !side.is_open(at));
    sides.iter().any(|side| side.is_covered())
        && (sides.iter().any(has_no_number) || sides.iter().all(has_equal_numbers))
        && !conflict(a, b)
}
