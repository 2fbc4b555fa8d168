//! Which records of a part have been deleted or replaced.

use std::sync::Arc;

use super::directory::{Directory, Kind};
use super::manifest::DataFile;
use crate::io::{Decoder, Encoder, open_stamped};
use crate::model::error::{Error, IoContext, Result};

/// A record's name within its part: see [`Body::find`](super::part::Body::find).
pub(crate) type Slot = u64;

#[derive(Clone, Debug, Default)]
pub(crate) struct Tombstones {
    /// Those in the part's tombstone file.
    pub flushed: Option<Arc<Ordinals>>,
    /// Those that only the log knows of, in order.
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

    /// None of `slots` is among them yet.
    pub fn add(&mut self, slots: impl IntoIterator<Item = Slot>) {
        let recent = Arc::make_mut(&mut self.recent);
        recent.extend(slots);
        // This sort merges what is in order already.
        recent.sort();
    }

    pub fn without_recent(&self) -> Self {
        Self { flushed: self.flushed.clone(), ..Self::default() }
    }

    /// Those in the file, in order.
    pub fn flushed_slots(&self) -> impl Iterator<Item = Slot> {
        self.flushed.iter().flat_map(|flushed| flushed.iter()).map(Slot::from)
    }

    /// Moves the recent ones into `flushed`, for a run of `records` records.
    pub fn pack(&mut self, records: u64) {
        if !self.recent.is_empty() {
            let all = self.flushed_slots().chain(self.recent.iter().copied());
            let all = Ordinals::of(all.map(|slot| slot as u32), self.len(), records);
            *self = Self { flushed: Some(Arc::new(all)), recent: Arc::default(), is_unsaved: true };
        }
    }
}

/// A set of ordinals in whichever form is smaller. The bytes are in `format-spec/updates.md`.
#[derive(Debug)]
pub(crate) enum Ordinals {
    List(Vec<u32>),
    Bitmap { words: Vec<u32>, count: u64 },
}

impl Ordinals {
    /// `ordinals` are `count` distinct numbers below `records`.
    fn of(ordinals: impl Iterator<Item = u32>, count: u64, records: u64) -> Self {
        if count < records.div_ceil(32) {
            let mut list: Vec<u32> = ordinals.collect();
            list.sort();
            return Self::List(list);
        }
        let mut words = vec![0; records.div_ceil(32) as usize];
        ordinals.for_each(|ordinal| words[ordinal as usize / 32] |= 1 << (ordinal % 32));
        Self::Bitmap { words, count }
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
                Box::new(words.iter().zip(0..).flat_map(|(&word, at)| {
                    let rests =
                        std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
                    rests
                        .take_while(|&rest| rest != 0)
                        .map(move |rest| at * 32 + rest.trailing_zeros())
                }))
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
        let path = directory.path_of(Kind::Tombstones, file.number);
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
        if words.len() as u64 == records.div_ceil(32) {
            let count = words.iter().map(|word| u64::from(word.count_ones())).sum();
            let is_sound = u64::from(last) >> ((records - 1) % 32) <= 1;
            return is_sound.then_some(Self::Bitmap { words, count });
        }
        let is_sound = words.is_sorted_by(|a, b| a < b) && u64::from(last) < records;
        is_sound.then_some(Self::List(words))
    }
}
