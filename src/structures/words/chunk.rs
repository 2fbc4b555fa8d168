//! Some consecutive rows of a word index that is being written, whose words one thread numbers.

use super::dictionary::Dictionary;
use crate::io::{Percent, Workspace};
use crate::model::text::words::words;

/// The dictionaries that number the words as they come. The threads divide it.
pub(super) const DICTIONARIES: Percent = Percent(35);

/// A spooled row is its ordinal, the numbers of its words, and the end of the row or of the row and
/// its chunk. No dictionary has so many words as these two marks stand for.
pub(super) const ROW_END: u32 = u32::MAX;
pub(super) const CHUNK_END: u32 = u32::MAX - 1;

/// The most memory that a chunk takes for each byte of its keys, which is when all its words are
/// short and distinct.
const MEMORY_PER_BYTE: usize = 32;

/// Larger chunks would repeat few words less, and their dictionaries would leave the processor's cache.
const LARGEST_CHUNK: usize = 2 << 20;

#[derive(Default)]
pub(super) struct Chunk {
    keys: String,
    /// For each row, its ordinal and where its key ends.
    rows: Vec<(u32, u32)>,
}

pub(super) struct NumberedChunk {
    pub dictionary: Dictionary,
    /// The rows as they are spooled.
    pub rows: Vec<u32>,
}

impl Chunk {
    /// The size at which a chunk is full, if each thread and the caller may hold one.
    pub fn full_size(workspace: &Workspace) -> usize {
        let memory = workspace.bytes(DICTIONARIES) / (workspace.threads() + 1);
        (memory / MEMORY_PER_BYTE).min(LARGEST_CHUNK)
    }

    #[inline]
    pub fn push(&mut self, ordinal: u32, key: &str) {
        self.keys.push_str(key);
        self.rows.push((ordinal, self.keys.len() as u32));
    }

    /// The bytes of the keys, and one for each row.
    #[inline]
    pub fn size(&self) -> usize {
        self.keys.len() + self.rows.len()
    }

    pub fn number_words(self) -> NumberedChunk {
        let mut dictionary = Dictionary::default();
        let mut rows = Vec::new();
        let mut start = 0;
        for (row, &(ordinal, end)) in self.rows.iter().enumerate() {
            rows.push(ordinal);
            let key = &self.keys[std::mem::replace(&mut start, end as usize)..end as usize];
            rows.extend(words(key).filter_map(|word| dictionary.add(word, row as u32)));
            rows.push(if row + 1 < self.rows.len() { ROW_END } else { CHUNK_END });
        }
        NumberedChunk { dictionary, rows }
    }
}
