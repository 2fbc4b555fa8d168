//! Writes the segment maps and the address lists of one side of a group.
//!
//! Each node reads the side's distinct halves, sorts its segments by hash, and builds its table in
//! a spool. Nodes are built in parallel but appended in order, so the bytes do not depend on the
//! number of threads.

use byteorder::{ByteOrder, LittleEndian};

use crate::io::{Append, NumberSorter, Packer, Percent, Sections, Spool, Workspace};
use crate::model::error::Result;
use crate::model::text::Width;
use crate::structures::hstree::format::{Group, rank_bits};
use crate::structures::hstree::segment_map::{ListRef, SegmentMap, SegmentMapWriter, hash};
use crate::structures::hstree::shape::{Node, byte_range};

/// The distinct halves of one side. Every node of the side reads them, but in order, and they are
/// about half of each row.
pub(super) const HALVES: Percent = Percent(8);

/// All the nodes that are being built. They get what the sort of the right halves has given back.
pub(super) const NODES: Percent = Percent(37);

/// Of one node's part of that: the sort of its segments by hash, whose memory then holds its table;
/// its lists, which are read once; and its addresses, which are bit-packed and so small.
const SEGMENT_SORT: Percent = Percent(70);
const LISTS: Percent = Percent(21);
const ADDRESSES: Percent = Percent(8);
const _: () = assert!(Percent::ALL.holds(&[SEGMENT_SORT, LISTS, ADDRESSES]));

/// With fewer distinct halves than this, handing a node to a thread takes longer than building it.
const MIN_PARALLEL_HALVES: u64 = 2048;

const ADDRESS_SIZE: usize = size_of::<u32>();

/// The distinct halves of one side, in order, each with the address of its level-1 list.
pub(super) struct DistinctHalves {
    /// A record for each half: its address, and then its bytes.
    spool: Spool,
    /// The number of symbols in a half.
    length: usize,
    /// The size of a symbol in bytes.
    width: usize,
}

impl DistinctHalves {
    pub fn new(workspace: &Workspace, length: usize, width: Width) -> Self {
        Self { spool: Spool::new(workspace, HALVES), length, width: width.bytes() }
    }

    #[inline]
    pub fn push(&mut self, half: &[u8], address: u32) -> Result<()> {
        self.spool.append(&address.to_le_bytes())?;
        self.spool.append(half)
    }

    fn record_size(&self) -> usize {
        ADDRESS_SIZE + self.length * self.width
    }

    fn count(&self) -> u64 {
        self.spool.size() / self.record_size() as u64
    }

    /// Calls `visit` with each half's segment at `node`, and with the half's address.
    #[inline]
    fn for_each_segment(
        &self,
        node: Node,
        mut visit: impl FnMut(&[u8], u32) -> Result<()>,
    ) -> Result<()> {
        let segment = byte_range(node.segment(self.length), self.width);
        self.spool.for_each_chunk(self.record_size(), &mut |records| {
            records.chunks_exact(self.record_size()).try_for_each(|record| {
                visit(&record[ADDRESS_SIZE..][segment.clone()], LittleEndian::read_u32(record))
            })
        })
    }
}

/// Writes every node of the side that has `halves`. Returns the maps in the order of [`Node::all`].
pub(super) fn write_nodes(
    workspace: &Workspace,
    group: &Group,
    halves: &DistinctHalves,
    out: &mut dyn Sections,
) -> Result<Vec<SegmentMap>> {
    let nodes: Vec<Node> = Node::all(group.levels).collect();
    let is_large = halves.count() >= MIN_PARALLEL_HALVES;
    let threads = if is_large { workspace.threads().min(nodes.len()) } else { 1 };
    let own = workspace.for_task(workspace.bytes(NODES) / threads, workspace.threads() / threads);
    let builder = &NodeBuilder { workspace: &own, halves, rows: group.entry.rows };
    let mut maps = Vec::new();
    let mut append = |node: Result<BuiltNode>| {
        let BuiltNode { map, table, addresses } = node?;
        maps.push(map.with_offsets(out.put_spool(&table)?, out.put_spool(&addresses)?));
        Ok(())
    };
    // Only one node for each thread exists at a time, which bounds the memory of their spools.
    for batch in nodes.chunks(threads) {
        if let &[node] = batch {
            append(builder.build(node))?;
            continue;
        }
        let mut built = Vec::from_iter(batch.iter().map(|_| None));
        let tasks = built
            .iter_mut()
            .zip(batch)
            .map(|(built, &node)| Box::new(move || *built = Some(builder.build(node))) as _);
        workspace.run_all(tasks.collect());
        built.into_iter().flatten().try_for_each(&mut append)?;
    }
    Ok(maps)
}

