//! Which records of a part have been deleted or replaced. The part's own file never changes.

use std::sync::Arc;

use super::directory::Directory;
use super::file_names::FileKind;
use super::manifest::DataFile;
use crate::io::{Decoder, Encoder, open_stamped};
use crate::model::bits::set_bits;
use crate::model::error::{Error, IoContext, Result};

/// What names a record within its part: its ordinal in a run or a chunk, and its id in a Bed-tree.
pub(crate) type Slot = u64;

/// The deleted slots of one part. A clone shares the sets, so states are cheap to copy.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tombstones {
    /// The tombstones in the part's tombstone file. Only a run has one.
    pub flushed: Option<Arc<Ordinals>>,
    /// The tombstones that only the log knows of, in order.
    pub recent: Arc<Vec<Slot>>,
    /// Whether `flushed` has more than the file, as it does only on the way to a commit.
    pub is_unsaved: bool,
}

impl Tombstones {
    #[inline]
    pub fn contains(&self, slot: Slot) -> bool {
        self.flushed.as_ref().is_some_and(|flushed| flushed.contains(slot as u32))
            || self.recent.binary_search(&slot).is_ok()
    }

    #[inline]
    pub fn len(&self) -> u64 {
        self.flushed.as_ref().map_or(0, |flushed| flushed.len()) + self.recent.len() as u64
    }

    /// Adds recent tombstones for `slots`, none of which has one yet.
    pub fn add(&mut self, slots: impl IntoIterator<Item = Slot>) {
        let mut slots = Vec::from_iter(slots);
        slots.sort_unstable();
        // Readers share the old list, so it is copied, in the stretches between the new slots.
        let mut merged = Vec::with_capacity(self.recent.len() + slots.len());
        let mut rest = &self.recent[..];
        for slot in slots {
            let before;
            (before, rest) = rest.split_at(rest.partition_point(|&old| old < slot));
            merged.extend_from_slice(before);
            merged.push(slot);
        }
        merged.extend_from_slice(rest);
        self.recent = merged.into();
    }

    pub fn without_recent(&self) -> Self {
        Self { flushed: self.flushed.clone(), ..Self::default() }
    }

    /// The slots that `flushed` has, in order.
    pub fn flushed_slots(&self) -> impl Iterator<Item = Slot> {
        self.flushed.iter().flat_map(|flushed| flushed.iter()).map(Slot::from)
    }

    /// All slots, in no order.
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.flushed_slots().chain(self.recent.iter().copied())
    }

    /// Moves the recent tombstones into `flushed`, for a run of `records` records.
    ///
    /// The set is copied once if readers share it, and then changed in place. A long series of
    /// calls with rising slots, as a large batch makes, takes time in proportion to their number.
    pub fn pack(&mut self, records: u64) {
        if self.recent.is_empty() {
            return;
        }
        let flushed = self.flushed.get_or_insert_with(|| Arc::new(Ordinals::List(Vec::new())));
        Arc::make_mut(flushed).insert(&std::mem::take(&mut self.recent), records);
        self.is_unsaved = true;
    }
}

/// A set of ordinals in whichever form is smaller. The bytes are in `format-spec/updates.md`.
#[derive(Clone, Debug)]
pub(crate) enum Ordinals {
    /// The ordinals in order. There are fewer than a bitmap would have words.
    List(Vec<u32>),
    /// A bit for each record of the run.
    Bitmap { words: Vec<u32>, count: u64 },
}

impl Ordinals {
    /// Adds `new`, which are in order, below `records`, and not in the set yet.
    fn insert(&mut self, new: &[Slot], records: u64) {
        let bitmap_words = records.div_ceil(32) as usize;
        let new_ordinals = new.iter().map(|&slot| slot as u32);
        let set =
            |words: &mut [u32], ordinal: u32| words[ordinal as usize / 32] |= 1 << (ordinal % 32);
        match self {
            Self::List(list) if list.len() + new.len() < bitmap_words => {
                // Only the end of the list, from the least new ordinal on, is out of order.
                let start =
                    list.partition_point(|&old| new.first().is_none_or(|&it| it > old.into()));
                list.extend(new_ordinals);
                list[start..].sort();
            }
            Self::List(list) => {
                let mut words = vec![0; bitmap_words];
                list.iter().copied().chain(new_ordinals).for_each(|it| set(&mut words, it));
                *self = Self::Bitmap { words, count: (list.len() + new.len()) as u64 };
            }
            Self::Bitmap { words, count } => {
                new_ordinals.for_each(|ordinal| set(words, ordinal));
                *count += new.len() as u64;
            }
        }
    }

