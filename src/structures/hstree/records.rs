//! Reads single records of a run: by id, by ordinal, or by the row that a query has found.
//!
//! A record's key is a row of a group, and the rest of it is stored by ordinal. A group's
//! `ordinals` lead from the row to the rest, and the root's `positions` lead back. Both are checked
//! as they are read, so damage gives an error and never a panic.

use std::cmp::Ordering;

use super::format::Group;
use super::run::{RowLocation, Run};
use crate::io::{BATCH, BlobCursor, Blobs, Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::{Match, Sink, ToFetch};
use crate::model::query::SearchStats;
use crate::model::record::{Columns, Entry};

/// A cursor for each of the fields of variable size that a record may have.
pub(super) struct BlobCursors {
    spellings: BlobCursor,
    payloads: BlobCursor,
    columns: BlobCursor,
}

impl BlobCursors {
    /// The record's original text, if it differs from the key.
    #[inline(always)]
    fn spelling(&mut self, reader: &impl Reader, ordinal: u32) -> Result<Option<String>> {
        let spelling = self.spellings.get(reader, ordinal)?.map(String::from_utf8).transpose();
        spelling.map_err(|_| reader.damaged(format!("the text of record {ordinal} is not UTF-8")))
    }
}

/// What the rest of the crate reads.
impl Run {
    /// The ordinal of the record that has `id`, if the run holds one.
    pub fn find(&self, id: u64) -> Result<Option<u32>> {
        let Some(offset) = id.checked_sub(self.root.first_id) else { return Ok(None) };
        // The ordinal is the id's offset minus its gap, and the width of the array bounds the gap.
        // That narrows the binary search, to a single step if the ids have no gaps.
        let max_gap = u64::MAX.unbounded_shr(64 - u32::from(self.root.id_gaps.bits));
        let mut low = offset.saturating_sub(max_gap);
        let mut high = offset.saturating_add(1).min(self.root.records.into());
        with_reader!(&self.file, |reader| {
            while low < high {
                let middle = low.midpoint(high);
                match self.read_id(&reader, middle as u32)?.cmp(&id) {
                    Ordering::Less => low = middle + 1,
                    Ordering::Equal => return Ok(Some(middle as u32)),
                    Ordering::Greater => high = middle,
                }
            }
            Ok(None)
        })
    }

    /// The id of the record that has `ordinal`.
    pub fn id(&self, ordinal: u32) -> Result<u64> {
        with_reader!(&self.file, |reader| self.read_id(&reader, ordinal))
    }

    /// Lends `visit` the whole record that has `ordinal`.
    pub fn with_record<T>(&self, ordinal: u32, visit: impl FnOnce(Entry<'_>) -> T) -> Result<T> {
        with_reader!(&self.file, |reader| {
            let location = self.location_of(&reader, ordinal)?;
            let mut key = String::new();
            self.read_key(&reader, location, &mut key)?;
            let cursors = &mut self.blob_cursors();
            self.with_entry(&reader, cursors, ordinal, &key, visit)
        })
    }

    /// Gives `sink` the record of each of `ordinals`, if `distance` is within its limit. This turns
    /// what a trie finds into matches.
    pub fn locate(
        &self,
        ordinals: &[u32],
        distance: u32,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        with_reader!(&self.file, |reader| {
            for ordinals in ordinals.chunks(BATCH) {
                reader.prefetch(
                    ordinals.iter().map(|&ordinal| self.root.positions.span_of(ordinal.into())),
                );
                for &ordinal in ordinals {
                    let location = self.location_of(&reader, ordinal)?;
                    let found = self.match_for_ordinal(&reader, ordinal, location, distance)?;
                    if distance <= sink.limit(found.length) {
                        sink.accept(found)?;
                    }
                }
            }
            Ok(reader.finish())
        })
    }

    /// Fills in the text and the columns of up to [`BATCH`] hits, and the payload too if
    /// `with_payloads` is set. Each hit's text must be empty.
    pub fn fetch(&self, hits: ToFetch<'_, '_>, with_payloads: bool) -> Result<SearchStats> {
        let mut cursors = self.blob_cursors();
        let payloads = if with_payloads { self.root.payloads } else { Blobs::default() };
        with_reader!(&self.file, |reader| {
            for blobs in [self.root.spellings, payloads, self.root.columns] {
                blobs.prefetch(&reader, hits.iter().map(|(found, _)| found.ordinal));
            }
            for (found, hit) in hits {
                match cursors.spelling(&reader, found.ordinal)? {
                    Some(spelling) => hit.text = spelling,
                    None => self.read_key(&reader, found.place.into(), &mut hit.text)?,
                }
                if with_payloads {
                    hit.payload = cursors.payloads.get(&reader, found.ordinal)?;
                }
                if let Some(columns) = cursors.columns.get(&reader, found.ordinal)? {
                    hit.columns = Columns::decode(Some(Columns(&columns)));
                }
            }
            Ok(reader.finish())
        })
    }
}

/// The steps that those reads share with searches, joins and scans.
impl Run {
    pub(super) fn blob_cursors(&self) -> BlobCursors {
        BlobCursors {
            spellings: BlobCursor::new(self.root.spellings),
            payloads: BlobCursor::new(self.root.payloads),
            columns: BlobCursor::new(self.root.columns),
        }
    }

    #[inline]
    pub(super) fn read_id(&self, reader: &impl Reader, ordinal: u32) -> Result<u64> {
        let gap = self.root.id_gaps.get(reader, ordinal.into())?;
        // Only a damaged file can make the sum overflow.
        Ok(self.root.first_id.wrapping_add(gap).wrapping_add(ordinal.into()))
    }

    /// The ordinal of the record whose key is `row` of `group`.
    #[inline(always)]
    pub(super) fn ordinal_at(&self, reader: &impl Reader, group: &Group, row: u32) -> Result<u32> {
        self.check_ordinal(reader, group, group.ordinals.get(reader, row.into())? as u32)
    }

    /// Returns `ordinal`, which was read from `group`, or an error if no record has it.
    #[inline]
    pub(super) fn check_ordinal(
        &self,
        reader: &impl Reader,
        group: &Group,
        ordinal: u32,
    ) -> Result<u32> {
        if ordinal < self.root.records {
            Ok(ordinal)
        } else {
            Err(group.damaged(reader, "a row belongs to no record"))
        }
    }

    /// Where the key of the record that has `ordinal` is.
    pub(super) fn location_of(&self, reader: &impl Reader, ordinal: u32) -> Result<RowLocation> {
        self.read_position(reader, ordinal).map(|position| self.location_at(position))
    }

    /// The position of the row of the record that has `ordinal`.
    #[inline]
    pub(super) fn read_position(&self, reader: &impl Reader, ordinal: u32) -> Result<u32> {
        let position = self.root.positions.get(reader, ordinal.into())?;
        // The ordinal is checked too, since it may have come from a damaged trie.
        if position.max(ordinal.into()) >= self.root.records.into() {
            return Err(reader.damaged(format!("record {ordinal} has no row")));
        }
        Ok(position as u32)
    }

    /// Where the key at `position` is. The position is below the number of records.
    pub(super) fn location_at(&self, position: u32) -> RowLocation {
        let groups = &self.root.groups;
        let group = groups.partition_point(|group| group.first_position <= position) - 1;
        RowLocation { group, row: position - groups[group].first_position }
    }

    /// Decodes the row at `location`, and appends it to `key`.
    #[inline(always)]
    pub(super) fn read_key(
        &self,
        reader: &impl Reader,
        location: RowLocation,
        key: &mut String,
    ) -> Result<()> {
        let group = self.group(reader, location.group)?;
        let row = reader.read(group.row_span(location.row))?;
        (self.root.alphabet.decode(group.entry.width, &row, key))
            .ok_or_else(|| group.damaged(reader, "a symbol is unknown"))
    }

    /// The record whose key is at `location`, as a match at `distance`.
    #[inline]
    pub(super) fn match_at(
        &self,
        reader: &impl Reader,
        location: RowLocation,
        distance: u32,
    ) -> Result<Match> {
        let group = self.group(reader, location.group)?;
        let ordinal = self.ordinal_at(reader, group, location.row)?;
        self.match_for_ordinal(reader, ordinal, location, distance)
    }

    /// Does what [`Run::match_at`] does, for a caller that already has the record's ordinal.
    #[inline(always)]
    pub(super) fn match_for_ordinal(
        &self,
        reader: &impl Reader,
        ordinal: u32,
        location: RowLocation,
        distance: u32,
    ) -> Result<Match> {
        let id = self.read_id(reader, ordinal)?;
        let weight = self.root.weights.get(reader, ordinal.into())?;
        let length = self.root.groups[location.group].length.into();
        Ok(Match { id, weight, distance, length, ordinal, place: location.into() })
    }

    /// Reads the rest of the record that has `ordinal` and `key`, and lends the whole to `visit`.
    pub(super) fn with_entry<T>(
        &self,
        reader: &impl Reader,
        cursors: &mut BlobCursors,
        ordinal: u32,
        key: &str,
        visit: impl FnOnce(Entry<'_>) -> T,
    ) -> Result<T> {
        let id = self.read_id(reader, ordinal)?;
        let weight = self.root.weights.get(reader, ordinal.into())?;
        let spelling = cursors.spelling(reader, ordinal)?;
        let payload = cursors.payloads.get(reader, ordinal)?;
        let columns = cursors.columns.get(reader, ordinal)?;
        Ok(visit(Entry {
            id,
            weight,
            key,
            spelling: spelling.as_deref(),
            payload: payload.as_deref(),
            columns: columns.as_deref().map(Columns),
        }))
    }
}
