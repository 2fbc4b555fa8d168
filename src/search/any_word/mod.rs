//! Completes any word of a record, in any order and with typos.
//!
//! ```text
//! for distance in 0, 1, 2 and more, while a match at that distance could still be a hit:
//!     for each layer of each part:
//!         turn each typed word into the ranges of words within that distance      typed_words
//!         rank the rows that hold a word of each, and are at that distance        pass
//! ```

mod pass;
mod typed_words;

use self::pass::Pass;
use self::typed_words::TypedWords;
use super::context::Context;
use super::ranking::Ranking;
use crate::model::error::Result;
use crate::model::matches::Sink;
use crate::model::text::words::{allowance, words};

/// What the completions of one state leave for the next keystroke.
#[derive(Default)]
pub(super) struct AnyWord {
    /// For each part, those of its base and of its overlay.
    typed: Vec<[TypedWords; 2]>,
}

impl AnyWord {
    /// Fills `ranking` with the records in which each word of its query starts a word.
    pub fn complete(&mut self, context: &mut Context<'_>, ranking: &mut Ranking<'_>) -> Result<()> {
        let query = ranking.query;
        let mut typed: Vec<&str> = words(&query.key).collect();
        typed.sort_unstable();
        let Some(most_edits) = typed.iter().copied().map(allowance).max() else { return Ok(()) };
        let most_edits = most_edits.min(query.edits_per_word);
        let (idfs, parts) = (context.state.idfs()?, context.parts(query.filter)?);
        self.typed.resize_with(context.state.parts.len(), Default::default);
        self.typed.iter_mut().flatten().for_each(|own| own.set(&typed));

        let mut floor = 0;
        while floor <= most_edits.min(ranking.reach()) {
            // The last pass allows each word all its edits, and so finds the greater sums too.
            let edits = if ranking.count().is_some() { floor } else { most_edits };
            let distances = floor..=if edits == most_edits { u32::MAX } else { edits };
            for (part, typed) in parts.iter().zip(&mut self.typed) {
                ranking.enter_part(part.number);
                let (part, words) = (part.uncollapsed(), part.part.words(idfs)?);
                for (layer, typed) in typed.iter_mut().enumerate().take(words.0.len()) {
                    if typed.allow(edits, &words.0[layer], &query.terms, context)? {
                        let (distances, stats) = (distances.clone(), &mut context.stats);
                        Pass { part, words, layer, typed, distances, ranking, stats, seen: 0 }
                            .run()?;
                    }
                }
            }
            floor = edits + 1;
        }
        Ok(())
    }
}
