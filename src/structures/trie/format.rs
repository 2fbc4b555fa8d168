//! The header of a trie file, which gives its sizes and says where each array lies.
//!
//! `format-spec/trie.md` specifies the header, as "the root".

use crate::io::{Decoder, Encoder, PackedArray};

/// Each entry of the tournament is the best of this many entries of the level below.
pub(super) const FAN_OUT: u64 = 8;

#[derive(Debug)]
pub(super) struct Header {
    /// The number of keys, which is the number of records in the run.
    pub records: u32,
    /// The number of nodes, the root included.
    pub nodes: u64,
    /// The number of distinct code points in the keys.
    pub symbols: u32,
    /// For each code, its code point. The array is sorted.
    pub code_points: PackedArray,
    /// For each node, the code of its last symbol. The width is given by [`code_bits`].
    pub codes: PackedArray,
    /// For each node, its first child. A node's children end where those of the next node start,
    /// so the array has one more row than there are nodes.
    pub first_children: PackedArray,
    /// For each node, the rank of the first key that starts with it.
    pub first_ranks: PackedArray,
    /// For each node, the rank after that of the last key that starts with it.
    pub end_ranks: PackedArray,
    /// An inverted index: for each code in turn, the sorted list of the nodes that have it.
    pub lists: PackedArray,
    /// For each code, the row of `lists` at which its list ends.
    pub list_ends: PackedArray,
    /// The levels of the tournament tree, from the bottom. Level 0 has the record of each rank.
    pub tournament: Vec<TournamentLevel>,
}

/// One level of the tournament tree: the weight and the ordinal of each entry's record.
#[derive(Clone, Copy, Debug)]
pub(super) struct TournamentLevel {
    pub weights: PackedArray,
    pub ordinals: PackedArray,
}

/// The number of entries on each level of the tournament over `records` ranks, from the bottom.
pub(super) fn level_sizes(records: u32) -> impl Iterator<Item = u64> {
    let size_above = |&size: &u64| (size > FAN_OUT).then(|| size.div_ceil(FAN_OUT));
    std::iter::successors(Some(records.into()), size_above)
}

/// The width of the `codes` array for an alphabet of `symbols` code points. The width divides 64,
/// so that a search can compare a whole word of codes at once.
pub(super) fn code_bits(symbols: u32) -> u8 {
    match symbols {
        ..=0x100 => 8,
        0x101..=0x1_0000 => 16,
        _ => 32,
    }
}

impl Header {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        out.u32(self.records).u64(self.nodes).u32(self.symbols);
        self.code_points.encode(&mut out);
        self.codes.encode(&mut out);
        self.first_children.encode(&mut out);
        self.first_ranks.encode(&mut out);
        self.end_ranks.encode(&mut out);
        self.lists.encode(&mut out);
        self.list_ends.encode(&mut out);
        for level in &self.tournament {
            level.weights.encode(&mut out);
            level.ordinals.encode(&mut out);
        }
        out.0
    }

    /// Returns `None` if `bytes` are not the header of a trie that has `data_size` bytes of data.
    pub fn decode(bytes: &[u8], data_size: u64) -> Option<Self> {
        let fields = &mut Decoder(bytes);
        let records = fields.u32()?;
        let nodes = fields.u64()?;
        let symbols = fields.u32()?;
        let mut array = || PackedArray::decode(fields);
        let header = Self {
            records,
            nodes,
            symbols,
            code_points: array()?,
            codes: array()?,
            first_children: array()?,
            first_ranks: array()?,
            end_ranks: array()?,
            lists: array()?,
            list_ends: array()?,
            tournament: level_sizes(records)
                .map(|_| Some(TournamentLevel { weights: array()?, ordinals: array()? }))
                .collect::<Option<_>>()?,
        };
        // A node takes at least a byte, and a record at least a bit. Searches clamp what they read
        // to these two counts, so the size of the file bounds their work even if it is damaged.
        let is_plausible = (1..data_size).contains(&nodes)
            && u64::from(records) < 8 * data_size
            && header.codes.bits == code_bits(symbols);
        (is_plausible && fields.0.is_empty()).then_some(header)
    }
}
