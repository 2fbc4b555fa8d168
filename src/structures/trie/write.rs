//! Writes a trie in bounded memory, by three sorts: the keys, the nodes by level, the nodes by
//! symbol. Shares of the workspace, in percent: keys 40, nodes 30, lists 40 once the keys have
//! gone, and 1 for each column.

use std::cmp::Reverse;

use byteorder::{BigEndian, ByteOrder};

use super::format::{FAN_OUT, Level, Root, code_bits, level_sizes};
use crate::io::Share;
use crate::io::{BlockWriter, Column, ColumnSpool, NumberSorter, Packer, Sorter, Stamp, Workspace};
use crate::model::error::Result;
use crate::model::progress::{Meter, Observer, Phase};

/// A key is sorted as its bytes plus one, a zero, its ordinal and its weight.
const AFTER_KEY: usize = 13;

/// The bits of a node's number when it is sorted behind its code.
const NODE_BITS: u32 = 43;

pub(crate) struct TrieWriter {
    workspace: Workspace,
    keys: Sorter,
    record: Vec<u8>,
    records: u32,
}

/// A node, packed so that it sorts by level and then by rank.
#[derive(Clone, Copy, Default)]
struct Node {
    depth: u16,
    first_rank: u32,
    end_rank: u32,
    symbol: u32,
    children: u32,
}

impl Node {
    fn pack(self) -> u128 {
        let fields =
            [(self.first_rank, 32), (self.end_rank, 32), (self.symbol, 24), (self.children, 24)];
        fields.iter().fold(self.depth.into(), |all, &(field, bits)| all << bits | u128::from(field))
    }

    fn unpack(bits: u128) -> Self {
        let [children, symbol] = [0, 24].map(|shift| (bits >> shift) as u32 & 0xff_ffff);
        let [end_rank, first_rank] = [48, 80].map(|shift| (bits >> shift) as u32);
        Self { depth: (bits >> 112) as u16, first_rank, end_rank, symbol, children }
    }
}

impl TrieWriter {
    pub fn new(workspace: &Workspace) -> Self {
        let keys = Sorter::new(workspace, workspace.bytes(Share::TRIE_KEY_SORT));
        Self { workspace: workspace.clone(), keys, record: Vec::new(), records: 0 }
    }

    pub fn add(&mut self, key: &str, ordinal: u32, weight: u64) -> Result<()> {
        self.record.clear();
        self.record.extend(key.bytes().map(|byte| byte + 1).chain([0]));
        self.record.extend(ordinal.to_be_bytes());
        self.record.extend(weight.to_be_bytes());
        self.records += 1;
        self.keys.push(&self.record)
    }

    pub fn finish(self, mut out: BlockWriter, observer: Option<&Observer>) -> Result<Stamp> {
        let Self { workspace, keys, records, .. } = self;
        let mut meter = Meter::start(observer, Phase::Indexing, records.into());
        let (mut paths, mut tournament) =
            (Paths::new(&workspace), Tournament::new(&workspace, records));
        let (mut keys, mut key) = (keys.finish()?, Vec::new());
        while let Some(record) = keys.next()? {
            let (shifted, after) = record.split_at(record.len() - AFTER_KEY);
            key.splice(.., shifted.iter().map(|byte| byte - 1));
            paths.add(&String::from_utf8_lossy(&key))?;
            tournament.add(
                0,
                (BigEndian::read_u64(&after[5..]), Reverse(BigEndian::read_u32(&after[1..]))),
            )?;
            meter.advance(1);
        }
        drop(keys);
        let tournament = tournament.write(&mut out)?;
        let root = paths.write(&workspace, tournament, &mut out, observer)?;
        out.finish(&root.encode())
    }
}

/// Turns keys that come in order into nodes.
struct Paths {
    /// From the root to the end of the last key.
    open: Vec<Node>,
    closed: NumberSorter<u128>,
    nodes: u64,
    keys: u32,
    /// A bit for each code point that occurs.
    symbols: Vec<u64>,
}

impl Paths {
    fn new(workspace: &Workspace) -> Self {
        let (closed, symbols) = (
            NumberSorter::new(workspace, workspace.bytes(Share::TRIE_NODE_SORT)),
            vec![0; 0x11_0000 / 64],
        );
        Self { open: vec![Node::default()], closed, nodes: 1, keys: 0, symbols }
    }

    fn close_from(&mut self, depth: usize) -> Result<()> {
        self.open
            .drain(depth..)
            .try_for_each(|node| self.closed.push(Node { end_rank: self.keys, ..node }.pack()))
    }

