//! An open run: its file and its headers. The other modules add their operations to [`Run`].
//!
//! Opening reads only the root header, so it costs the same however many records there are.

use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;

use super::format::{Group, Root};
use crate::io::{BlockFile, Reader, with_reader};
use crate::model::error::Result;

/// An immutable compact HS-Tree in one block file. Threads may share it.
#[derive(Debug)]
pub(crate) struct Run {
    pub(super) file: BlockFile,
    pub(super) root: Root,
    /// The group headers, each read when it is first needed.
    groups: Box<[OnceLock<Box<Group>>]>,
    /// The memory that the groups' sliced rows take.
    pub(super) sliced_bytes: AtomicUsize,
}

impl Run {
    /// Reads the root header and nothing else.
    pub fn open(file: BlockFile) -> Result<Self> {
        let root = with_reader!(&file, |reader| reader.header(file.root(), Root::decode))?;
        let groups = root.groups.iter().map(|_| OnceLock::new()).collect();
        Ok(Self { file, root, groups, sliced_bytes: AtomicUsize::new(0) })
    }

    pub fn file(&self) -> &BlockFile {
        &self.file
    }

    /// How many records the run holds, including any that tombstones have since deleted.
    pub fn records(&self) -> u32 {
        self.root.records
    }

    /// The length of the longest key, in code points.
    pub fn longest(&self) -> u32 {
        self.root.groups.last().map_or(0, |group| group.length.into())
    }

    /// Whether any record has a weight other than 0.
    pub fn has_weights(&self) -> bool {
        self.root.weights.bits > 0
    }

    /// Whether any record has a payload.
    pub fn has_payloads(&self) -> bool {
        !self.root.payloads.is_empty()
    }

    #[cfg(test)]
    pub fn sliced_bytes(&self) -> usize {
        self.sliced_bytes.load(std::sync::atomic::Ordering::Relaxed)
    }

    /// The header of the group `number`, which is read and kept on first use.
    #[inline]
    pub(super) fn group(&self, reader: &impl Reader, number: usize) -> Result<&Group> {
        match self.groups[number].get() {
            Some(group) => Ok(group),
            None => self.load_group(reader, number),
        }
    }

    #[cold]
    fn load_group(&self, reader: &impl Reader, number: usize) -> Result<&Group> {
        let entry = self.root.groups[number];
        let group = reader
            .header(entry.header, |bytes| Group::decode(entry, bytes, self.file.data_size()))?;
        // If another thread has loaded the header meanwhile, its copy is the one that is kept.
        Ok(self.groups[number].get_or_init(|| Box::new(group)))
    }
}

/// The rows of one group that are to be searched: those with a number below `end`.
#[derive(Clone, Copy, Debug)]
pub(super) struct GroupRows {
    pub group: usize,
    pub end: u32,
}

impl GroupRows {
    #[inline]
    pub fn all(group: usize) -> Self {
        Self { group, end: u32::MAX }
    }
}

/// Where a key is stored. A [`Match`](crate::model::matches::Match) carries it as a `u64`, with the
/// group in the high 32 bits.
#[derive(Clone, Copy, Debug)]
pub(super) struct RowLocation {
    /// The index of the group among the run's groups.
    pub group: usize,
    /// The number of the row in that group.
    pub row: u32,
}

impl From<RowLocation> for u64 {
    #[inline]
    fn from(location: RowLocation) -> Self {
        (location.group as u64) << 32 | u64::from(location.row)
    }
}

impl From<u64> for RowLocation {
    #[inline]
    fn from(packed: u64) -> Self {
        Self { group: (packed >> 32) as usize, row: packed as u32 }
    }
}
