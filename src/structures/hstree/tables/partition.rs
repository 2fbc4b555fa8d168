//! Which parts of two rows must be equal if the rows are within a limit of each other.
//!
//! The *inner* row is cut into `limit + kept` segments. The edits spoil at most `limit` of them, so
//! some `kept` occur intact in the *outer* row. A *mask* is one choice of those, and its
//! neighbouring segments form *stretches*:
//!
//! ```text
//! inner    ab cd ef gh ij      5 segments, for a limit of 2
//! mask     ab -- ef gh --      the stretches ab and efgh, with a gap of one segment before efgh
//! outer    ab d  ef gh xj      efgh is shifted by -1
//! ```
//!
//! Keeping one segment is Pass-Join's filter. Keeping all but `limit` single symbols is a join by
//! deletion variants. In between, more masks buy fewer candidates.
//!
//! Of the masks that fit a pair, there is one whose every gap before a stretch has exactly as many
//! edits as segments; `docs/architecture.md` says why. That bounds the shifts to be tried.

use std::ops::Range;

use crate::model::metric::EditMetric;

/// The most masks of a partition, and so the most segments, which a mask has a bit each for.
const MOST_MASKS: usize = 63;

/// Consecutive symbols of the inner row that a mask keeps.
#[derive(Clone, Debug)]
pub(crate) struct Stretch {
    pub symbols: Range<u32>,
    /// How many segments lie between the previous stretch, or the start of the row, and this one.
    gap: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Partition {
    /// The length of the inner rows.
    length: u32,
    /// Whether each stretch leaves out a last symbol that a swap could move.
    is_shortened: bool,
    /// The stretches of each mask.
    pub masks: Vec<Vec<Stretch>>,
}

/// One way in which an outer row may hold the stretches of a mask.
pub(crate) struct Placement<'a> {
    pub mask: usize,
    pub places: &'a [Place],
}

/// Where a stretch is in the outer row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    pub start: u32,
    /// Whether the stretch's last symbol has traded places with the next.
    pub is_swapped: bool,
}

impl Partition {
    /// The partition whose one mask keeps nothing, so that every row is a candidate.
    pub fn none(length: u32) -> Self {
        Self { length, is_shortened: false, masks: vec![Vec::new()] }
    }

    /// Returns `None` if the row is too short for so many segments, or there would be too many masks.
    ///
    /// A partition serves every metric. One that is made `for_swaps` has fewer placements under a metric with
    /// swaps, but keeps less of a row.
    pub fn keeping(kept: u32, length: u32, limit: u32, for_swaps: bool) -> Option<Self> {
        let segments = limit.checked_add(kept).filter(|&it| it <= length.min(MOST_MASKS as u32))?;
        let mut masks = Vec::new();
        let mut bits = (1_u64 << kept) - 1;
        while bits >> segments == 0 {
            if masks.len() == MOST_MASKS {
                return None;
            }
            masks.push(stretches_of(bits, segments, length, for_swaps));
            bits = next_with_as_many_bits(bits);
        }
        Some(Self { length, is_shortened: for_swaps, masks })
    }

