//! Writes a trie in bounded memory, by three external sorts.
//!
//! 1. The keys are sorted, which gives their ranks. One pass over them yields the [`tournament`]
//!    and the [`nodes`].
//! 2. The nodes are sorted by depth and rank, which gives their numbers.
//! 3. The node numbers are sorted by code, which gives the inverted lists.
//!
//! The bytes depend only on the keys, ordinals and weights. Verifying an index relies on that.

mod codes;
mod marks;
mod nodes;
mod tournament;

use self::nodes::{NodeBuilder, SORT};
use self::tournament::TournamentBuilder;
use super::format::TrieForm;
use crate::io::{BlockWriter, FixedSize, Percent, Sorter, Stamp, WRITE_BUFFER, Workspace};
use crate::model::error::Result;
use crate::model::progress::{Meter, Observer, Phase};

/// Takes the keys of a run in any order, and writes their trie.
pub(crate) struct TrieWriter {
    form: TrieForm,
    workspace: Workspace,
    keys: Sorter,
    /// The key that is being added, as it is sorted. It is kept to reuse its allocation.
    shifted_key: Vec<u8>,
    records: u32,
}

const _: () =
    assert!(TrieWriter::MEMORY.holds(&[SORT.times(2), WRITE_BUFFER, Percent::STREAM.times(8)]));

impl TrieWriter {
    /// How much of its workspace the writer takes.
    pub const MEMORY: Percent = Percent(81);

    pub fn new(form: TrieForm, workspace: &Workspace) -> Self {
        let keys = Sorter::new(workspace, SORT);
        Self { form, workspace: workspace.clone(), keys, shifted_key: Vec::new(), records: 0 }
    }

    /// Adds the key of the record that has `ordinal` in the run.
    pub fn add(&mut self, key: &str, ordinal: u32, weight: u64) -> Result<()> {
        // A zero byte ends the key, so that a key sorts before its extensions. Keys may contain NUL,
        // so 1 is added to each of their bytes. That cannot overflow: UTF-8 never has the byte 0xFF.
        self.shifted_key.clear();
        self.shifted_key.extend(key.bytes().map(|byte| byte + 1));
        self.records += 1;
        self.keys.push_with_suffix(&self.shifted_key, &(0_u8, ordinal, weight))
    }

    /// Writes the trie to `out`, and returns the stamp of the finished file.
    pub fn finish(self, mut out: BlockWriter, observer: Option<&Observer>) -> Result<Stamp> {
        let Self { form, workspace, keys, records, .. } = self;
        let mut meter = Meter::start(observer, Phase::Indexing, records.into());
        let mut nodes = NodeBuilder::new(form, &workspace);
        let mut tournament = TournamentBuilder::new(&workspace, records);
        let mut sorted_keys = keys.finish()?;
        let mut key = Vec::new();
        while let Some(record) = sorted_keys.next()? {
            let (shifted_key, (_, ordinal, weight)) = <(u8, u32, u64)>::split_suffix(record);
            key.clear();
            key.extend(shifted_key.iter().map(|byte| byte - 1));
            nodes.add_key(&String::from_utf8_lossy(&key))?;
            tournament.add_record(ordinal, weight)?;
            meter.advance(1);
        }
        // The third sort needs the memory that the first has held.
        drop(sorted_keys);
        let tournament = tournament.write(&mut out)?;
        let header = nodes.write(&workspace, tournament, &mut out, observer)?;
        out.finish(&header.encode())
    }
}
