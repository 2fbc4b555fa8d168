//! The header of a trie file, which gives its sizes and says where each array lies.
//!
//! `format-spec/trie.md` specifies the header, as "the root".

use crate::io::{Decoder, Encoder, PackedArray};

/// Each entry of the tournament is the best of this many entries of the level below.
pub(super) const FAN_OUT: u64 = 8;

/// In a compact trie, the label of all symbols but the 255 commonest.
pub(super) const SHARED_LABEL: u32 = u8::MAX as u32;

/// In a compact trie, the nodes at every multiple of this depth are described. That bounds the way
/// from any node down to a described one.
pub(super) const DESCRIBED_DEPTHS: u16 = 8;

/// How many nodes an entry of [`Compaction::marks`] covers, and its size in bytes.
pub(super) const NODES_PER_MARKS: u64 = 64;
pub(super) const MARKS_SIZE: usize = 16;

/// How much of a trie is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TrieForm {
    /// Every node is described, and every symbol has a list. Indexes of format 1 keep this form.
    Full,
    /// Most nodes that do not branch take a byte and two bits, and only rare symbols have lists.
    Compact,
}

/// What the header of a compact trie has beyond that of a full one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Compaction {
    /// For each code, its label.
    pub labels: PackedArray,
    /// The first so many nodes are all described, since searches spend most of their time there.
    pub dense_nodes: u64,
    /// The offset of an entry for each 64 further nodes: a `u64` with a bit for each that is
    /// described, and a `u64` that counts all described nodes before those.
    pub marks: u64,
}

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
    /// For each node, the label of its last symbol. The width is given by [`label_bits`].
    pub node_labels: PackedArray,
    /// For each described node, and once more at the end, 1 plus the number of children of the
    /// described nodes before it. In a full trie that is the node's first child.
    pub first_children: PackedArray,
    /// For each described node, the rank of the first key that starts with it.
    pub first_ranks: PackedArray,
    /// For each described node, the rank after that of the last key that starts with it.
    pub end_ranks: PackedArray,
    /// An inverted index: for each code in turn, the sorted list of the nodes that have it. In a
    /// compact trie the list is empty unless the code's label is shared.
    pub lists: PackedArray,
    /// For each code, the row of `lists` at which its list ends.
    pub list_ends: PackedArray,
    /// The levels of the tournament tree, from the bottom. Level 0 has the record of each rank.
    pub tournament: Vec<TournamentLevel>,
    /// `None` for a full trie.
    pub compaction: Option<Compaction>,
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

/// The width of the nodes' labels for an alphabet of `symbols` code points. The width divides 64,
/// so that a search can compare a whole word of labels at once.
pub(super) fn label_bits(form: TrieForm, symbols: u32) -> u8 {
    match symbols {
        _ if form == TrieForm::Compact => 8,
        ..=0x100 => 8,
        0x101..=0x1_0000 => 16,
        _ => 32,
    }
}

impl Header {
    pub fn form(&self) -> TrieForm {
        if self.compaction.is_some() { TrieForm::Compact } else { TrieForm::Full }
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        out.u32(self.records).u64(self.nodes).u32(self.symbols);
        self.code_points.encode(&mut out);
        self.node_labels.encode(&mut out);
        self.first_children.encode(&mut out);
        self.first_ranks.encode(&mut out);
        self.end_ranks.encode(&mut out);
        self.lists.encode(&mut out);
        self.list_ends.encode(&mut out);
        for level in &self.tournament {
            level.weights.encode(&mut out);
            level.ordinals.encode(&mut out);
        }
        if let Some(Compaction { labels, dense_nodes, marks }) = self.compaction {
            labels.encode(&mut out);
            out.u64(dense_nodes).u64(marks);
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
        let mut header = Self {
            records,
            nodes,
            symbols,
            code_points: array()?,
            node_labels: array()?,
            first_children: array()?,
            first_ranks: array()?,
            end_ranks: array()?,
            lists: array()?,
            list_ends: array()?,
            tournament: level_sizes(records)
                .map(|_| Some(TournamentLevel { weights: array()?, ordinals: array()? }))
                .collect::<Option<_>>()?,
            compaction: None,
        };
        if !fields.0.is_empty() {
            let labels = PackedArray::decode(fields)?;
            header.compaction =
                Some(Compaction { labels, dense_nodes: fields.u64()?, marks: fields.u64()? });
        }
        // A node takes at least a byte, and a record at least a bit. Searches clamp what they read
        // to these two counts, so the size of the file bounds their work even if it is damaged.
        let is_plausible = (1..data_size).contains(&nodes)
            && u64::from(records) < 8 * data_size
            && header.node_labels.bits == label_bits(header.form(), symbols);
        (is_plausible && fields.0.is_empty()).then_some(header)
    }
}