/// A node that is ready to be appended to the file.
struct BuiltNode {
    map: SegmentMap,
    table: Spool,
    addresses: Spool,
}

struct NodeBuilder<'a> {
    workspace: &'a Workspace,
    halves: &'a DistinctHalves,
    /// The number of rows in the group.
    rows: u32,
}

impl NodeBuilder<'_> {
    fn build(&self, node: Node) -> Result<BuiltNode> {
        let mut writer = SegmentMapWriter::new(self.workspace, LISTS);
        let mut addresses = Spool::new(self.workspace, ADDRESSES);
        if node.is_edge() {
            self.add_edge_lists(node, &mut writer)?;
        } else {
            self.add_address_lists(node, &mut writer, &mut addresses)?;
        }
        // The sort is over, so the table can have its memory.
        let mut table = Spool::new(self.workspace, SEGMENT_SORT);
        let map = writer.finish(rank_bits(self.rows), &mut table)?;
        Ok(BuiltNode { map, table, addresses })
    }

    /// Gives `writer` the range of ranks of each distinct segment of an edge node. The halves are
    /// sorted and the segment is a prefix of them, so equal segments come together.
    fn add_edge_lists(&self, node: Node, writer: &mut SegmentMapWriter) -> Result<()> {
        // A list is sorted as one number: its hash, start and count, in 32 bits each.
        let mut sorter = NumberSorter::new(self.workspace, SEGMENT_SORT);
        let mut add_list = |segment: &[u8], start: u32, end: u32| match end - start {
            // Only the placeholder before the first segment is empty.
            0 => Ok(()),
            count => sorter.push(
                u128::from(hash(segment)) << 64 | u128::from(start) << 32 | u128::from(count),
            ),
        };
        let mut current_segment = Vec::new();
        let mut start = 0;
        self.halves.for_each_segment(node, |segment, address| {
            if segment != current_segment {
                add_list(&current_segment, start, address)?;
                start = address;
                segment.clone_into(&mut current_segment);
            }
            Ok(())
        })?;
        add_list(&current_segment, start, self.rows)?;
        sorter.for_each(|packed| {
            let list = ListRef { start: (packed >> 32) as u32, count: packed as u32 };
            writer.push((packed >> 64) as u32, list)
        })
    }

    /// Gives `writer` one list for each distinct hash among the segments of an inner node, and
    /// packs into `addresses` those lists that have more than one address.
    fn add_address_lists(
        &self,
        node: Node,
        writer: &mut SegmentMapWriter,
        addresses: &mut Spool,
    ) -> Result<()> {
        // A half is sorted as one number: its segment's hash and its address, in 32 bits each.
        let mut sorter = NumberSorter::new(self.workspace, SEGMENT_SORT);
        self.halves.for_each_segment(node, |segment, address| {
            sorter.push(u64::from(hash(segment)) << 32 | u64::from(address))
        })?;

        let mut packer = Packer::new(rank_bits(self.rows));
        let mut packed_count = 0;
        // The list that is being collected, with its hash.
        let mut open: Option<(u32, ListRef)> = None;
        sorter.for_each(|packed| {
            let hash = (packed >> 32) as u32;
            let address = packed as u32;
            match &mut open {
                Some((open_hash, list)) if *open_hash == hash => {
                    if list.count == 1 {
                        // So far `start` was the address itself. Move that to the packed lists,
                        // and make `start` point to it.
                        packer.push(list.start.into(), addresses)?;
                        list.start = packed_count;
                        packed_count += 1;
                    }
                    list.count += 1;
                    packed_count += 1;
                    packer.push(address.into(), addresses)
                }
                _ => match open.replace((hash, ListRef { start: address, count: 1 })) {
                    Some((hash, finished)) => writer.push(hash, finished),
                    None => Ok(()),
                },
            }
        })?;
        if let Some((hash, finished)) = open {
            writer.push(hash, finished)?;
        }
        packer.finish(addresses)
    }
}
