//! The headers of a run, which say where everything else is: one root, and a header for each group.
//!
//! The size of the headers depends on the lengths of the keys, and not on how many keys there are.
//! Decoding refuses any header that could make later code panic. `format-spec/run.md` specifies
//! the bytes.

use std::ops::Range;
use std::sync::OnceLock;

use super::group_entry::GroupEntry;
use super::known_duplicates::KnownDuplicates;
use super::segment_map::SegmentMap;
use super::shape::{MAX_LEVELS, Node, Side};
use super::tables::StoredTables;
use crate::distance::{
    BLOCK_ROWS, Feature, PlaneBlock, SIGNATURE_BITS, STRIPE, Scheme, SlicedRows,
};
use crate::io::{Blobs, Decoder, Encoder, PackedArray, Span, bits_for};
use crate::model::text::{Alphabet, Width};

/// The most rows in a group, which leaves room for sums of ranks in a `u32`. Further rows of the
/// same length and width start another group.
pub(super) const MAX_GROUP_ROWS: u32 = 1 << 31;

/// The offset that is stored for the signatures of a side that has none.
const NO_PLANES: u64 = u64::MAX;

/// The header of the whole run. Its arrays and blobs are indexed by ordinal, which is a record's
/// number in order of id.
#[derive(Debug)]
pub(super) struct Root {
    /// The number of records.
    pub records: u32,
    pub first_id: u64,
    /// How many unused ids lie between the first id and the record's. Consecutive ids thus take no
    /// space.
    pub id_gaps: PackedArray,
    pub weights: PackedArray,
    /// The *position* of the record's row: its number when rows are counted through all groups.
    pub positions: PackedArray,
    /// The original text of each record whose text differs from its key.
    pub spellings: Blobs,
    pub payloads: Blobs,
    /// The named columns that the user has stored with each record.
    pub columns: Blobs,
    /// The code points that rows of width 1 can hold.
    pub alphabet: Alphabet,
    /// The groups, in order of length and then of width.
    pub groups: Vec<GroupEntry>,
}

impl Root {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        out.u32(self.records).u64(self.first_id);
        for array in [self.id_gaps, self.weights, self.positions] {
            array.encode(&mut out);
        }
        for blobs in [self.spellings, self.payloads, self.columns] {
            blobs.encode(&mut out);
        }
        out.u8(self.alphabet.symbols().len() as u8);
        for &symbol in self.alphabet.symbols() {
            out.u16(symbol as u16);
        }
        out.u32(self.groups.len() as u32);
        for group in &self.groups {
            out.u16(group.length).u8(group.width.bytes() as u8).u32(group.rows);
            out.u64(group.header.offset).u16(group.header.size as u16);
        }
        out.0
    }

    /// Returns `None` unless `bytes` are exactly one valid root.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let fields = &mut Decoder(bytes);
        let records = fields.u32()?;
        let first_id = fields.u64()?;
        let id_gaps = PackedArray::decode(fields)?;
        let weights = PackedArray::decode(fields)?;
        let positions = PackedArray::decode(fields)?;
        let spellings = Blobs::decode(fields)?;
        let payloads = Blobs::decode(fields)?;
        let columns = Blobs::decode(fields)?;
        let symbols = (0..fields.u8()?).map(|_| char::from_u32(fields.u16()?.into()));
        let alphabet = Alphabet::new(symbols.collect::<Option<_>>()?);

        let mut groups = Vec::new();
        let mut first_position = 0_u32;
        for _ in 0..fields.u32()? {
            let length = fields.u16()?;
            let width = Width::from_bytes(fields.u8()?)?;
            let rows = fields.u32().filter(|rows| (1..=MAX_GROUP_ROWS).contains(rows))?;
            let header = Span { offset: fields.u64()?, size: fields.u16()?.into() };
            groups.push(GroupEntry { length, width, rows, first_position, header });
            first_position = first_position.checked_add(rows)?;
        }
        let is_valid = first_position == records
            && groups.is_sorted_by_key(|group| (group.length, group.width))
            && fields.0.is_empty();
        is_valid.then_some(Self {
            records,
            first_id,
            id_gaps,
            weights,
            positions,
            spellings,
            payloads,
            columns,
            alphabet,
            groups,
        })
    }
}

