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

use byteorder::{BigEndian, ByteOrder};

use self::nodes::{NodeBuilder, SORT};
use self::tournament::TournamentBuilder;
use super::format::TrieForm;
use crate::io::{BlockWriter, Percent, Sorter, Stamp, WRITE_BUFFER, Workspace};
use crate::model::error::Result;
use crate::model::progress::{Meter, Observer, Phase};

/// Takes the keys of a run in any order, and writes their trie.
pub(crate) struct TrieWriter {
    form: TrieForm,
    workspace: Workspace,
    keys: Sorter,
    /// Holds the sort record that is being made, so that no key needs an allocation.
    sort_record: Vec<u8>,
    records: u32,
}

const _: () =
    assert!(TrieWriter::MEMORY.holds(&[SORT.times(2), WRITE_BUFFER, Percent::STREAM.times(8)]));

impl TrieWriter {
    /// How much of its workspace the writer takes.
    pub const MEMORY: Percent = Percent(87);

    pub fn new(form: TrieForm, workspace: &Workspace) -> Self {
        let keys = Sorter::new(workspace, SORT);
        Self { form, workspace: workspace.clone(), keys, sort_record: Vec::new(), records: 0 }
    }

    /// Adds the key of the record that has `ordinal` in the run.
    pub fn add(&mut self, key: &str, ordinal: u32, weight: u64) -> Result<()> {
        encode_sort_record(key, ordinal, weight, &mut self.sort_record);
        self.records += 1;
        self.keys.push(&self.sort_record)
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
            let (ordinal, weight) = decode_sort_record(record, &mut key);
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

/// Replaces `record` by bytes that sort by key and then by ordinal.
///
/// A zero byte ends the key, so that a key sorts before its extensions. Keys may contain NUL, so 1
/// is added to each of their bytes. That cannot overflow, because UTF-8 never has the byte 0xFF.
fn encode_sort_record(key: &str, ordinal: u32, weight: u64, record: &mut Vec<u8>) {
    record.clear();
    record.extend(key.bytes().map(|byte| byte + 1).chain([0]));
    record.extend(ordinal.to_be_bytes());
    record.extend(weight.to_be_bytes());
}

/// Reverses [`encode_sort_record`]: puts the key into `key`, and returns the ordinal and the
/// weight.
fn decode_sort_record(record: &[u8], key: &mut Vec<u8>) -> (u32, u64) {
    let (rest, weight) = record.split_at(record.len() - size_of::<u64>());
    let (rest, ordinal) = rest.split_at(rest.len() - size_of::<u32>());
    let shifted_key = &rest[..rest.len() - 1];
    key.splice(.., shifted_key.iter().map(|byte| byte - 1));
    (BigEndian::read_u32(ordinal), BigEndian::read_u64(weight))
}
