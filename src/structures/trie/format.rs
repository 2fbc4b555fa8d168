//! The header of a trie: where its columns are.

use crate::io::{Column, Decoder, Encoder};

/// Each level of the tournament keeps the best of this many entries of the level below.
pub(super) const FAN_OUT: u64 = 8;

/// A key's *rank* is its place when the keys are sorted by code point.
#[derive(Debug)]
pub(super) struct Root {
    pub records: u32,
    pub nodes: u64,
    /// A symbol's code is its place among the code points that occur, in order.
    pub symbols: u32,
    pub code_points: Column,
    /// By node: the code of its symbol, in 8, 16 or 32 bits so that a range can be scanned.
    pub codes: Column,
    /// By node, and one more: where its children start.
    pub first_children: Column,
    /// By node: the ranks of the keys that start with it.
    pub first_ranks: Column,
    pub end_ranks: Column,
    /// For each code its nodes in order, and so by depth. The lists lie end to end.
    pub lists: Column,
    pub list_ends: Column,
    /// Level 0 has the record of each rank.
    pub tournament: Vec<Level>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    pub weights: Column,
    pub ordinals: Column,
}

/// The number of entries on each level of the tournament over `records` ranks.
pub(super) fn level_sizes(records: u32) -> impl Iterator<Item = u64> {
    let above = |&size: &u64| (size > FAN_OUT).then(|| size.div_ceil(FAN_OUT));
    std::iter::successors(Some(records.into()), above)
}

pub(super) fn code_bits(symbols: u32) -> u8 {
    match symbols {
        ..=0x100 => 8,
        0x101..=0x1_0000 => 16,
        _ => 32,
    }
}

impl Root {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        out.u32(self.records).u64(self.nodes).u32(self.symbols);
        let Self {
            code_points,
            codes,
            first_children,
            first_ranks,
            end_ranks,
            lists,
            list_ends,
            ..
        } = *self;
        let levels = self.tournament.iter().flat_map(|level| [level.weights, level.ordinals]);
        let fixed = [code_points, codes, first_children, first_ranks, end_ranks, lists, list_ends];
        fixed.into_iter().chain(levels).for_each(|column| column.encode(&mut out));
        out.0
    }

    pub fn decode(bytes: &[u8], data_size: u64) -> Option<Self> {
        let fields = &mut Decoder(bytes);
        let (records, nodes, symbols) = (fields.u32()?, fields.u64()?, fields.u32()?);
        let mut column = || Column::decode(fields);
        let root = Self {
            records,
            nodes,
            symbols,
            code_points: column()?,
            codes: column()?,
            first_children: column()?,
            first_ranks: column()?,
            end_ranks: column()?,
            lists: column()?,
            list_ends: column()?,
            tournament: level_sizes(records)
                .map(|_| Some(Level { weights: column()?, ordinals: column()? }))
                .collect::<Option<_>>()?,
        };
        let is_sound = (1..data_size).contains(&nodes)
            && u64::from(records) < 8 * data_size
            && root.codes.bits == code_bits(symbols);
        (is_sound && fields.0.is_empty()).then_some(root)
    }
}
