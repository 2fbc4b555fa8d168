//! The tables that a run stores for one group: whether it has any, and where their parts are.
//!
//! Each mask has its lists, end to end, and then the start and the flags of each. `format-spec/run.md` specifies the bytes.

use std::ops::Range;
use std::sync::OnceLock;

use byteorder::{ByteOrder, LittleEndian};

use super::buckets::{MOST_ROWS, bucket_of, flags_of};
use super::partition::{Partition, Placement};
use super::probes::Probes;
use super::rows::Rows;
use super::sample::{ReadRow, Sample};
use crate::distance::{LIST_PADDING, ListedRow, Parity};
use crate::io::{Decoder, Encoder, Reader, Span};
use crate::model::error::Result;
use crate::model::metric::EditMetric;
use crate::structures::hstree::group_entry::GroupEntry;

/// The highest limit that stored tables serve. A third edit would take 20 masks or more to gain anything.
pub(crate) const MOST_LOOKUP_EDITS: u32 = 2;

/// A longer row has segments that are selective enough without tables.
pub(crate) const LONGEST_ROW: usize = 32;

/// A mask takes 9 bytes for each row, so this bounds the size of the tables.
const MOST_MASKS: usize = 10;

/// No text makes more probes in the tables of one group.
pub(crate) const MOST_PROBES: usize = 128;

/// So many rows of a list are half a cache line, and the starts then take only a byte for each row.
const ROWS_PER_BUCKET: u32 = 4;

/// A probe takes about as long as so many rows of its list do, with their share of the verifying.
const ROWS_PER_PROBE_COST: f64 = 12.0;

/// A further mask is stored only if it leaves at most this share of the cost.
const WORTHWHILE_SHARE: f64 = 0.9;

/// Lists beat the tree and a scan while they have at most so many rows, and one for so many of the group.
const LISTED_ROWS_IN_ANY_GROUP: u64 = 4096;
const GROUP_ROWS_PER_LISTED: u64 = 8;

const LIMITS: usize = MOST_LOOKUP_EDITS as usize + 1;
const LENGTH_DIFFERENCES: usize = 2 * MOST_LOOKUP_EDITS as usize + 1;
const METRICS: usize = 4;

#[derive(Debug)]
pub(crate) struct StoredTables {
    /// The highest limit that they serve.
    pub limit: u32,
    kept: u32,
    pub partition: Partition,
    pub buckets: u32,
    pub offset: u64,
    group: GroupEntry,
    /// The probes of each kind of search, once one has been made.
    probes: [[[OnceLock<Probes>; LENGTH_DIFFERENCES]; LIMITS]; METRICS],
}

/// One list of a table.
#[derive(Clone, Copy)]
pub(crate) struct ListPlace {
    /// The offset of the first list of its mask.
    lists: u64,
    /// Where its start and flags are, and then those of the next.
    head: u64,
}

impl StoredTables {
    /// Returns `None` if the format has no such tables.
    fn new(group: GroupEntry, limit: u32, kept: u32, buckets: u32) -> Option<Box<Self>> {
        let is_legal = (1..=MOST_LOOKUP_EDITS).contains(&limit)
            && kept > 0
            && buckets > 0
            && usize::from(group.length) <= LONGEST_ROW
            && group.rows <= MOST_ROWS;
        let partition =
            is_legal.then(|| Partition::keeping(kept, group.length.into(), limit, false))??;
        (partition.masks.len() <= MOST_MASKS).then(|| {
            Box::new(Self {
                limit,
                kept,
                partition,
                buckets,
                offset: 0,
                group,
                probes: Default::default(),
            })
        })
    }

    /// The best tables for searches of `group` within `limit`, unless they would seldom be used. They have
    /// no offset yet.
    pub fn plan(group: GroupEntry, limit: u32, read_row: ReadRow<'_>) -> Result<Option<Box<Self>>> {
        let buckets = group.rows.div_ceil(ROWS_PER_BUCKET);
        let mut choices = (1..).map_while(|kept| Self::new(group, limit, kept, buckets));
        let Some(mut best) = choices.next() else { return Ok(None) };
        let sample = Sample::of(group, read_row)?;
        let listed_rows =
            |tables: &Self| tables.mean_probes() * sample.rows_per_probe(&tables.partition);
        let cost = |tables: &Self| tables.mean_probes() * ROWS_PER_PROBE_COST + listed_rows(tables);
        let mut best_cost = cost(&best);
        for tables in choices {
            let cost = cost(&tables);
            if cost < WORTHWHILE_SHARE * best_cost {
                (best, best_cost) = (tables, cost);
            }
        }
        Ok((listed_rows(&best) <= best.most_listed_rows() as f64).then_some(best))
    }

    /// The probes of a search at the tables' limit, as a mean over the lengths of its text.
    fn mean_probes(&self) -> f64 {
        let (length, mut probes) = (u32::from(self.group.length), 0);
        for text_length in length - self.limit..=length + self.limit {
            let count = &mut |_: Placement<'_>| probes += 1;
            self.partition.for_each_placement(
                text_length,
                self.limit,
                EditMetric::Levenshtein,
                count,
            );
        }
        f64::from(probes) / f64::from(2 * self.limit + 1)
    }

