//! The look-ups that a text makes in the tables of one group. They depend on its length, and not on its symbols.

use std::ops::Range;

use super::partition::{Partition, Place, Stretch};
use super::rows::StretchHasher;
use crate::model::metric::EditMetric;
use crate::model::text::Width;

#[derive(Debug, Default)]
pub(crate) struct Probes {
    /// The distinct stretches, each in a place that it may have in the text.
    pub stretches: Vec<PlacedStretch>,
    pub placements: Vec<Probe>,
}

#[derive(Debug)]
pub(crate) struct PlacedStretch {
    pub hasher: StretchHasher,
    /// The bytes of two symbols of the text, if those must trade places before it is hashed.
    pub swap: Option<Range<usize>>,
}

/// One placement of a mask.
#[derive(Debug)]
pub(crate) struct Probe {
    pub mask: usize,
    /// The indexes of its stretches, whose hashes add up to its fingerprint.
    pub stretches: Vec<usize>,
    /// Whether every stretch is in its own place, so that a row of the table would find itself.
    pub is_unshifted: bool,
}

impl Probes {
    pub fn new(
        partition: &Partition,
        width: Width,
        length: u32,
        limit: u32,
        metric: EditMetric,
    ) -> Self {
        let mut probes = Self::default();
        let mut indexes = hashbrown::HashMap::new();
        partition.for_each_placement(length, limit, metric, &mut |placement| {
            let index_of = |(stretch, &place): (&Stretch, &Place)| {
                *indexes.entry((stretch.symbols.clone(), place)).or_insert_with(|| {
                    let end = (place.start as usize + stretch.symbols.len()) * width.bytes();
                    probes.stretches.push(PlacedStretch {
                        hasher: StretchHasher::new(stretch, place.start, width),
                        swap: place.is_swapped.then(|| end - width.bytes()..end + width.bytes()),
                    });
                    probes.stretches.len() - 1
                })
            };
            let stretches = partition.masks[placement.mask].iter().zip(placement.places);
            let is_unshifted = stretches.clone().all(|(it, place)| it.symbols.start == place.start);
            let stretches = stretches.map(index_of).collect();
            probes.placements.push(Probe { mask: placement.mask, stretches, is_unshifted });
        });
        probes
    }
}

impl PlacedStretch {
    /// The hash of this stretch of a `text`, which has eight bytes of padding and is left as it was.
    #[inline(always)]
    pub fn hash(&self, text: &mut [u8]) -> u32 {
        let Some(pair) = &self.swap else { return self.hasher.hash(text, 0) };
        text[pair.clone()].rotate_left(pair.len() / 2);
        let hash = self.hasher.hash(text, 0);
        text[pair.clone()].rotate_left(pair.len() / 2);
        hash
    }
}