    /// Visits the placements to try in an outer row of `outer_length`. `limit` is at most the
    /// partition's own.
    pub fn for_each_placement(
        &self,
        outer_length: u32,
        limit: u32,
        metric: EditMetric,
        visit: &mut dyn FnMut(Placement<'_>),
    ) {
        let mut search = PlacementSearch {
            metric,
            tries_swaps: metric.has_swaps() && !self.is_shortened,
            length: self.length,
            outer_length: outer_length.into(),
            final_shift: i64::from(outer_length) - i64::from(self.length),
            places: Vec::new(),
        };
        for (mask, stretches) in self.masks.iter().enumerate() {
            search
                .place(stretches, 0, limit.into(), &mut |places| visit(Placement { mask, places }));
        }
    }
}

/// The stretches of the mask that keeps the segments whose `bits` are set.
fn stretches_of(mut bits: u64, segments: u32, length: u32, for_swaps: bool) -> Vec<Stretch> {
    let boundary = |segment: u32| segment * length / segments;
    let mut stretches = Vec::new();
    let mut previous_end = 0;
    while bits != 0 {
        let first = bits.trailing_zeros();
        let end = first + (bits >> first).trailing_ones();
        // A swap across the end of a stretch counts as an edit of the gap after it, yet moves the
        // stretch's last symbol.
        let is_last_symbol_unsure = for_swaps && end < segments;
        let symbols = boundary(first)..boundary(end) - u32::from(is_last_symbol_unsure);
        stretches.push(Stretch { symbols, gap: first - previous_end });
        bits &= u64::MAX << end;
        previous_end = end;
    }
    stretches
}

/// The least number above `bits` that has as many bits set (Gosper's method).
fn next_with_as_many_bits(bits: u64) -> u64 {
    let carried = bits + (1 << bits.trailing_zeros());
    carried | (bits ^ carried) >> 2 >> bits.trailing_zeros()
}

struct PlacementSearch {
    metric: EditMetric,
    tries_swaps: bool,
    length: u32,
    outer_length: i64,
    /// The shift of the end of the row, which is the difference in length.
    final_shift: i64,
    /// The places of the stretches so far.
    places: Vec<Place>,
}

impl PlacementSearch {
    /// Places the remaining `stretches` in every way, after one at `shift`, with so many edits left.
    fn place(
        &mut self,
        stretches: &[Stretch],
        shift: i64,
        edits_left: i64,
        visit: &mut dyn FnMut(&[Place]),
    ) {
        let Some((stretch, rest)) = stretches.split_first() else { return visit(&self.places) };
        let edits_left = edits_left - i64::from(stretch.gap);
        // A swap with the previous stretch is one of the gap's edits, and shifts nothing.
        let swaps = u32::from(self.places.last().is_some_and(|place| place.is_swapped));
        let reach = i64::from(self.metric.max_length_difference(stretch.gap - swaps));
        // Without substitutions, each edit moves the shift by one.
        let step = if self.metric == EditMetric::Indel { 2 } else { 1 };
        let most_swaps = i64::from(self.tries_swaps && stretch.symbols.end < self.length);
        for shift in (shift - reach..=shift + reach).step_by(step) {
            for swaps in 0..=most_swaps {
                let start = i64::from(stretch.symbols.start) + shift;
                let end = i64::from(stretch.symbols.end) + shift + swaps;
                let fits = start >= 0 && end <= self.outer_length;
                if fits && swaps + (self.final_shift - shift).abs() <= edits_left {
                    self.places.push(Place { start: start as u32, is_swapped: swaps > 0 });
                    self.place(rest, shift, edits_left, visit);
                    self.places.pop();
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::reference::{distance, edited, is_within, random_text};

    #[test]
    fn some_placement_fits_every_pair_within_the_limit_and_few_others() {
        let mut rng = fastrand::Rng::with_seed(9);
        let [mut within, mut rejected] = [0; 2];
        for case in 0..60_000 {
            let letters = &['a', 'b', 'c', 'd', 'e', 'f', 'g'][..2 + case % 6];
            let length = rng.usize(1..14);
            let inner = random_text(&mut rng, letters, length);
            let outer = edited(&mut rng, letters, &inner, case % 5);
            let metric = EditMetric::random(&mut rng);
            let limit = rng.u32(..4);
            let own_limit = limit + rng.u32(..2);
            let partition = Partition::keeping(
                rng.u32(1..6),
                length as u32,
                own_limit,
                rng.bool() && metric.has_swaps(),
            );
            let Some(partition) = partition else { continue };
            let mut fits = false;
            partition.for_each_placement(outer.len() as u32, limit, metric, &mut |placement| {
                let mut stretches = partition.masks[placement.mask].iter().zip(placement.places);
                fits |= stretches.all(|(Stretch { symbols, .. }, place)| {
                    let kept = &inner[symbols.start as usize..symbols.end as usize];
                    let mut held = outer[place.start as usize..].to_vec();
                    if place.is_swapped {
                        held.swap(kept.len() - 1, kept.len());
                    }
                    held.starts_with(kept)
                });
            });
            let is_pair = is_within(distance(&inner, &outer, metric), limit);
            assert!(fits || !is_pair, "{inner:?} {outer:?} {limit} {partition:?}");
            within += u32::from(is_pair);
            rejected += u32::from(!fits);
        }
        assert!(within > 15_000 && rejected > 10_000, "{within} {rejected}");
    }
}
