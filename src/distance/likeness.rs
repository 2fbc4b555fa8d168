//! How alike two words are, worked out directly rather than found in a vocabulary.

use super::needle::Needle;
use crate::model::metric::EditMetric;
use crate::model::text::words::{
    FULL_LIKENESS, is_number, likeness, most_edits_between_like_words,
};

impl Needle {
    /// The likeness of the needle's word and `other`, which is 0 if they are not alike.
    pub fn likeness_to(&mut self, other: &str) -> u32 {
        if is_number(self.key()) || is_number(other) {
            return if self.key() == other { FULL_LIKENESS } else { 0 };
        }
        let length = other.chars().count() as u32;
        let longer = self.len().max(length);
        let edits =
            self.distance(other, length, most_edits_between_like_words(longer), EditMetric::Osa);
        edits.map_or(0, |edits| likeness(edits, longer))
    }
}
