//! A map that can be read while it is written, in bounded memory: a small log-structured merge tree.
//!
//! New entries go to a hash table. When that is full it is sorted and written to a temporary file,
//! and files of like size are merged. The keys are uniform hashes, so a file is searched by
//! interpolation in two or three reads, and a Bloom filter spares most absent keys even those.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use super::spool::{Append, Spool};
use super::workspace::Workspace;
use crate::model::error::Result;

/// A key and its value, as a file holds them.
type Entry = [[u8; 16]; 2];

/// The memory that an entry may take in the table, which holds its old and its new array while it
/// grows, and is copied to be sorted.
const TABLE_BYTES_PER_ENTRY: usize = 128;

/// How many entries one read of a search fetches, and one of a merge.
const SEARCH_WINDOW: u64 = 128;
const MERGE_WINDOW: u64 = 2048;

/// The size of a file's write buffer.
const WRITE_BUFFER: usize = 64 << 10;

/// The Bloom filter takes this part of the memory.
const BLOOM_FRACTION: usize = 2;

/// Its keys must be uniformly distributed.
pub(crate) struct SpillingMap {
    workspace: Workspace,
    memory: usize,
    table: HashMap<u128, u128, BuildHasherDefault<LowBits>>,
    /// The oldest first. A key's entry in a later file replaces that in an earlier one.
    files: Vec<SortedFile>,
    /// A filter of the keys in `files`. Each key sets a few bits of one word.
    bloom: Vec<u64>,
}

impl SpillingMap {
    pub fn new(workspace: &Workspace, memory: usize) -> Self {
        let workspace = workspace.clone();
        Self { workspace, memory, table: HashMap::default(), files: Vec::new(), bloom: Vec::new() }
    }

    pub fn get(&self, key: u128) -> Result<Option<u128>> {
        if let Some(&value) = self.table.get(&key) {
            return Ok(Some(value));
        }
        if self.files.is_empty() {
            return Ok(None);
        }
        let (word, bits) = self.bloom_bits(key);
        if self.bloom[word] & bits != bits {
            return Ok(None);
        }
        self.files.iter().rev().find_map(|file| file.get(key).transpose()).transpose()
    }

    pub fn insert(&mut self, key: u128, value: u128) -> Result<()> {
        self.table.insert(key, value);
        let table_memory = self.memory - self.memory / BLOOM_FRACTION;
        if self.table.len() * TABLE_BYTES_PER_ENTRY >= table_memory { self.spill() } else { Ok(()) }
    }

    /// The word of the Bloom filter that `key` falls in, and its bits there.
    fn bloom_bits(&self, key: u128) -> (usize, u64) {
        let word = (key >> u64::BITS) as usize % self.bloom.len();
        (word, [0, 6, 12].iter().fold(0, |bits, shift| bits | 1 << (key >> shift & 63)))
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        self.bloom.resize((self.memory / BLOOM_FRACTION).div_ceil(size_of::<u64>()).max(1), 0);
        let mut entries: Vec<_> = self.table.drain().collect();
        entries.sort_unstable();
        let mut file = SortedFile::new(&self.workspace);
        for (key, value) in entries {
            let (word, bits) = self.bloom_bits(key);
            self.bloom[word] |= bits;
            file.push((key, value))?;
        }
        while let Some(older) = self.files.pop_if(|older| older.len() <= 2 * file.len()) {
            file = file.merged_over(&older, &self.workspace)?;
        }
        self.files.push(file);
        Ok(())
    }
}

/// Entries in order of key.
struct SortedFile(Spool);

impl SortedFile {
    fn new(workspace: &Workspace) -> Self {
        Self(Spool::new(workspace, WRITE_BUFFER))
    }

    fn len(&self) -> u64 {
        self.0.size() / size_of::<Entry>() as u64
    }

    fn push(&mut self, (key, value): (u128, u128)) -> Result<()> {
        self.0.append([key, value].map(u128::to_le_bytes).as_flattened())
    }

