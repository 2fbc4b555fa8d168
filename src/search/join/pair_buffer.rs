//! Gathers the pairs of a join, hands them on a few at a time, and fetches their texts.

use crate::model::error::Result;
use crate::model::matches::Match;
use crate::model::query::Terms;
use crate::model::record::Pair;
use crate::store::Part;

/// A buffer is full when it has this many pairs, or its keys have this many code points.
const MOST_PAIRS: usize = 128;
const MOST_SYMBOLS: u32 = 1 << 18;

/// Takes some pairs of matches, with memory for fetching them.
pub(super) type Flush<'a> = &'a dyn Fn(&[[Match; 2]], &mut Vec<Pair>) -> Result<()>;

#[derive(Default)]
pub(super) struct PairBuffer {
    matches: Vec<[Match; 2]>,
    symbols: u32,
    /// Kept to reuse the memory of the texts.
    fetched: Vec<Pair>,
}

impl PairBuffer {
    /// Adds a pair, whose distance `right` carries.
    #[inline]
    pub fn push(&mut self, left: &Match, right: Match, flush: Flush<'_>) -> Result<()> {
        self.matches.push([Match { distance: right.distance, ..*left }, right]);
        self.symbols += left.length + right.length;
        let is_full = self.matches.len() >= MOST_PAIRS || self.symbols >= MOST_SYMBOLS;
        if is_full { self.flush(flush) } else { Ok(()) }
    }

    pub fn flush(&mut self, flush: Flush<'_>) -> Result<()> {
        let outcome =
            if self.matches.is_empty() { Ok(()) } else { flush(&self.matches, &mut self.fetched) };
        self.matches.clear();
        self.symbols = 0;
        outcome
    }
}

/// Makes the start of `buffer` the pairs of `matches`, with their texts, and returns that start.
pub(super) fn fetch_pairs<'a>(
    [left_part, right_part]: [&Part; 2],
    matches: &[[Match; 2]],
    terms: &Terms,
    buffer: &'a mut Vec<Pair>,
) -> Result<&'a mut [Pair]> {
    let (metric, with_payloads) = (terms.edit_metric(), !terms.skip_payloads);
    buffer.resize_with(buffer.len().max(matches.len()), Pair::default);
    let pairs = &mut buffer[..matches.len()];
    for (pair, [left, right]) in pairs.iter_mut().zip(matches) {
        left.reset(&mut pair.left, right.length, metric);
        right.reset(&mut pair.right, left.length, metric);
    }
    let lefts = matches.iter().zip(&mut *pairs).map(|([left, _], pair)| (left, &mut pair.left));
    left_part.body.fetch(lefts, with_payloads)?;
    let rights = matches.iter().zip(&mut *pairs).map(|([_, right], pair)| (right, &mut pair.right));
    right_part.body.fetch(rights, with_payloads)?;
    Ok(pairs)
}
