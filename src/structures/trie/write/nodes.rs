//! Turns sorted keys into the nodes of a trie, and writes the arrays that describe them.
//!
//! Only the path to the latest key is kept in memory. A node is complete once a key leaves its
//! subtree, and then goes into an external sort that puts the nodes in order of their numbers.

use crate::io::{
    BlockWriter, NumberSorter, PackedArray, PackedArraySpool, Packer, Share, Workspace,
};
use crate::model::error::Result;
use crate::model::progress::{Meter, Observer, Phase};
use crate::structures::trie::format::{Header, TournamentLevel, code_bits};

/// The inverted lists are sorted as `code << NODE_BITS | node`. A code needs at most 21 bits, as a
/// code point does, which leaves the other 43 for the node's number.
const NODE_BITS: u32 = 43;

/// Progress is updated once for this many nodes, because each update takes a 128-bit division.
const PROGRESS_INTERVAL: u64 = 4096;

#[derive(Clone, Copy, Default)]
struct Node {
    depth: u16,
    first_rank: u32,
    end_rank: u32,
    /// The code point of the node's last symbol, or 0 for the root.
    symbol: u32,
    child_count: u32,
}

impl Node {
    // The place of each field in a packed node. The symbol and the child count are bounded by the
    // number of code points, so 24 bits are enough for each.
    const DEPTH_SHIFT: u32 = 112;
    const FIRST_RANK_SHIFT: u32 = 80;
    const END_RANK_SHIFT: u32 = 48;
    const SYMBOL_SHIFT: u32 = 24;
    const LOW_24_BITS: u32 = 0xff_ffff;

    /// Packs the node into a number that sorts by depth and then by rank, as nodes are numbered.
    fn pack(self) -> u128 {
        u128::from(self.depth) << Self::DEPTH_SHIFT
            | u128::from(self.first_rank) << Self::FIRST_RANK_SHIFT
            | u128::from(self.end_rank) << Self::END_RANK_SHIFT
            | u128::from(self.symbol) << Self::SYMBOL_SHIFT
            | u128::from(self.child_count)
    }

    fn unpack(packed: u128) -> Self {
        Self {
            depth: (packed >> Self::DEPTH_SHIFT) as u16,
            first_rank: (packed >> Self::FIRST_RANK_SHIFT) as u32,
            end_rank: (packed >> Self::END_RANK_SHIFT) as u32,
            symbol: (packed >> Self::SYMBOL_SHIFT) as u32 & Self::LOW_24_BITS,
            child_count: packed as u32 & Self::LOW_24_BITS,
        }
    }
}

pub(super) struct NodeBuilder {
    /// The nodes from the root to the end of the latest key, which later keys may still add to.
    path: Vec<Node>,
    /// The nodes that are complete, packed.
    complete: NumberSorter<u128>,
    node_count: u64,
    /// The number of keys so far, which is the rank of the next.
    key_count: u32,
    /// A bitmap of the code points that occur.
    seen_symbols: Vec<u64>,
}

impl NodeBuilder {
    pub fn new(workspace: &Workspace) -> Self {
        Self {
            path: vec![Node::default()],
            complete: NumberSorter::new(workspace, workspace.bytes(Share::TRIE_NODE_SORT)),
            node_count: 1,
            key_count: 0,
            seen_symbols: vec![0; (char::MAX as usize + 1) / 64],
        }
    }

    /// Adds `key`, which must not sort before the previous key.
    pub fn add_key(&mut self, key: &str) -> Result<()> {
        let shared = self.path[1..]
            .iter()
            .zip(key.chars())
            .take_while(|(node, symbol)| node.symbol == *symbol as u32)
            .count();
        self.complete_from(shared + 1)?;
        for (parent_depth, symbol) in key.chars().map(u32::from).enumerate().skip(shared) {
            self.path[parent_depth].child_count += 1;
            self.path.push(Node {
                depth: parent_depth as u16 + 1,
                first_rank: self.key_count,
                symbol,
                ..Node::default()
            });
            self.seen_symbols[symbol as usize / 64] |= 1 << (symbol % 64);
            self.node_count += 1;
        }
        self.key_count += 1;
        Ok(())
    }

    /// Moves the nodes at `depth` and below from the path to the sort: no more keys start with
    /// them.
    fn complete_from(&mut self, depth: usize) -> Result<()> {
        let end_rank = self.key_count;
        let mut nodes = self.path.drain(depth..);
        nodes.try_for_each(|node| self.complete.push(Node { end_rank, ..node }.pack()))
    }