    /// A search whose lists have more rows than this is quicker without the tables.
    #[inline]
    pub fn most_listed_rows(&self) -> u64 {
        LISTED_ROWS_IN_ANY_GROUP + u64::from(self.group.rows) / GROUP_ROWS_PER_LISTED
    }

    /// The probes of a text whose `length` is within `limit` of the rows'. That is at most the tables' limit.
    #[inline]
    pub fn probes(&self, length: u32, limit: u32, metric: EditMetric) -> &Probes {
        let difference = length + MOST_LOOKUP_EDITS - u32::from(self.group.length);
        self.probes[metric as usize][limit as usize][difference as usize]
            .get_or_init(|| Probes::new(&self.partition, self.group.width, length, limit, metric))
    }

    /// The bucket and the flags under `mask`, and the entry, of each of `rows`. They are those of the group from `first_row` on.
    pub fn entries(
        &self,
        mask: usize,
        rows: &Rows,
        first_row: u32,
    ) -> impl Iterator<Item = (u32, u8, ListedRow)> {
        let mut parities = vec![Parity::default(); rows.len()];
        rows.parities(&mut parities);
        let fingerprints = rows.fingerprints(&self.partition.masks[mask]);
        fingerprints.into_iter().zip(parities).zip(first_row..).map(
            |((fingerprint, parity), row)| {
                (
                    bucket_of(fingerprint, self.buckets as usize) as u32,
                    flags_of(fingerprint),
                    parity.listed(row),
                )
            },
        )
    }

    #[inline(always)]
    fn lists_size(&self) -> u64 {
        u64::from(self.group.rows) * size_of::<ListedRow>() as u64
    }

    #[inline(always)]
    fn mask_size(&self) -> u64 {
        self.lists_size() + (u64::from(self.buckets) + 1) * size_of::<u32>() as u64
    }

    #[inline(always)]
    pub fn place_of(&self, mask: usize, bucket: usize) -> ListPlace {
        let lists = self.offset + mask as u64 * self.mask_size();
        ListPlace { lists, head: lists + self.lists_size() + (bucket * size_of::<u32>()) as u64 }
    }

    pub fn encode(&self, out: &mut Encoder) {
        out.u8(self.limit as u8).u8(self.kept as u8).u32(self.buckets).u64(self.offset);
    }

    /// Returns `None` unless the tables are legal for `group`, and lie within `data_size`.
    pub fn decode(
        fields: &mut Decoder<'_>,
        group: GroupEntry,
        data_size: u64,
    ) -> Option<Box<Self>> {
        let mut tables = Self::new(group, fields.u8()?.into(), fields.u8()?.into(), fields.u32()?)?;
        tables.offset = fields.u64()?;
        let size = tables.partition.masks.len() as u64 * tables.mask_size();
        (tables.offset.checked_add(size)? <= data_size).then_some(tables)
    }
}

impl ListPlace {
    /// The bytes that hold a list's `start` and `flags`.
    #[inline(always)]
    pub fn encode_head(start: u32, flags: u8) -> [u8; 4] {
        (start << u8::BITS | u32::from(flags)).to_le_bytes()
    }

    /// What [`ListPlace::read`] reads.
    #[inline(always)]
    pub fn head_span(self) -> Span {
        Span { offset: self.head, size: 2 * size_of::<u32>() }
    }

    /// Which entries of its mask are the list's, and its flags. In a damaged file they may be any.
    #[inline(always)]
    pub fn read(self, reader: &impl Reader) -> Result<(Range<u32>, u8)> {
        let both = LittleEndian::read_u64(&reader.read(self.head_span())?);
        Ok((both as u32 >> u8::BITS..(both >> u32::BITS) as u32 >> u8::BITS, both as u8))
    }

    /// The bytes of `entries`, and of [`LIST_PADDING`] more.
    #[inline(always)]
    pub fn span(self, entries: Range<u32>) -> Span {
        let offset = self.lists + u64::from(entries.start) * size_of::<ListedRow>() as u64;
        Span { offset, size: (entries.len() + LIST_PADDING) * size_of::<ListedRow>() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::text::Width;

    #[test]
    fn no_legal_tables_take_more_probes_than_a_search_has_room_for() {
        let metrics: [_; METRICS] =
            [EditMetric::Levenshtein, EditMetric::Osa, EditMetric::Indel, EditMetric::Hamming];
        let mut most = 0;
        for (length, limit) in (0..40).flat_map(|length| (0..4).map(move |limit| (length, limit))) {
            let header = Span { offset: 0, size: 0 };
            let group =
                GroupEntry { length, width: Width::One, rows: 1, first_position: 0, header };
            for tables in (0..=255).filter_map(|kept| StoredTables::new(group, limit, kept, 1)) {
                for text_length in u32::from(length) - limit..=u32::from(length) + limit {
                    let probes =
                        metrics.map(|it| tables.probes(text_length, limit, it).placements.len());
                    most = probes.into_iter().fold(most, usize::max);
                }
            }
        }
        assert!((20..=MOST_PROBES).contains(&most), "{most}");
    }
}
