//! What a search needs to know of its query's words, which it sees only as numbers.

use crate::model::error::Result;

/// A word of the index that is like a word of the query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LikeWord {
    /// Its number in the index.
    pub word: u32,
    /// The position of the query's word.
    pub query_word: u32,
    pub likeness: u32,
}

/// The words of a query, held against the vocabulary of one word index.
pub(crate) trait QueryWords {
    /// The greatest likeness that any other word can have to the query's word at `position`.
    fn greatest_likeness_of_others(&self, position: usize) -> u32;

    /// The likeness to the query's word at `position` of a word as long that is so many `edits` away.
    /// `None` if no like word is further away than that.
    fn likeness_within(&self, position: usize, edits: u32) -> Option<u32>;

    /// The query's own words, as far as the vocabulary has them. Each is one look-up.
    fn equal_words(&mut self) -> Result<Vec<LikeWord>>;

    /// The like words among a few distinct `words`, by comparing each with the query's.
    fn like_words_among(&mut self, words: &[u32]) -> Result<Vec<LikeWord>>;

    /// Appends the like words of the query's word at `position` that have at least `least_likeness`.
    /// That takes a search of the vocabulary, which is the quicker the higher that is.
    fn like_words_of(
        &mut self,
        position: usize,
        least_likeness: u32,
        found: &mut Vec<LikeWord>,
    ) -> Result<()>;
}