    /// Up to `count` entries from `first` on.
    fn read(&self, first: u64, count: u64) -> Result<Vec<(u128, u128)>> {
        let mut entries = vec![Entry::default(); count.min(self.len() - first) as usize];
        let bytes = entries.as_flattened_mut().as_flattened_mut();
        self.0.read_at(first * size_of::<Entry>() as u64, bytes)?;
        Ok(entries.into_iter().map(|entry| entry.map(u128::from_le_bytes).into()).collect())
    }

    fn get(&self, key: u128) -> Result<Option<u128>> {
        // If the key is here, it is among the entries `start..end`, whose keys lie in `low..=high`.
        let mut start = 0;
        let mut end = self.len();
        let mut low = 0;
        let mut high = u128::MAX;
        while start < end {
            let share = (key - low) as f64 / ((high - low) as f64 + 1.0);
            let guess = start + (share * (end - start) as f64) as u64;
            let first = guess.saturating_sub(SEARCH_WINDOW / 2).clamp(start, end - 1);
            let window = self.read(first, SEARCH_WINDOW.min(end - first))?;
            match window.binary_search_by_key(&key, |&(key, _)| key) {
                Ok(at) => return Ok(Some(window[at].1)),
                Err(0) => (end, high) = (first, window[0].0),
                Err(at) if at == window.len() => {
                    (start, low) = (first + at as u64, window[at - 1].0)
                }
                Err(_) => break,
            }
        }
        Ok(None)
    }

    /// The entries of both files. Where both have a key, this file's entry is kept.
    fn merged_over(&self, older: &Self, workspace: &Workspace) -> Result<Self> {
        let mut merged = Self::new(workspace);
        let mut cursors =
            [self, older].map(|file| Cursor { file, next_read: 0, window: Vec::new() });
        loop {
            workspace.check_cancelled()?;
            let heads = [cursors[0].peek()?, cursors[1].peek()?];
            // Of equal keys, `min_by_key` takes the first, which is the newer.
            let Some(least) = heads.into_iter().flatten().min_by_key(|&(key, _)| key) else {
                return Ok(merged);
            };
            merged.push(least)?;
            cursors.iter_mut().for_each(|it| _ = it.window.pop_if(|&mut (key, _)| key == least.0));
        }
    }
}

/// Reads a file in order.
struct Cursor<'a> {
    file: &'a SortedFile,
    next_read: u64,
    /// The entries that have been read and not taken, the next one last.
    window: Vec<(u128, u128)>,
}

impl Cursor<'_> {
    fn peek(&mut self) -> Result<Option<(u128, u128)>> {
        if self.window.is_empty() && self.next_read < self.file.len() {
            self.window = self.file.read(self.next_read, MERGE_WINDOW)?;
            self.next_read += self.window.len() as u64;
            self.window.reverse();
        }
        Ok(self.window.last().copied())
    }
}

/// A key is a hash already, so the table takes its low bits as they are.
#[derive(Default)]
struct LowBits(u64);

impl Hasher for LowBits {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |bits, &byte| bits.rotate_left(8) ^ u64::from(byte));
    }

    fn write_u128(&mut self, key: u128) {
        self.0 = key as u64;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::io::{Budget, MemoryFileSystem};

    #[test]
    fn it_answers_as_a_table_does_whatever_the_memory() {
        let files = Arc::new(MemoryFileSystem::default());
        let workspace = Workspace::new(files, "".as_ref(), &Budget::default()).unwrap();
        let mut rng = fastrand::Rng::with_seed(1);
        let mut keys: Vec<u128> = (0..9_000).map(|_| rng.u128(..)).collect();
        keys.extend([0, u128::MAX]);
        for memory in [4_000, 200_000, 1 << 30] {
            let mut map = SpillingMap::new(&workspace, memory);
            let mut expected = HashMap::new();
            for value in 0..20_000 {
                let [written, read] = [(); 2].map(|()| keys[rng.usize(..keys.len())]);
                map.insert(written, value).unwrap();
                expected.insert(written, value);
                assert_eq!(map.get(read).unwrap(), expected.get(&read).copied());
            }
            assert_eq!(map.files.is_empty(), memory == 1 << 30);
            assert!(map.files.len() <= 10);
        }
    }
}
