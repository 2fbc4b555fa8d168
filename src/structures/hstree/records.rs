//! Reads records out of a run: one by its id, the hits of a query, or all of them.

use byteorder::{BigEndian, ByteOrder};

use super::format::{Group, Root};
use super::run::{RowLocation, Run};
use crate::io::Share;
use crate::io::{BATCH, BlobCursor, Blobs, Column, Reader, Sorter, Workspace, with_reader};
use crate::model::error::Result;
use crate::model::matches::Match;
use crate::model::query::SearchStats;
use crate::model::record::{Columns, Entry, Hit, Loss, Record};

/// Up to this many records, reading their ids and weights out of order stays in memory.
const FEW_RECORDS: u32 = 1 << 22;

/// What a record has beside its key, id and weight.
struct Extras {
    spellings: BlobCursor,
    payloads: BlobCursor,
    columns: BlobCursor,
}

impl Extras {
    #[inline(always)]
    fn spelling(&mut self, reader: &impl Reader, ordinal: u32) -> Result<Option<String>> {
        let spelling = self.spellings.get(reader, ordinal)?.map(String::from_utf8).transpose();
        spelling.map_err(|_| reader.damaged(format!("the text of record {ordinal} is not UTF-8")))
    }
}

impl Run {
    fn extras(&self) -> Extras {
        let Root { spellings, payloads, columns, .. } = self.root;
        let [spellings, payloads, columns] = [spellings, payloads, columns].map(BlobCursor::new);
        Extras { spellings, payloads, columns }
    }

    #[inline]
    pub(super) fn id_of(&self, reader: &impl Reader, ordinal: u32) -> Result<u64> {
        let gaps = self.root.id_gaps.get(reader, ordinal.into())?;
        Ok(self.root.first_id.wrapping_add(gaps).wrapping_add(ordinal.into()))
    }

    #[inline]
    pub(super) fn ordinal_at(&self, reader: &impl Reader, group: &Group, row: u32) -> Result<u32> {
        self.check_ordinal(reader, group, group.ordinals.get(reader, row.into())? as u32)
    }

    #[inline]
    pub(super) fn check_ordinal(
        &self,
        reader: &impl Reader,
        group: &Group,
        ordinal: u32,
    ) -> Result<u32> {
        match ordinal {
            ordinal if ordinal < self.root.records => Ok(ordinal),
            _ => Err(group.damaged(reader, "a row belongs to no record")),
        }
    }

    #[inline(always)]
    pub(super) fn read_key(
        &self,
        reader: &impl Reader,
        place: RowLocation,
        key: &mut String,
    ) -> Result<()> {
        let group = self.group(reader, place.group)?;
        (self.root.alphabet.decode(
            group.entry.width,
            &reader.read(group.row_span(place.row))?,
            key,
        ))
        .ok_or_else(|| group.damaged(reader, "a symbol is unknown"))
    }

    /// The ordinal of the record that has `id`, if the run holds one.
    pub fn find(&self, id: u64) -> Result<Option<u32>> {
        let Some(offset) = id.checked_sub(self.root.first_id) else { return Ok(None) };
        // Gaps only lower an id's ordinal, and by no more than their column can hold.
        let most_gaps = u64::MAX.unbounded_shr(64 - u32::from(self.root.id_gaps.bits));
        let mut low = offset.saturating_sub(most_gaps);
        let mut high = offset.saturating_add(1).min(self.root.records.into());
        with_reader!(&self.file, |reader| {
            while low < high {
                let middle = low.midpoint(high);
                match self.id_of(&reader, middle as u32)?.cmp(&id) {
                    std::cmp::Ordering::Less => low = middle + 1,
                    std::cmp::Ordering::Equal => return Ok(Some(middle as u32)),
                    std::cmp::Ordering::Greater => high = middle,
                }
            }
            Ok(None)
        })
    }

    pub fn id(&self, ordinal: u32) -> Result<u64> {
        with_reader!(&self.file, |reader| self.id_of(&reader, ordinal))
    }

