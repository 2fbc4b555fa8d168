//! The numbers in a text, which tell two flats or two dates apart however alike the rest is.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::model::text::Fold;
use crate::model::text::words::{distinct_words, is_digit};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Numbers {
    /// The longest runs of digits, in order.
    sequence: Vec<String>,
    /// The distinct words that have a digit, sorted.
    words: Vec<String>,
}

impl Numbers {
    /// Whether a text may have a digit after folding.
    pub fn may_be_in(text: &str) -> bool {
        text.bytes().any(|byte| byte.is_ascii_digit() || !byte.is_ascii())
    }

    pub fn of_text(text: &str, fold: Fold) -> Self {
        if Self::may_be_in(text) { Self::of_key(&fold.normalize(text)) } else { Self::default() }
    }

    pub fn of_key(key: &str) -> Self {
        let runs = key.split(|symbol| !is_digit(symbol)).filter(|run| !run.is_empty());
        let sequence: Vec<String> = runs.map(String::from).collect();
        let words = if sequence.is_empty() { Vec::new() } else { distinct_words(key) };
        let words = words.into_iter().filter(|word| word.contains(is_digit));
        Self { sequence, words: words.map(String::from).collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.sequence.is_empty()
    }

    /// Two texts *conflict* if both have numbers and those differ as sequences, or if each has a word
    /// with a digit that the other lacks.
    pub fn conflict_with(&self, other: &Self) -> bool {
        let has_own_word = |one: &Self, other: &Self| {
            one.words.iter().any(|word| other.words.binary_search(word).is_err())
        };
        !self.is_empty()
            && !other.is_empty()
            && (self.sequence != other.sequence
                || (has_own_word(self, other) && has_own_word(other, self)))
    }

    /// A short value for a filter column: equal for equal sequences, and empty if there is no number.
    pub fn digest(&self) -> String {
        if self.is_empty() {
            return String::new();
        }
        let mut hasher = DefaultHasher::new();
        self.sequence.hash(&mut hasher);
        format!("{:x}", hasher.finish())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_conflict_by_their_order_and_by_the_words_that_they_are_in() {
        for (one, other, conflict) in [
            ("Flat 1, 2 Mill Lane", "Flat 2, 1 Mill Lane", true),
            ("Flat 2a, 1 Mill Lane", "Flat 1, 2a Mill Lane", true),
            ("2024-01-01", "2024-01", true),
            ("14A Mill Lane", "14C Mill Lane", true),
            ("14A Mill Lane", "Mill Lane １４a", false),
            ("14 Mill Lane", "Mill Lane", false),
        ] {
            let [one, other] = [one, other].map(|text| Numbers::of_text(text, Fold::LOOSE));
            assert_eq!([one.conflict_with(&other), other.conflict_with(&one)], [conflict; 2]);
        }
    }
}
