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
    // The pairs of a left record tend to come together, and it is fetched only for the first.
    let is_repeat = |at: usize| at > 0 && matches[at - 1][0].id == matches[at][0].id;
    let firsts = pairs.iter_mut().enumerate().filter(|&(at, _)| !is_repeat(at));
    left_part
        .body
        .fetch(firsts.map(|(at, pair)| (&matches[at][0], &mut pair.left)), with_payloads)?;
    for at in (0..matches.len()).filter(|&at| is_repeat(at)) {
        if let [.., Pair { left: previous, .. }, Pair { left, .. }] = &mut pairs[..=at] {
            left.text.push_str(&previous.text);
            left.columns.extend_from_slice(&previous.columns);
            left.payload.clone_from(&previous.payload);
        }
    }
    let rights = matches.iter().zip(&mut *pairs).map(|([_, right], pair)| (right, &mut pair.right));
    right_part.body.fetch(rights, with_payloads)?;
    Ok(pairs)
}
