//! Turns sorted keys into the nodes of a trie, and writes the arrays that describe them.
//!
//! Only the path to the latest key is kept in memory. A node is complete once a key leaves its
//! subtree, and then goes into an external sort that puts the nodes in order of their numbers.

use super::codes::{CodeTable, SeenSymbols};
use super::marks::MarksBuilder;
use crate::io::{
    BlockWriter, NumberSorter, PackedArray, PackedArraySpool, Packer, Percent, Workspace,
};
use crate::model::error::Result;
use crate::model::progress::{Meter, Observer, Phase};
use crate::structures::trie::format::{
    Compaction, DESCRIBED_DEPTHS, Header, SHARED_LABEL, TournamentLevel, TrieForm, label_bits,
};

/// Each of the three sorts of a trie. Two are alive at a time, since each drains into the next.
pub(super) const SORT: Percent = Percent(35);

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
    /// Whether a key ends at the node.
    has_key: bool,
}

impl Node {
    // The place of each field in a packed node. The symbol and the child count are bounded by the
    // number of code points, so 23 bits are enough for each.
    const DEPTH_SHIFT: u32 = 112;
    const FIRST_RANK_SHIFT: u32 = 80;
    const END_RANK_SHIFT: u32 = 48;
    const SYMBOL_SHIFT: u32 = 24;
    const HAS_KEY_SHIFT: u32 = 23;
    const LOW_23_BITS: u32 = 0x7f_ffff;

    /// Packs the node into a number that sorts by depth and then by rank, as nodes are numbered.
    fn pack(self) -> u128 {
        u128::from(self.depth) << Self::DEPTH_SHIFT
            | u128::from(self.first_rank) << Self::FIRST_RANK_SHIFT
            | u128::from(self.end_rank) << Self::END_RANK_SHIFT
            | u128::from(self.symbol) << Self::SYMBOL_SHIFT
            | u128::from(self.has_key) << Self::HAS_KEY_SHIFT
            | u128::from(self.child_count)
    }

    fn unpack(packed: u128) -> Self {
        Self {
            depth: (packed >> Self::DEPTH_SHIFT) as u16,
            first_rank: (packed >> Self::FIRST_RANK_SHIFT) as u32,
            end_rank: (packed >> Self::END_RANK_SHIFT) as u32,
            symbol: (packed >> Self::SYMBOL_SHIFT) as u32 & Self::LOW_23_BITS,
            child_count: packed as u32 & Self::LOW_23_BITS,
            has_key: packed >> Self::HAS_KEY_SHIFT & 1 == 1,
        }
    }

    /// Whether a compact trie describes the node even if it is not among the dense ones.
    fn needs_description(self) -> bool {
        self.child_count != 1 || self.has_key || self.depth.is_multiple_of(DESCRIBED_DEPTHS)
    }
}

pub(super) struct NodeBuilder {
    form: TrieForm,
    /// The nodes from the root to the end of the latest key, which later keys may still add to.
    path: Vec<Node>,
    /// The nodes that are complete, packed.
    complete: NumberSorter<u128>,
    node_count: u64,
    /// The number of keys so far, which is the rank of the next.
    key_count: u32,
    seen_symbols: SeenSymbols,
}