/// The header of one group, which the paper calls its segment metadata.
///
/// A row's *rank* on a side is its place when the rows are sorted by that side's half. The rows
/// are stored in left order, so a left rank is also a row number.
#[derive(Debug)]
pub(super) struct Group {
    pub entry: GroupEntry,
    /// Where the rows are, sorted and end to end.
    pub rows_offset: u64,
    /// The ordinal of each row's record.
    pub ordinals: PackedArray,
    /// The row number of each right rank.
    pub right_order: PackedArray,
    /// The number of levels in the tree of each half. A group with 0 levels has no lists, no maps
    /// and no right order, and can only be scanned.
    pub levels: u8,
    /// The features that the bits of a signature stand for. A small group has no signatures.
    pub scheme: Option<Scheme>,
    /// The index of the left side, and that of the right.
    pub sides: [SideIndex; 2],
    /// The hash tables for lookups, if the run has lookup edits and they suit this group.
    pub tables: Option<Box<StoredTables>>,
    /// The duplicate sets that searches have found. They are not stored.
    pub duplicates: KnownDuplicates,
    /// A copy of the rows for scans, once one has asked for it. It is `None` if there was no room.
    pub sliced: OnceLock<Option<SlicedRows>>,
}

/// Where the index of one side of a group is.
#[derive(Debug, Default)]
pub(super) struct SideIndex {
    /// The offset of the signatures, if this side has any. They are bit planes, in order of rank.
    pub planes: Option<u64>,
    /// The offset of a bitmap that has a bit for each rank. The bit is set where a level-1 list
    /// starts, which is where the half differs from that of the rank before.
    pub list_starts: u64,
    /// The map of each node, by [`Node::index`].
    pub maps: Vec<SegmentMap>,
}

impl Group {
    /// The number of symbols in each row.
    #[inline]
    pub fn length(&self) -> usize {
        self.entry.length.into()
    }

    #[inline]
    pub fn side(&self, side: Side) -> &SideIndex {
        &self.sides[side as usize]
    }

    #[inline]
    pub fn map(&self, side: Side, node: Node) -> &SegmentMap {
        &self.side(side).maps[node.index()]
    }

    /// The bytes of the row with the number `row`.
    #[inline]
    pub fn row_span(&self, row: u32) -> Span {
        let stride = self.entry.stride();
        Span { offset: self.rows_offset + u64::from(row) * stride as u64, size: stride }
    }

    /// The bytes of consecutive `rows`.
    #[inline]
    pub fn rows_span(&self, rows: Range<u32>) -> Span {
        Span { size: rows.len() * self.entry.stride(), ..self.row_span(rows.start) }
    }

    /// The bytes of `length` symbols of a row from `first_symbol` on, and of one more stripe. The
    /// verifier loads whole stripes, and ignores what lies beyond the row.
    #[inline]
    pub fn verifier_span(&self, row: u32, first_symbol: usize, length: usize) -> Span {
        let width = self.entry.width.bytes();
        let offset = self.row_span(row).offset + (first_symbol * width) as u64;
        Span { offset, size: (length + STRIPE) * width }
    }

    /// The block that holds `rank`, among the signatures that start at the offset `planes`.
    #[inline]
    pub fn plane_block_span(planes: u64, rank: u32) -> Span {
        let size = size_of::<PlaneBlock>();
        Span { offset: planes + u64::from(rank / BLOCK_ROWS as u32) * size as u64, size }
    }

