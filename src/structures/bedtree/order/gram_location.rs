//! Gram-location order: by the few grams whose hash and position come first in z-order.

use arrayvec::ArrayVec;

use super::grams::{hashes, spoiled_by_an_edit};
use super::{CODE_SIZE, Code, Interval, LowerBound, StringOrder};
use crate::model::metric::Metric;

/// Grams from this position on are never kept. In a code a position counts from 1, so that 0 can
/// end the list.
const POSITIONS: usize = u8::MAX as usize;

const MOST_KEPT: usize = CODE_SIZE / 2;

#[derive(Debug)]
pub(super) struct GramLocation {
    pub gram_length: usize,
    pub kept: usize,
    pub bits: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Gram {
    position: usize,
    hash: u8,
}

impl Gram {
    fn z_value(self) -> u16 {
        let spread = |byte: u8| {
            [(4, 0x0f0f), (2, 0x3333), (1, 0x5555)]
                .iter()
                .fold(u16::from(byte), |bits, (shift, mask)| (bits | bits << shift) & mask)
        };
        spread(self.hash) << 1 | spread(self.position as u8)
    }
}

/// The grams that all strings of `interval` start their lists with.
fn shared_grams(interval: &Interval) -> ArrayVec<Gram, MOST_KEPT> {
    let pairs = interval.low.as_chunks::<2>().0.iter().zip(interval.high.as_chunks().0);
    (pairs.take_while(|(low, high)| low == high && low[0] > 0))
        .map(|(&[position, hash], _)| Gram { position: usize::from(position) - 1, hash })
        .collect()
}

impl GramLocation {
    fn grams(&self, key: &str) -> impl Iterator<Item = Gram> {
        let hashes = hashes(key, self.gram_length).map(|hash| (hash >> (32 - self.bits)) as u8);
        hashes.enumerate().map(|(position, hash)| Gram { position, hash })
    }

    /// The fewest edits that explain `grams`, if the other string can only have the grams that
    /// `may_have` admits. With t edits, a gram that no edit spoils moves by at most t.
    fn edits(
        &self,
        grams: &[Gram],
        may_have: impl Fn(Gram) -> bool,
        limit: u32,
        metric: Metric,
    ) -> u32 {
        let spoiled = spoiled_by_an_edit(self.gram_length, metric);
        let suffices = |&edits: &usize| {
            let (mut needed, mut explained_to) = (0, 0);
            for &Gram { position, hash } in grams {
                let mut places = position.saturating_sub(edits)..=position + edits;
                if position >= explained_to
                    && !places.any(|position| may_have(Gram { position, hash }))
                {
                    (needed, explained_to) = (needed + 1, position + spoiled);
                }
            }
            needed <= edits
        };
        let most = grams.len().min((limit as usize).saturating_add(1));
        (0..most).find(suffices).unwrap_or(most) as u32
    }
}

impl StringOrder for GramLocation {
    fn locate(&self, key: &str, length: u16) -> (Code, Interval) {
        let mut grams: ArrayVec<(u16, Gram), POSITIONS> =
            self.grams(key).take(POSITIONS).map(|gram| (gram.z_value(), gram)).collect();
        if grams.len() > self.kept {
            grams.select_nth_unstable_by_key(self.kept, |&(z_value, _)| z_value);
            grams.truncate(self.kept);
        }
        grams.sort_unstable_by_key(|(_, gram)| gram.position);
        let mut code = [0; CODE_SIZE];
        for (pair, (_, gram)) in code.as_chunks_mut().0.iter_mut().zip(grams) {
            *pair = [gram.position as u8 + 1, gram.hash];
        }
        (code, Interval::point(length, code))
    }

    /// The query's own list would not do: the partner of a gram may have been cut from it.
    fn lower_bound(&self, query: &str, metric: Metric) -> LowerBound<'_> {
        let all: Vec<Gram> = self.grams(query).take(POSITIONS + MOST_KEPT).collect();
        Box::new(move |interval, limit| {
            let has = |gram: Gram| all.get(gram.position) == Some(&gram);
            self.edits(&shared_grams(interval), has, limit, metric)
        })
    }

    fn pair_bound(&self, a: &Interval, b: &Interval, limit: u32, metric: Metric) -> u32 {
        let one_way = |grams: &[Gram], others: &[Gram]| {
            let Some(last) = others.last() else { return 0 };
            let largest = others.iter().map(|other| other.z_value()).max().unwrap_or(0);
            // A gram before the last shared one that was not kept ranks behind all that were.
            let may_have = |gram: Gram| match others.iter().find(|o| o.position == gram.position) {
                Some(other) => other.hash == gram.hash,
                None => gram.position > last.position || gram.z_value() > largest,
            };
            self.edits(grams, may_have, limit, metric)
        };
        let (a, b) = (shared_grams(a), shared_grams(b));
        one_way(&a, &b).max(one_way(&b, &a))
    }
}
