//! Numbered strings of bytes that are kept in memory for as long as they fit, and read in any order.

use crate::io::{Append, Share, Spool, Workspace};
use crate::model::error::Result;

/// Holds some bytes for each row of a table, such as its cells. Rows are numbered from 0.
pub struct RowStore {
    bytes: Spool,
    /// Where each row ends in `bytes`.
    ends: Spool,
}

impl RowStore {
    pub(crate) fn new(workspace: &Workspace) -> Self {
        Self {
            bytes: Spool::new(workspace, workspace.bytes(Share::ROW_BYTES)),
            ends: Spool::new(workspace, workspace.bytes(Share::STREAM)),
        }
    }

    pub(super) fn len(&self) -> u64 {
        self.ends.size() / size_of::<u64>() as u64
    }

    /// Adds the next row.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if a temporary file cannot be written.
    pub fn push(&mut self, bytes: &[u8]) -> Result<()> {
        self.bytes.append(bytes)?;
        self.ends.push_numbers([self.bytes.size()])
    }

    /// Puts the bytes of `row`, which must have been pushed, in `bytes`.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if a temporary file cannot be read.
    pub fn read(&self, row: u64, bytes: &mut Vec<u8>) -> Result<()> {
        let [start, end] = match row {
            0 => [0, self.ends.numbers_at::<1>(0)?[0]],
            _ => self.ends.numbers_at(row - 1)?,
        };
        bytes.resize((end - start) as usize, 0);
        self.bytes.read_at(start, bytes)
    }
}