    /// Writes the arrays of the nodes to `out`, and returns the header of the whole trie.
    pub fn write(
        mut self,
        workspace: &Workspace,
        tournament: Vec<TournamentLevel>,
        out: &mut BlockWriter,
        observer: Option<&Observer>,
    ) -> Result<Header> {
        self.complete_from(0)?;
        let Self { complete, node_count, key_count: records, seen_symbols, .. } = self;
        let mut code_points = PackedArraySpool::new(workspace);
        let code_table = CodeTable::new(seen_symbols, &mut code_points)?;

        // The width of the codes is known, so they go straight to the file. The other arrays are
        // spooled until their largest values, and hence their widths, are known.
        let codes = PackedArray { offset: out.offset(), bits: code_bits(code_table.symbols) };
        let mut code_packer = Packer::new(codes.bits);
        let mut first_children = PackedArraySpool::new(workspace);
        let mut first_ranks = PackedArraySpool::new(workspace);
        let mut end_ranks = PackedArraySpool::new(workspace);
        let mut by_code = NumberSorter::new(workspace, workspace.bytes(Share::TRIE_SYMBOL_SORT));

        // Progress is reported in records, but the work is two passes over the nodes.
        let total_steps = 2 * node_count;
        let mut meter = Meter::start(observer, Phase::Finishing, records.into());
        let mut report_steps = |steps: u64| {
            let done = u128::from(steps) * u128::from(records) / u128::from(total_steps);
            meter.advance_to(done as u64);
        };

        let mut number = 0;
        let mut first_child = 1;
        complete.for_each(|packed| {
            let node = Node::unpack(packed);
            let code = u64::from(code_table.code_of(node.symbol));
            code_packer.push(code, out)?;
            first_children.push(first_child)?;
            first_ranks.push(node.first_rank.into())?;
            end_ranks.push(node.end_rank.into())?;
            // The root has no symbol, so it is in no list.
            if number > 0 {
                by_code.push(code << NODE_BITS | number)?;
            }
            number += 1;
            first_child += u64::from(node.child_count);
            if number % PROGRESS_INTERVAL == 0 {
                report_steps(number);
            }
            Ok(())
        })?;
        code_packer.finish(out)?;
        first_children.push(first_child)?;

        let (lists, list_ends) =
            spool_inverted_lists(workspace, by_code, |listed| report_steps(node_count + listed))?;
        report_steps(total_steps);

        // The format fixes the order in which these arrays are written.
        Ok(Header {
            records,
            nodes: node_count,
            symbols: code_table.symbols,
            codes,
            code_points: code_points.write(out)?,
            first_children: first_children.write(out)?,
            first_ranks: first_ranks.write(out)?,
            end_ranks: end_ranks.write(out)?,
            lists: lists.write(out)?,
            list_ends: list_ends.write(out)?,
            tournament,
        })
    }
}

/// Returns the arrays `lists` and `list_ends` for the pairs of code and node in `by_code`. Now and
/// then it passes the number of nodes listed so far to `report_progress`.
fn spool_inverted_lists(
    workspace: &Workspace,
    by_code: NumberSorter<u64>,
    mut report_progress: impl FnMut(u64),
) -> Result<(PackedArraySpool, PackedArraySpool)> {
    let mut lists = PackedArraySpool::new(workspace);
    let mut list_ends = PackedArraySpool::new(workspace);
    let mut listed = 0;
    let mut current_code = 0;
    by_code.for_each(|packed| {
        // Every code has a node, so a change of code ends exactly one list.
        let code = packed >> NODE_BITS;
        if code != current_code {
            list_ends.push(listed)?;
            current_code = code;
        }
        listed += 1;
        if listed % PROGRESS_INTERVAL == 0 {
            report_progress(listed);
        }
        lists.push(packed & ((1 << NODE_BITS) - 1))
    })?;
    list_ends.push(listed)?;
    Ok((lists, list_ends))
}

/// Maps a code point to its code, by counting the lower code points in a bitmap of those that
/// occur.
struct CodeTable {
    bitmap: Vec<u64>,
    /// For each word of the bitmap, the number of bits that are set in the words before it.
    codes_before: Vec<u32>,
    /// The number of code points that occur.
    symbols: u32,
}

impl CodeTable {
    /// Indexes `bitmap`, and appends each code point that it has to `code_points`, in order.
    fn new(bitmap: Vec<u64>, code_points: &mut PackedArraySpool) -> Result<Self> {
        let mut symbols = 0;
        let mut codes_before = Vec::new();
        for (first_code_point, &word) in (0..).step_by(64).zip(&bitmap) {
            codes_before.push(symbols);
            symbols += word.count_ones();
            for bit in (0..64 - word.leading_zeros()).filter(|bit| word >> bit & 1 == 1) {
                code_points.push(first_code_point + u64::from(bit))?;
            }
        }
        Ok(Self { bitmap, codes_before, symbols })
    }

    fn code_of(&self, symbol: u32) -> u32 {
        let word = symbol as usize / 64;
        let lower_bits = (1 << (symbol % 64)) - 1;
        self.codes_before[word] + (self.bitmap[word] & lower_bits).count_ones()
    }
}