    /// Adds `bytes` to the offsets of the index, which is all but the rows and their ordinals.
    pub fn shift_index(&mut self, bytes: u64) {
        // The offsets of the parts that a group without levels lacks are stored as 0.
        let of_levels = if self.levels > 0 { bytes } else { 0 };
        self.right_order.offset += of_levels;
        self.tables.iter_mut().for_each(|tables| tables.offset += bytes);
        for side in &mut self.sides {
            side.planes = side.planes.map(|offset| offset + bytes);
            side.list_starts += of_levels;
            side.maps.iter_mut().for_each(|map| map.shift(bytes));
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        out.u64(self.rows_offset);
        self.ordinals.encode(&mut out);
        out.u64(self.right_order.offset).u8(self.levels).u8(self.scheme.is_some().into());
        for feature in self.scheme.iter().flat_map(Scheme::features) {
            out.u8(feature.class).u8(feature.frequency).u16(feature.above);
        }
        for side in &self.sides {
            out.u64(side.planes.unwrap_or(NO_PLANES)).u64(side.list_starts);
            side.maps.iter().for_each(|map| map.encode(&mut out));
        }
        self.tables.iter().for_each(|tables| tables.encode(&mut out));
        out.0
    }

    /// Returns `None` unless `bytes` are exactly one valid header for `entry`. Offsets are checked
    /// against `data_size` here, so that adding to them later cannot overflow.
    pub fn decode(entry: GroupEntry, bytes: &[u8], data_size: u64) -> Option<Self> {
        let fields = &mut Decoder(bytes);
        let inside_file = |offset: u64| (offset < data_size).then_some(offset);
        let rank_bits = rank_bits(entry.rows);
        let rows_offset = inside_file(fields.u64()?)?;
        let ordinals = PackedArray::decode(fields)?;
        let right_order = PackedArray { offset: inside_file(fields.u64()?)?, bits: rank_bits };
        let levels = fields.u8().filter(|&levels| levels <= MAX_LEVELS)?;
        let has_signatures = fields.u8()? != 0;
        let scheme = if has_signatures { Some(decode_scheme(fields)?) } else { None };
        let mut decode_side = || {
            let planes = match fields.u64()? {
                NO_PLANES => None,
                offset => Some(inside_file(offset).filter(|_| has_signatures)?),
            };
            let list_starts = inside_file(fields.u64()?)?;
            let maps = Node::all(levels).map(|_| SegmentMap::decode(fields, rank_bits, data_size));
            Some(SideIndex { planes, list_starts, maps: maps.collect::<Option<_>>()? })
        };
        let sides = [decode_side()?, decode_side()?];
        let tables = match fields.0 {
            [] => None,
            _ => Some(StoredTables::decode(fields, entry, data_size)?),
        };

        let has_no_empty_segment = levels == 0 || entry.length >= 1 << levels;
        // Each row has an ordinal of its own, so ordinals are at least as wide as ranks.
        let ordinals_fit = (entry.rows == 1 || ordinals.bits >= rank_bits) && ordinals.bits <= 32;
        // This bounds the number of rows, and so the work of a scan, by the size of the file.
        let bits_per_row = entry.stride() as u64 * 8 + u64::from(ordinals.bits);
        let rows_fit = u64::from(entry.rows) * bits_per_row <= data_size * 8;
        let is_valid = fields.0.is_empty() && has_no_empty_segment && ordinals_fit && rows_fit;
        is_valid.then_some(Self {
            entry,
            rows_offset,
            ordinals,
            right_order,
            levels,
            scheme,
            sides,
            tables,
            duplicates: KnownDuplicates::default(),
            sliced: OnceLock::new(),
        })
    }
}

fn decode_scheme(fields: &mut Decoder<'_>) -> Option<Scheme> {
    let mut features = [Feature::default(); SIGNATURE_BITS];
    for feature in &mut features {
        *feature = Feature { class: fields.u8()?, frequency: fields.u8()?, above: fields.u16()? };
    }
    Scheme::new(features)
}

/// How many bits a rank or a row number takes, in a group of `rows` rows.
pub(super) fn rank_bits(rows: u32) -> u8 {
    bits_for(u64::from(rows) - 1)
}