    /// The record at `place`, as a match at `distance`.
    #[inline]
    pub(super) fn match_at(
        &self,
        reader: &impl Reader,
        place: RowLocation,
        distance: u32,
    ) -> Result<Match> {
        let group = self.group(reader, place.group)?;
        self.match_for_ordinal(reader, self.ordinal_at(reader, group, place.row)?, place, distance)
    }

    #[inline(always)]
    pub(super) fn match_for_ordinal(
        &self,
        reader: &impl Reader,
        ordinal: u32,
        place: RowLocation,
        distance: u32,
    ) -> Result<Match> {
        let (id, weight) =
            (self.id_of(reader, ordinal)?, self.root.weights.get(reader, ordinal.into())?);
        let length = self.root.groups[place.group].length.into();
        Ok(Match { id, weight, distance, length, ordinal, place: place.into() })
    }

    /// Hands over the record of each of `ordinals`, as a match at `distance`.
    pub fn locate(
        &self,
        ordinals: &[u32],
        distance: u32,
        mut visit: impl FnMut(Match),
    ) -> Result<SearchStats> {
        with_reader!(&self.file, |reader| {
            for ordinals in ordinals.chunks(BATCH) {
                reader.prefetch(
                    ordinals.iter().map(|&ordinal| self.root.positions.span_of(ordinal.into())),
                );
                for &ordinal in ordinals {
                    let place = self.place_of(&reader, ordinal)?;
                    visit(self.match_for_ordinal(&reader, ordinal, place, distance)?);
                }
            }
            Ok(reader.finish())
        })
    }

    fn place_of(&self, reader: &impl Reader, ordinal: u32) -> Result<RowLocation> {
        let position = self.root.positions.get(reader, ordinal.into())?;
        if position.max(ordinal.into()) >= self.root.records.into() {
            return Err(reader.damaged(format!("record {ordinal} has no row")));
        }
        let groups = &self.root.groups;
        let group = groups.partition_point(|group| group.first_position <= position as u32) - 1;
        Ok(RowLocation { group, row: position as u32 - groups[group].first_position })
    }

    pub fn record(&self, ordinal: u32) -> Result<Record> {
        with_reader!(&self.file, |reader| {
            let place = self.place_of(&reader, ordinal)?;
            let mut key = String::new();
            self.read_key(&reader, place, &mut key)?;
            self.with_entry(&reader, &mut self.extras(), ordinal, &key, |entry| entry.to_record())
        })
    }

    fn with_entry<T>(
        &self,
        reader: &impl Reader,
        extras: &mut Extras,
        ordinal: u32,
        key: &str,
        then: impl FnOnce(Entry<'_>) -> T,
    ) -> Result<T> {
        let (id, weight) =
            (self.id_of(reader, ordinal)?, self.root.weights.get(reader, ordinal.into())?);
        let (spelling, payload) =
            (extras.spelling(reader, ordinal)?, extras.payloads.get(reader, ordinal)?);
        let columns = extras.columns.get(reader, ordinal)?;
        Ok(then(Entry {
            id,
            weight,
            key,
            spelling: spelling.as_deref(),
            payload: payload.as_deref(),
            columns: columns.as_deref().map(Columns),
        }))
    }

    /// Gives each hit the text and the columns of its match, and the payload if wanted.
    pub fn fetch<'a>(
        &self,
        mut matches: impl Iterator<Item = &'a Match> + Clone,
        mut hits: impl Iterator<Item = &'a mut Hit>,
        with_payloads: bool,
    ) -> Result<SearchStats> {
        let mut extras = self.extras();
        let payloads = if with_payloads { self.root.payloads } else { Blobs::default() };
        with_reader!(&self.file, |reader| {
            loop {
                for blobs in [self.root.spellings, payloads, self.root.columns] {
                    blobs.prefetch(&reader, matches.clone().take(BATCH).map(|found| found.ordinal));
                }
                let mut fetched = 0;
                for (found, hit) in matches.by_ref().take(BATCH).zip(&mut hits) {
                    match extras.spelling(&reader, found.ordinal)? {
                        Some(spelling) => hit.text = spelling,
                        None => self.read_key(&reader, found.place.into(), &mut hit.text)?,
                    }
                    if with_payloads {
                        hit.payload = extras.payloads.get(&reader, found.ordinal)?;
                    }
                    if let Some(columns) = extras.columns.get(&reader, found.ordinal)? {
                        hit.columns = Columns::decode(Some(Columns(&columns)));
                    }
                    fetched += 1;
                }
                if fetched < BATCH {
                    break Ok(reader.finish());
                }
            }
        })
    }

