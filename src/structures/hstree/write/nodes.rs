//! Writes the segment maps and address lists of one side, a node on each thread.

use byteorder::{ByteOrder, LittleEndian};
use rayon::prelude::*;

use crate::io::Share;
use crate::io::{Append, BlockWriter, NumberSorter, Packer, Spool, Workspace};
use crate::model::error::Result;
use crate::model::text::Width;
use crate::structures::hstree::format::{Group, rank_bits};
use crate::structures::hstree::segment_map::{ListRef, SegmentMap, SegmentMapWriter, hash};
use crate::structures::hstree::shape::{Node, byte_range};

/// With fewer distinct halves than this, handing a node to a thread takes longer than writing it.
const PARALLEL_FROM: u64 = 2048;

/// The distinct halves of one side in order, each with the address of its level-1 list.
pub(super) struct Halves {
    spool: Spool,
    length: usize,
    width: usize,
}

impl Halves {
    pub fn new(workspace: &Workspace, length: usize, width: Width) -> Self {
        Self {
            spool: Spool::new(workspace, workspace.bytes(Share::HALVES)),
            length,
            width: width.bytes(),
        }
    }

    #[inline]
    pub fn push(&mut self, half: &[u8], address: u32) -> Result<()> {
        self.spool.append(&address.to_le_bytes())?;
        self.spool.append(half)
    }

    fn record_size(&self) -> usize {
        4 + self.length * self.width
    }

    /// Hands over each half's segment at `node`, and its address.
    #[inline]
    fn for_each(&self, node: Node, mut visit: impl FnMut(&[u8], u32) -> Result<()>) -> Result<()> {
        let bytes = byte_range(node.segment(self.length), self.width);
        self.spool.for_each_record(self.record_size(), |record| {
            visit(&record[4..][bytes.clone()], LittleEndian::read_u32(record))
        })
    }
}

/// Returns the maps in the order of [`Node::all`].
pub(super) fn write_nodes(
    workspace: &Workspace,
    group: &Group,
    halves: &Halves,
    out: &mut BlockWriter,
) -> Result<Vec<SegmentMap>> {
    let is_large = halves.spool.size() / halves.record_size() as u64 >= PARALLEL_FROM;
    let nodes: Vec<Node> = Node::all(group.levels).collect();
    let threads = if is_large { workspace.threads().min(nodes.len()) } else { 1 };
    let writer = NodeWriter { workspace, halves, rows: group.entry.rows, threads };
    let mut maps = Vec::new();
    for wave in nodes.chunks(threads) {
        let written: Vec<_> = match *wave {
            [node] => vec![writer.write(node)],
            _ => workspace.install(|| wave.par_iter().map(|&node| writer.write(node)).collect()),
        };
        for node in written {
            let (map, table, addresses) = node?;
            maps.push(map.placed(out.put_spool(&table)?, out.put_spool(&addresses)?));
        }
    }
    Ok(maps)
}

struct NodeWriter<'a> {
    workspace: &'a Workspace,
    halves: &'a Halves,
    rows: u32,
    threads: usize,
}

impl NodeWriter<'_> {
    fn share(&self, share: Share) -> usize {
        self.workspace.bytes(share) / self.threads
    }

    /// The node's map, its table and its address lists.
    fn write(&self, node: Node) -> Result<(SegmentMap, Spool, Spool)> {
        let mut lists = SegmentMapWriter::new(self.workspace, self.share(Share::NODE_LISTS));
        let mut addresses = Spool::new(self.workspace, self.share(Share::NODE_ADDRESSES));
        if node.is_edge() {
            self.list_ranges(node, &mut lists)?;
        } else {
            self.list_addresses(node, &mut lists, &mut addresses)?;
        }
        // The sorter's share is free by now.
        let mut table = Spool::new(self.workspace, self.share(Share::NODE_SORT));
        Ok((lists.finish(rank_bits(self.rows), &mut table)?, table, addresses))
    }

    fn list_ranges(&self, node: Node, lists: &mut SegmentMapWriter) -> Result<()> {
        let mut sorter = NumberSorter::new(self.workspace, self.share(Share::NODE_SORT));
        let mut push = |segment: &[u8], start: u32, end: u32| match end - start {
            0 => Ok(()),
            count => sorter.push(
                u128::from(hash(segment)) << 64 | u128::from(start) << 32 | u128::from(count),
            ),
        };
        let (mut current, mut start) = (Vec::new(), 0);
        self.halves.for_each(node, |segment, address| {
            if segment != current {
                push(&current, std::mem::replace(&mut start, address), address)?;
                segment.clone_into(&mut current);
            }
            Ok(())
        })?;
        push(&current, start, self.rows)?;
        sorter.for_each(|packed| {
            let list = ListRef { start: (packed >> 32) as u32, count: packed as u32 };
            lists.push((packed >> 64) as u32, list)
        })
    }

    fn list_addresses(
        &self,
        node: Node,
        lists: &mut SegmentMapWriter,
        addresses: &mut Spool,
    ) -> Result<()> {
        let mut sorter = NumberSorter::new(self.workspace, self.share(Share::NODE_SORT));
        self.halves.for_each(node, |segment, address| {
            sorter.push(u64::from(hash(segment)) << 32 | u64::from(address))
        })?;

        let (mut packer, mut entries) = (Packer::new(rank_bits(self.rows)), 0);
        let mut current: Option<(u32, ListRef)> = None;
        sorter.for_each(|packed| {
            let (hash, address) = ((packed >> 32) as u32, packed as u32);
            match &mut current {
                Some((current_hash, list)) if *current_hash == hash => {
                    if list.count == 1 {
                        // The first address no longer fits in the slot.
                        packer
                            .push(std::mem::replace(&mut list.start, entries).into(), addresses)?;
                        entries += 1;
                    }
                    (list.count, entries) = (list.count + 1, entries + 1);
                    packer.push(address.into(), addresses)
                }
                _ => (current.replace((hash, ListRef { start: address, count: 1 })))
                    .map_or(Ok(()), |(hash, list)| lists.push(hash, list)),
            }
        })?;
        current.map_or(Ok(()), |(hash, list)| lists.push(hash, list))?;
        packer.finish(addresses)
    }
}
