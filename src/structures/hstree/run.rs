//! An open run.

use std::sync::OnceLock;

use super::format::{Group, Root};
use crate::io::{BlockFile, Reader, with_reader};
use crate::model::error::Result;

#[derive(Debug)]
pub(crate) struct Run {
    pub(super) file: BlockFile,
    pub(super) root: Root,
    /// The group headers, each read when it is first needed.
    groups: Box<[OnceLock<Box<Group>>]>,
}

impl Run {
    /// Reads the root header and nothing else.
    pub fn open(file: BlockFile) -> Result<Self> {
        let root = with_reader!(&file, |reader| reader.header(file.root(), Root::decode))?;
        let groups = root.groups.iter().map(|_| OnceLock::new()).collect();
        Ok(Self { file, root, groups })
    }

    pub fn file(&self) -> &BlockFile {
        &self.file
    }

    pub fn records(&self) -> u32 {
        self.root.records
    }

    /// The length of the longest key.
    pub fn longest(&self) -> u32 {
        self.root.groups.last().map_or(0, |group| group.length.into())
    }

    pub fn has_weights(&self) -> bool {
        self.root.weights.bits > 0
    }

    pub fn has_payloads(&self) -> bool {
        !self.root.payloads.is_empty()
    }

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
        Ok(self.groups[number].get_or_init(|| Box::new(group)))
    }
}

/// Where a key is, as a [`Match`](crate::model::matches::Match) carries it.
#[derive(Clone, Copy, Debug)]
pub(super) struct RowLocation {
    pub group: usize,
    pub row: u32,
}

impl From<RowLocation> for u64 {
    #[inline]
    fn from(place: RowLocation) -> Self {
        (place.group as u64) << 32 | u64::from(place.row)
    }
}

impl From<u64> for RowLocation {
    #[inline]
    fn from(place: u64) -> Self {
        Self { group: (place >> 32) as usize, row: place as u32 }
    }
}
