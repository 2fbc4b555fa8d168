//! Writes the marks of a compact trie, which say which nodes are described.

use crate::io::{Append, BlockWriter, Percent, Sections, Spool, Workspace};
use crate::model::error::Result;
use crate::structures::trie::format::NODES_PER_MARKS;

/// Takes the nodes that follow the dense ones, in order.
pub(super) struct MarksBuilder {
    entries: Spool,
    /// The bits of the entry that is being filled, and how many nodes it has.
    bits: u64,
    nodes: u64,
    /// How many nodes before that entry are described.
    described: u64,
}

impl MarksBuilder {
    pub fn new(workspace: &Workspace, dense_nodes: u64) -> Self {
        let entries = Spool::new(workspace, Percent::STREAM);
        Self { entries, bits: 0, nodes: 0, described: dense_nodes }
    }

    pub fn push(&mut self, is_described: bool) -> Result<()> {
        self.bits |= u64::from(is_described) << self.nodes;
        self.nodes += 1;
        if self.nodes == NODES_PER_MARKS { self.end_entry() } else { Ok(()) }
    }

    fn end_entry(&mut self) -> Result<()> {
        self.entries.append([self.bits, self.described].map(u64::to_le_bytes).as_flattened())?;
        self.described += u64::from(self.bits.count_ones());
        (self.bits, self.nodes) = (0, 0);
        Ok(())
    }

    /// Returns the offset of the marks. The last entry covers the number after the last node, at
    /// which a range of nodes may end.
    pub fn write(mut self, out: &mut BlockWriter) -> Result<u64> {
        self.end_entry()?;
        out.put_spool(&self.entries)
    }
}
