//! A map that can be read while it is written, in bounded memory: a small log-structured merge tree.
//!
//! New entries go to a hash table. When that is full it is sorted and written to a temporary file,
//! and files of like size are merged. The keys are uniform hashes, so a file is searched by
//! interpolation in two or three reads, and a Bloom filter spares most absent keys even those.

use hashbrown::HashMap;

use super::percent::Percent;
use super::spool::RecordSpool;
use super::workspace::Workspace;
use crate::model::error::Result;

/// A key and its value.
type Entry = (u128, u128);

/// The memory that an entry may take in the table, which holds its old and its new array while it
/// grows, and is copied to be sorted.
const TABLE_BYTES_PER_ENTRY: usize = 128;

/// How many entries one read of a search fetches.
const SEARCH_WINDOW: u64 = 128;

/// The size of a file's write buffer.
const WRITE_BUFFER: usize = 64 << 10;

/// The Bloom filter takes this part of the memory.
const BLOOM_FRACTION: usize = 2;

/// Its keys must be uniformly distributed.
pub(crate) struct SpillingMap {
    workspace: Workspace,
    memory: usize,
    table: HashMap<u128, u128>,
    /// The oldest first. A key's entry in a later file replaces that in an earlier one.
    files: Vec<SortedFile>,
    /// A filter of the keys in `files`. Each key sets a few bits of one word.
    bloom: Vec<u64>,
}

impl SpillingMap {
    pub fn new(workspace: &Workspace, budget: Percent) -> Self {
        let memory = workspace.bytes(budget);
        // Each file is a spool that has only its write buffer.
        let workspace = workspace.for_task(WRITE_BUFFER, 1);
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
            file.0.push(&(key, value))?;
        }
        while let Some(older) = self.files.pop_if(|older| older.0.len() <= 2 * file.0.len()) {
            file = file.merged_over(&older, &self.workspace)?;
        }
        self.files.push(file);
        Ok(())
    }
}

/// Entries in order of key.
struct SortedFile(RecordSpool<Entry>);

impl SortedFile {
    fn new(workspace: &Workspace) -> Self {
        Self(RecordSpool::new(workspace, Percent::ALL))
    }

    fn get(&self, key: u128) -> Result<Option<u128>> {
        // If the key is here, it is among the entries `start..end`, whose keys lie in `low..=high`.
        let mut start = 0;
        let mut end = self.0.len();
        let mut low = 0;
        let mut high = u128::MAX;
        while start < end {
            let fraction = (key - low) as f64 / ((high - low) as f64 + 1.0);
            let guess = start + (fraction * (end - start) as f64) as u64;
            let first = guess.saturating_sub(SEARCH_WINDOW / 2).clamp(start, end - 1);
            let window = self.0.read(first..end.min(first + SEARCH_WINDOW))?;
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
        let mut chunks = older.0.chunks();
        // The older entries that have been read and not merged, the next one last.
        let mut waiting = Vec::new();
        let mut merge_up_to = |newer: Option<Entry>| loop {
            workspace.check_cancelled()?;
            if waiting.is_empty() {
                waiting = chunks.next().transpose()?.unwrap_or_default();
                waiting.reverse();
            }
            match waiting.pop_if(|old| newer.is_none_or(|new| old.0 <= new.0)) {
                Some(old) if newer.is_none_or(|new| old.0 < new.0) => merged.0.push(&old)?,
                _ => return newer.map_or(Ok(()), |new| merged.0.push(&new)),
            }
        };
        self.0.for_each(|entry| merge_up_to(Some(entry)))?;
        merge_up_to(None)?;
        Ok(merged)
    }
}

/// The map as one from ids to numbers.
impl SpillingMap {
    pub fn get_by_id(&self, id: u64) -> Result<Option<u64>> {
        Ok(self.get(scatter(id))?.map(|value| value as u64))
    }

    pub fn insert_by_id(&mut self, id: u64, value: u64) -> Result<()> {
        self.insert(scatter(id), value.into())
    }
}

/// Spreads ids evenly, as the map needs its keys. Both steps can be undone, so no two ids collide.
fn scatter(id: u64) -> u128 {
    /// 2^128 over the golden ratio, made odd.
    const MULTIPLIER: u128 = 0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835;
    let product = u128::from(id).wrapping_mul(MULTIPLIER);
    product ^ product >> u64::BITS
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_answers_as_a_table_does_whatever_the_memory() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut keys: Vec<u128> = (0..9_000).map(|_| rng.u128(..)).collect();
        keys.extend([0, u128::MAX]);
        for memory in [4_000, 200_000, 1 << 30] {
            let mut map = SpillingMap::new(&Workspace::in_memory(memory), Percent::ALL);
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