    /// Hands over every record with its ordinal, in no promised order, or the reason why some
    /// cannot be read. It reads the file in sequence, and uses 40 percent of the workspace.
    pub fn for_each_entry(
        &self,
        workspace: &Workspace,
        mut visit: impl FnMut(Result<(u32, Entry<'_>), Loss>) -> Result<()>,
    ) -> Result<()> {
        with_reader!(&self.file, |reader| {
            // Keys lie in order of text, the rest in order of id. Unless the rest is cheap to
            // read at random, the keys are sorted to match.
            let root = &self.root;
            let has_numbers = root.id_gaps.bits > 0 || root.weights.bits > 0;
            let needs_order =
                ![root.spellings, root.payloads, root.columns].iter().all(|b| b.is_empty())
                    || (has_numbers && root.records > FEW_RECORDS);
            let (mut sorter, mut record) =
                (Sorter::new(workspace, workspace.bytes(Share::RUN_SCAN)), Vec::new());
            let mut extras = self.extras();
            let mut complete = |key: Result<(u32, &str), Loss>| {
                let visited = key.and_then(|(ordinal, key)| {
                    let then = |entry: Entry<'_>| visit(Ok((ordinal, entry)));
                    self.with_entry(&reader, &mut extras, ordinal, key, then).map_err(Loss::of_one)
                });
                visited.unwrap_or_else(|loss| visit(Err(loss)))
            };
            self.for_each_key(&reader, |key| match key {
                Ok((ordinal, key)) if needs_order => {
                    record.clear();
                    record.extend(ordinal.to_be_bytes());
                    record.extend(key.as_bytes());
                    sorter.push(&record)
                }
                other => complete(other),
            })?;
            let mut sorted = sorter.finish()?;
            while let Some(record) = sorted.next()? {
                let (ordinal, key) =
                    (BigEndian::read_u32(record), String::from_utf8_lossy(&record[4..]));
                for column in [root.id_gaps, root.weights] {
                    read_ahead(&reader, column, ordinal);
                }
                complete(Ok((ordinal, &key)))?;
            }
            Ok(())
        })
    }

    /// Hands over every key with its ordinal, in the order of the file.
    fn for_each_key(
        &self,
        reader: &impl Reader,
        mut visit: impl FnMut(Result<(u32, &str), Loss>) -> Result<()>,
    ) -> Result<()> {
        let mut key = String::new();
        for (number, entry) in self.root.groups.iter().enumerate() {
            let group = match self.group(reader, number) {
                Ok(group) => group,
                Err(error) => {
                    visit(Err(Loss { error, records: entry.rows.into() }))?;
                    continue;
                }
            };
            for row in 0..entry.rows {
                reader.read_ahead(group.row_span(row));
                read_ahead(reader, group.ordinals, row);
                key.clear();
                let ordinal = (self.read_key(reader, RowLocation { group: number, row }, &mut key))
                    .and_then(|()| self.ordinal_at(reader, group, row));
                visit(ordinal.map(|ordinal| (ordinal, key.as_str())).map_err(Loss::of_one))?;
            }
        }
        Ok(())
    }
}

pub(super) fn read_ahead(reader: &impl Reader, column: Column, row: u32) {
    if column.bits > 0 {
        reader.read_ahead(column.span_of(row.into()));
    }
}