    fn add(&mut self, key: &str) -> Result<()> {
        let shared = self.open[1..]
            .iter()
            .zip(key.chars())
            .take_while(|(node, c)| node.symbol == *c as u32)
            .count();
        self.close_from(shared + 1)?;
        for (parent, symbol) in key.chars().map(u32::from).enumerate().skip(shared) {
            self.open[parent].children += 1;
            self.open.push(Node {
                depth: parent as u16 + 1,
                first_rank: self.keys,
                symbol,
                ..Node::default()
            });
            self.symbols[symbol as usize / 64] |= 1 << (symbol % 64);
            self.nodes += 1;
        }
        self.keys += 1;
        Ok(())
    }

    fn write(
        mut self,
        workspace: &Workspace,
        tournament: Vec<Level>,
        out: &mut BlockWriter,
        observer: Option<&Observer>,
    ) -> Result<Root> {
        self.close_from(0)?;
        let Self { closed, nodes, keys: records, symbols: seen, .. } = self;
        let [
            mut code_points,
            mut first_children,
            mut first_ranks,
            mut end_ranks,
            mut lists,
            mut list_ends,
        ] = [(); 6].map(|()| ColumnSpool::new(workspace));
        let (mut symbols, mut codes_before) = (0, Vec::new());
        for (first, &word) in (0..).step_by(64).zip(&seen) {
            codes_before.push(symbols);
            symbols += word.count_ones();
            let mut present = (0..64 - word.leading_zeros()).filter(|bit| word >> bit & 1 == 1);
            present.try_for_each(|bit| code_points.push(first + u64::from(bit)))?;
        }

        let codes = Column { offset: out.offset(), bits: code_bits(symbols) };
        let (mut packer, mut by_code) = (
            Packer::new(codes.bits),
            NumberSorter::new(workspace, workspace.bytes(Share::TRIE_SYMBOL_SORT)),
        );
        let (mut number, mut first_child) = (0, 1);
        let mut meter = Meter::start(observer, Phase::Finishing, records.into());
        let mut advance = |step: u64| {
            meter
                .advance_to((u128::from(step) * u128::from(records) / u128::from(2 * nodes)) as u64)
        };
        closed.for_each(|packed| {
            let node = Node::unpack(packed);
            let (word, bit) = (node.symbol as usize / 64, node.symbol % 64);
            let code = u64::from(codes_before[word] + (seen[word] & ((1 << bit) - 1)).count_ones());
            packer.push(code, out)?;
            first_children.push(first_child)?;
            first_ranks.push(node.first_rank.into())?;
            end_ranks.push(node.end_rank.into())?;
            if number > 0 {
                by_code.push(code << NODE_BITS | number)?;
            }
            (number, first_child) = (number + 1, first_child + u64::from(node.children));
            if number % 4096 == 0 {
                advance(number);
            }
            Ok(())
        })?;
        packer.finish(out)?;
        first_children.push(first_child)?;

        let (mut listed, mut code) = (0, 0);
        by_code.for_each(|packed: u64| {
            if std::mem::replace(&mut code, packed >> NODE_BITS) != code {
                list_ends.push(listed)?;
            }
            listed += 1;
            if listed % 4096 == 0 {
                advance(nodes + listed);
            }
            lists.push(packed & ((1 << NODE_BITS) - 1))
        })?;
        list_ends.push(listed)?;
        advance(2 * nodes);
        Ok(Root {
            records,
            nodes,
            symbols,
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

/// A weight and an ordinal. The better record is the greater.
type Standing = (u64, Reverse<u32>);

struct Tournament(Vec<Round>);

struct Round {
    weights: ColumnSpool,
    ordinals: ColumnSpool,
    entries: u64,
    size: u64,
    /// The best of the block that is being filled.
    leader: Option<Standing>,
}

impl Tournament {
    fn new(workspace: &Workspace, records: u32) -> Self {
        let column = || ColumnSpool::new(workspace);
        let round =
            |size| Round { weights: column(), ordinals: column(), entries: 0, size, leader: None };
        Self(level_sizes(records).map(round).collect())
    }

    fn add(&mut self, level: usize, standing: Standing) -> Result<()> {
        let Some(round) = self.0.get_mut(level) else { return Ok(()) };
        round.weights.push(standing.0)?;
        round.ordinals.push(standing.1.0.into())?;
        (round.entries, round.leader) = (round.entries + 1, round.leader.max(Some(standing)));
        let is_decided = round.entries % FAN_OUT == 0 || round.entries == round.size;
        round.leader.take_if(|_| is_decided).map_or(Ok(()), |winner| self.add(level + 1, winner))
    }

    fn write(self, out: &mut BlockWriter) -> Result<Vec<Level>> {
        let level = |round: Round| {
            Ok(Level { weights: round.weights.write(out)?, ordinals: round.ordinals.write(out)? })
        };
        self.0.into_iter().map(level).collect()
    }
}