impl NodeBuilder {
    pub fn new(form: TrieForm, workspace: &Workspace) -> Self {
        Self {
            form,
            path: vec![Node::default()],
            complete: NumberSorter::new(workspace, SORT),
            node_count: 1,
            key_count: 0,
            seen_symbols: SeenSymbols::new(),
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
        let new_symbols = &key[key.char_indices().nth(shared).map_or(key.len(), |(at, _)| at)..];
        self.seen_symbols.add(new_symbols);
        for (parent_depth, symbol) in (shared..).zip(new_symbols.chars().map(u32::from)) {
            self.path[parent_depth].child_count += 1;
            self.path.push(Node {
                depth: parent_depth as u16 + 1,
                first_rank: self.key_count,
                symbol,
                ..Node::default()
            });
            self.node_count += 1;
        }
        if let Some(last) = self.path.last_mut() {
            last.has_key = true;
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
        let Self { form, complete, node_count, key_count: records, seen_symbols, .. } = self;
        let code_table = CodeTable::new(seen_symbols, form);
        let is_compact = form == TrieForm::Compact;
        let dense_nodes = if is_compact { node_count.min(records.into()) } else { node_count };
        let mut marks = MarksBuilder::new(workspace, dense_nodes);

        // The width of the labels is known, so they go straight to the file. The other arrays are
        // spooled until their largest values, and hence their widths, are known.
        let bits = label_bits(form, code_table.symbols);
        let node_labels = PackedArray { offset: out.offset(), bits };
        let mut label_packer = Packer::new(bits);
        let mut first_children = PackedArraySpool::new(workspace);
        let mut first_ranks = PackedArraySpool::new(workspace);
        let mut end_ranks = PackedArraySpool::new(workspace);
        let mut by_code = NumberSorter::new(workspace, SORT);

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
            // The root has no symbol, so it is in no list.
            let label = if number == 0 { 0 } else { code_table.label_of(node.symbol) };
            label_packer.push(label.into(), out)?;
            if number > 0 && (!is_compact || label == SHARED_LABEL) {
                by_code.push(u64::from(code_table.code_of(node.symbol)) << NODE_BITS | number)?;
            }
            if number >= dense_nodes {
                marks.push(node.needs_description())?;
            }
            if number < dense_nodes || node.needs_description() {
                first_children.push(first_child)?;
                first_ranks.push(node.first_rank.into())?;
                end_ranks.push(node.end_rank.into())?;
                first_child += u64::from(node.child_count);
            }
            number += 1;
            if number % PROGRESS_INTERVAL == 0 {
                report_steps(number);
            }
            Ok(())
        })?;
        label_packer.finish(out)?;
        first_children.push(first_child)?;

        let (lists, list_ends) =
            spool_inverted_lists(workspace, by_code, code_table.symbols, |listed| {
                report_steps(node_count + listed)
            })?;
        report_steps(total_steps);

        let by_symbol = |value: &dyn Fn(u32) -> u32, out: &mut BlockWriter| {
            let mut array = PackedArraySpool::new(workspace);
            code_table.list(&mut array, value)?;
            array.write(out)
        };
        // The format fixes the order in which these arrays are written.
        Ok(Header {
            records,
            nodes: node_count,
            symbols: code_table.symbols,
            node_labels,
            code_points: by_symbol(&|symbol| symbol, out)?,
            first_children: first_children.write(out)?,
            first_ranks: first_ranks.write(out)?,
            end_ranks: end_ranks.write(out)?,
            lists: lists.write(out)?,
            list_ends: list_ends.write(out)?,
            tournament,
            compaction: match is_compact {
                true => Some(Compaction {
                    labels: by_symbol(&|symbol| code_table.label_of(symbol), out)?,
                    dense_nodes,
                    marks: marks.write(out)?,
                }),
                false => None,
            },
        })
    }
}

/// Returns the arrays `lists` and `list_ends` for the pairs of code and node in `by_code`. Now and
/// then it passes the number of nodes listed so far to `report_progress`.
fn spool_inverted_lists(
    workspace: &Workspace,
    by_code: NumberSorter<u64>,
    symbols: u32,
    mut report_progress: impl FnMut(u64),
) -> Result<(PackedArraySpool, PackedArraySpool)> {
    let mut lists = PackedArraySpool::new(workspace);
    let mut list_ends = PackedArraySpool::new(workspace);
    let mut listed = 0;
    let mut current_code = 0;
    by_code.for_each(|packed| {
        let code = packed >> NODE_BITS;
        (current_code..code).try_for_each(|_| list_ends.push(listed))?;
        current_code = code;
        listed += 1;
        if listed % PROGRESS_INTERVAL == 0 {
            report_progress(listed);
        }
        lists.push(packed & ((1 << NODE_BITS) - 1))
    })?;
    (current_code..symbols.into()).try_for_each(|_| list_ends.push(listed))?;
    Ok((lists, list_ends))
}