    #[inline]
    fn len(&self) -> u64 {
        match self {
            Self::List(list) => list.len() as u64,
            Self::Bitmap { count, .. } => *count,
        }
    }

    #[inline]
    fn contains(&self, ordinal: u32) -> bool {
        match self {
            Self::List(list) => list.binary_search(&ordinal).is_ok(),
            Self::Bitmap { words, .. } => {
                words.get(ordinal as usize / 32).is_some_and(|word| word >> (ordinal % 32) & 1 == 1)
            }
        }
    }

    fn iter(&self) -> Box<dyn Iterator<Item = u32> + '_> {
        match self {
            Self::List(list) => Box::new(list.iter().copied()),
            Self::Bitmap { words, .. } => {
                let of_word = |(&word, at)| set_bits(u64::from(word)).map(move |bit| at * 32 + bit);
                Box::new(words.iter().zip(0_usize..).flat_map(of_word).map(|it| it as u32))
            }
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        let (Self::List(words) | Self::Bitmap { words, .. }) = self;
        let mut out = Encoder::default();
        words.iter().for_each(|&word| _ = out.u32(word));
        out.seal();
        out.0
    }

    /// Reads the tombstones of a run of `records` records.
    pub fn read(directory: &Directory, file: DataFile, records: u64) -> Result<Self> {
        let path = directory.path_of(FileKind::Tombstones, file.number);
        let opened = open_stamped(directory.files(), &path, file.stamp, false, &mut [0; 4])?;
        let mut bytes = vec![0; file.stamp.size.min(records / 8 + 8) as usize];
        opened.read_at(0, &mut bytes).doing("read it", &path)?;
        let wrong = format!("its {} bytes do not match their checksum or their run", bytes.len());
        Self::decode(&bytes, records).ok_or_else(|| Error::damaged(&path, wrong))
    }

    fn decode(bytes: &[u8], records: u64) -> Option<Self> {
        let (words, []) = Decoder::sealed(bytes)?.0.as_chunks() else { return None };
        let words: Vec<u32> = words.iter().map(|&word| u32::from_le_bytes(word)).collect();
        let last = *words.last()?;
        // A list is always shorter than the bitmap, so the size tells the form.
        if words.len() as u64 == records.div_ceil(32) {
            let count = words.iter().map(|word| u64::from(word.count_ones())).sum();
            // No bit may be set past that of the last record.
            let is_sound = u64::from(last) >> ((records - 1) % 32) <= 1;
            return is_sound.then_some(Self::Bitmap { words, count });
        }
        let is_sound = words.is_sorted_by(|a, b| a < b) && u64::from(last) < records;
        is_sound.then_some(Self::List(words))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn packing_in_steps_keeps_the_set_and_leaves_readers_their_own() {
        let mut rng = fastrand::Rng::with_seed(1);
        let records = 2_000;
        let mut tombstones = Tombstones::default();
        let mut expected = BTreeSet::new();
        for _ in 0..60 {
            let held = (tombstones.clone(), expected.clone());
            let slots: Vec<Slot> = (0..7).map(|_| rng.u64(..records)).collect();
            tombstones.add(slots.into_iter().filter(|&slot| expected.insert(slot)));
            tombstones.pack(records);

            let bytes = tombstones.flushed.as_ref().unwrap().encode();
            let reread = Ordinals::decode(&bytes, records).unwrap();
            assert!(reread.iter().map(Slot::from).eq(expected.iter().copied()));
            assert_eq!(tombstones.len(), expected.len() as u64);
            assert!(held.0.flushed_slots().eq(held.1));
        }
        assert!(matches!(tombstones.flushed.as_deref(), Some(Ordinals::Bitmap { .. })));
    }
}
