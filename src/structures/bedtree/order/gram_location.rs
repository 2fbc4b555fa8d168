//! Gram-location order: keys sort by a few of their grams, each with its position.
//!
//! A gram's *z-value* interleaves the bits of its hash and of its position. A key *keeps* the grams
//! with the least z-values, and its code lists them in order of position. All keys of an interval
//! have the grams at the start of both of its codes: its *shared* grams.
//!
//! Within t edits, a gram that no edit touches moves by at most t positions. So a shared gram that
//! the other string has nowhere that near must have been touched by an edit.

use arrayvec::ArrayVec;

use super::grams::{gram_hashes, grams_changed_by_an_edit};
use super::interval::{CODE_SIZE, Code, Interval};
use super::string_order::{LowerBound, StringOrder};
use crate::model::metric::EditMetric;

/// Only grams at positions below this can be kept. A code stores the position plus one in a byte,
/// so that 0 can end the list.
const POSITIONS: usize = u8::MAX as usize;

/// A kept gram takes two bytes of the code: its position and its hash.
const GRAM_SIZE: usize = 2;

const MAX_KEPT_GRAMS: usize = CODE_SIZE / GRAM_SIZE;

#[derive(Debug)]
pub(super) struct GramLocation {
    pub gram_length: usize,
    /// How many grams a key keeps, if it has that many.
    pub kept_grams: usize,
    /// How many of the top bits of a gram's hash are used.
    pub hash_bits: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Gram {
    position: usize,
    hash: u8,
}

impl Gram {
    /// Interleaves the hash, in the odd bits, with the position, in the even bits.
    fn z_value(self) -> u16 {
        spread_bits(self.hash) << 1 | spread_bits(self.position as u8)
    }
}

/// Moves bit i of `byte` to bit 2i, by spreading out its nibbles, then its pairs, then its bits.
#[inline]
fn spread_bits(byte: u8) -> u16 {
    let bits = u16::from(byte);
    let bits = (bits | bits << 4) & 0x0f0f;
    let bits = (bits | bits << 2) & 0x3333;
    (bits | bits << 1) & 0x5555
}

/// Returns the grams that the codes of all keys of `interval` start with, in order of position.
fn shared_grams(interval: &Interval) -> ArrayVec<Gram, MAX_KEPT_GRAMS> {
    let low_grams = interval.low.as_chunks::<GRAM_SIZE>().0;
    let high_grams = interval.high.as_chunks::<GRAM_SIZE>().0;
    low_grams
        .iter()
        .zip(high_grams)
        .take_while(|(low, high)| low == high && low[0] > 0)
        .map(|(&[position, hash], _)| Gram { position: usize::from(position) - 1, hash })
        .collect()
}

impl GramLocation {
    /// Returns all grams of `key`, in order of position.
    fn grams(&self, key: &str) -> impl Iterator<Item = Gram> {
        let shorten = |hash: u32| (hash >> (u32::BITS as usize - self.hash_bits)) as u8;
        let hashes = gram_hashes(key, self.gram_length).map(shorten);
        hashes.enumerate().map(|(position, hash)| Gram { position, hash })
    }

    /// Returns a lower bound on the distance between a string that has `grams`, and another that
    /// can only have the grams that `other_may_have` accepts. The bound is at most `limit + 1`.
    ///
    /// It tries each number of edits t from 0. A gram is *missing* if the other string cannot have
    /// it within t positions. Missing grams that lie too far apart for one edit to touch both need
    /// an edit each, and t is ruled out if they need more than t.
    fn min_edits(
        &self,
        grams: &[Gram],
        other_may_have: impl Fn(Gram) -> bool,
        limit: u32,
        metric: EditMetric,
    ) -> u32 {
        let grams_per_edit = grams_changed_by_an_edit(self.gram_length, metric);
        let is_possible = |&edits: &usize| {
            let mut needed_edits = 0;
            // The last edit that was counted may have touched any gram before this position.
            let mut covered_until = 0;
            for &Gram { position, hash } in grams {
                let mut nearby = position.saturating_sub(edits)..=position + edits;
                if position >= covered_until
                    && !nearby.any(|position| other_may_have(Gram { position, hash }))
                {
                    needed_edits += 1;
                    covered_until = position + grams_per_edit;
                }
            }
            needed_edits <= edits
        };
        // One edit for each gram is always possible.
        let ceiling = grams.len().min((limit as usize).saturating_add(1));
        (0..ceiling).find(is_possible).unwrap_or(ceiling) as u32
    }

    /// As [`Self::min_edits`], where all that is known of the other string is that its code starts
    /// with `other_grams`.
    fn min_edits_to_shared(
        &self,
        grams: &[Gram],
        other_grams: &[Gram],
        limit: u32,
        metric: EditMetric,
    ) -> u32 {
        let Some(last) = other_grams.last() else { return 0 };
        let largest_z_value = other_grams.iter().map(|gram| gram.z_value()).max().unwrap_or(0);
        let other_may_have = |gram: Gram| {
            match other_grams.iter().find(|other| other.position == gram.position) {
                Some(other) => other.hash == gram.hash,
                // Nothing is known after the last shared gram. A gram before it that is not listed
                // was not kept, so its z-value is larger than that of every gram that was.
                None => gram.position > last.position || gram.z_value() > largest_z_value,
            }
        };
        self.min_edits(grams, other_may_have, limit, metric)
    }
}

impl StringOrder for GramLocation {
    fn locate(&self, key: &str, length: u16) -> (Code, Interval) {
        let mut grams: ArrayVec<(u16, Gram), POSITIONS> =
            self.grams(key).take(POSITIONS).map(|gram| (gram.z_value(), gram)).collect();
        if grams.len() > self.kept_grams {
            grams.select_nth_unstable_by_key(self.kept_grams, |&(z_value, _)| z_value);
            grams.truncate(self.kept_grams);
        }
        grams.sort_unstable_by_key(|(_, gram)| gram.position);
        let mut code = [0; CODE_SIZE];
        for (bytes, (_, gram)) in code.as_chunks_mut::<GRAM_SIZE>().0.iter_mut().zip(grams) {
            *bytes = [gram.position as u8 + 1, gram.hash];
        }
        (code, Interval::point(length, code))
    }

    fn lower_bound(&self, query: &str, metric: EditMetric) -> LowerBound<'_> {
        // The grams that the query would keep are not enough, because the counterpart of a key's
        // gram may not be among them. `min_edits` tries fewer edits than there are kept grams, so
        // it never looks further than that beyond the last position that can be kept.
        let query_grams: Vec<Gram> = self.grams(query).take(POSITIONS + MAX_KEPT_GRAMS).collect();
        Box::new(move |interval, limit| {
            let query_has = |gram: Gram| query_grams.get(gram.position) == Some(&gram);
            self.min_edits(&shared_grams(interval), query_has, limit, metric)
        })
    }

    fn pair_bound(&self, a: &Interval, b: &Interval, limit: u32, metric: EditMetric) -> u32 {
        let a_grams = shared_grams(a);
        let b_grams = shared_grams(b);
        let from_a = self.min_edits_to_shared(&a_grams, &b_grams, limit, metric);
        let from_b = self.min_edits_to_shared(&b_grams, &a_grams, limit, metric);
        from_a.max(from_b)
    }
}
