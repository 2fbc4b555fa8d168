//! The headers of a run: where everything is. Their size depends on the lengths of the keys, not
//! on how many there are.

use super::segment_map::SegmentMap;
use super::shape::{MAX_LEVELS, Node, Side};
use crate::distance::{BLOCK_ROWS, Feature, PlaneBlock, SIGNATURE_BITS, STRIPE, Scheme};
use crate::io::{Blobs, Column, Decoder, Encoder, Span, bits_for};
use crate::model::text::{Alphabet, Width};

/// The most rows in a group. More rows of the same shape start another.
pub(super) const MAX_GROUP_ROWS: u32 = 1 << 31;

/// The header of the whole run. Its columns are by ordinal: a record's number in order of id.
#[derive(Debug)]
pub(super) struct Root {
    pub records: u32,
    pub first_id: u64,
    /// How many unused ids lie between the first and this record's.
    pub id_gaps: Column,
    pub weights: Column,
    /// The number of the record's row, counted through all groups.
    pub positions: Column,
    pub spellings: Blobs,
    pub payloads: Blobs,
    pub columns: Blobs,
    pub alphabet: Alphabet,
    /// In order of length, then width.
    pub groups: Vec<GroupEntry>,
}

/// The rows of one length and width.
#[derive(Clone, Copy, Debug)]
pub(super) struct GroupEntry {
    pub length: u16,
    pub width: Width,
    pub rows: u32,
    /// How many rows the groups before it have.
    pub first_position: u32,
    pub header: Span,
}

impl GroupEntry {
    /// The size of a row in bytes.
    #[inline]
    pub fn stride(&self) -> usize {
        usize::from(self.length) * self.width.bytes()
    }
}

impl Root {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        out.u32(self.records).u64(self.first_id);
        for column in [self.id_gaps, self.weights, self.positions] {
            column.encode(&mut out);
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

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let fields = &mut Decoder(bytes);
        let (records, first_id) = (fields.u32()?, fields.u64()?);
        let (id_gaps, weights) = (Column::decode(fields)?, Column::decode(fields)?);
        let positions = Column::decode(fields)?;
        let (spellings, payloads) = (Blobs::decode(fields)?, Blobs::decode(fields)?);
        let columns = Blobs::decode(fields)?;
        let symbols = (0..fields.u8()?).map(|_| char::from_u32(fields.u16()?.into()));
        let alphabet = Alphabet::new(symbols.collect::<Option<_>>()?);

        let (mut groups, mut first_position) = (Vec::new(), 0_u32);
        for _ in 0..fields.u32()? {
            let (length, width) = (fields.u16()?, Width::from_bytes(fields.u8()?)?);
            let rows = fields.u32().filter(|rows| (1..=MAX_GROUP_ROWS).contains(rows))?;
            let header = Span { offset: fields.u64()?, size: fields.u16()?.into() };
            groups.push(GroupEntry { length, width, rows, first_position, header });
            first_position = first_position.checked_add(rows)?;
        }
        let is_sound = first_position == records
            && groups.is_sorted_by_key(|group| (group.length, group.width))
            && fields.0.is_empty();
        is_sound.then_some(Self {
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

/// The header of one group: the paper's segment metadata.
///
/// A row's *rank* on a side is its place when the rows are sorted by that side's half. The rows
/// are stored in left order, so a left rank is also a row number.
#[derive(Debug)]
pub(super) struct Group {
    pub entry: GroupEntry,
    pub rows_offset: u64,
    /// By row number.
    pub ordinals: Column,
    /// The row number of each right rank.
    pub right_order: Column,
    pub levels: u8,
    /// Small groups have no signatures.
    pub scheme: Option<Scheme>,
    pub sides: [SideIndex; 2],
}

#[derive(Debug, Default)]
pub(super) struct SideIndex {
    /// The signatures, by rank.
    pub planes: Option<u64>,
    /// A bit for each rank, set where the half differs from the one before: there a level-1
    /// inverted list starts.
    pub list_starts: u64,
    /// By [`Node::index`].
    pub maps: Vec<SegmentMap>,
}

impl Group {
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

    #[inline]
    pub fn row_span(&self, row: u32) -> Span {
        let stride = self.entry.stride();
        Span { offset: self.rows_offset + u64::from(row) * stride as u64, size: stride }
    }

    /// The symbols of a row from `from` on, with the slack that the verifier wants after them.
    #[inline]
    pub fn verifier_span(&self, row: u32, from: usize, length: usize) -> Span {
        let width = self.entry.width.bytes();
        let offset = self.row_span(row).offset + (from * width) as u64;
        Span { offset, size: (length + STRIPE) * width }
    }

    /// The block of signatures that holds `rank`, among `planes`.
    #[inline]
    pub fn plane_block_span(planes: u64, rank: u32) -> Span {
        let size = size_of::<PlaneBlock>();
        Span { offset: planes + u64::from(rank / BLOCK_ROWS as u32) * size as u64, size }
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        out.u64(self.rows_offset);
        self.ordinals.encode(&mut out);
        out.u64(self.right_order.offset).u8(self.levels).u8(self.scheme.is_some().into());
        for feature in self.scheme.iter().flat_map(Scheme::features) {
            out.u8(feature.class).u8(feature.share).u16(feature.above);
        }
        for side in &self.sides {
            out.u64(side.planes.unwrap_or(u64::MAX)).u64(side.list_starts);
            side.maps.iter().for_each(|map| map.encode(&mut out));
        }
        out.0
    }

    /// Offsets are held against `data_size` here, so that no later sum of them can overflow.
    pub fn decode(entry: GroupEntry, bytes: &[u8], data_size: u64) -> Option<Self> {
        let fields = &mut Decoder(bytes);
        let inside = |offset: u64| (offset < data_size).then_some(offset);
        let (rows_offset, ordinals) = (inside(fields.u64()?)?, Column::decode(fields)?);
        let rank_bits = rank_bits(entry.rows);
        let right_order = Column { offset: inside(fields.u64()?)?, bits: rank_bits };
        let levels = fields.u8().filter(|&levels| levels <= MAX_LEVELS)?;
        let scheme = match fields.u8()? {
            0 => None,
            _ => {
                let mut features = [Feature::default(); SIGNATURE_BITS];
                for feature in &mut features {
                    let (class, share) = (fields.u8()?, fields.u8()?);
                    *feature = Feature { class, share, above: fields.u16()? };
                }
                Some(Scheme::new(features)?)
            }
        };
        let mut side = || {
            let planes = match fields.u64()? {
                u64::MAX => None,
                offset => Some(inside(offset).filter(|_| scheme.is_some())?),
            };
            let list_starts = inside(fields.u64()?)?;
            let maps = Node::all(levels).map(|_| SegmentMap::decode(fields, rank_bits, data_size));
            Some(SideIndex { planes, list_starts, maps: maps.collect::<Option<_>>()? })
        };
        let sides = [side()?, side()?];
        let is_sound = fields.0.is_empty()
            && (levels == 0 || entry.length >= 1 << levels)
            && (entry.rows == 1 || ordinals.bits >= rank_bits)
            && ordinals.bits <= 32
            && u64::from(entry.rows) * (entry.stride() as u64 * 8 + u64::from(ordinals.bits))
                <= data_size * 8;
        is_sound.then_some(Self {
            entry,
            rows_offset,
            ordinals,
            right_order,
            levels,
            scheme,
            sides,
        })
    }
}

/// The width of a rank or a row number, in a group of `rows` rows.
pub(super) fn rank_bits(rows: u32) -> u8 {
    bits_for(u64::from(rows) - 1)
}
