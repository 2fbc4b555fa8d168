//! A run's records by the *position* of their keys: the rows of all groups, numbered end to end.
//!
//! A column index numbers its rows so, because a list of positions then runs through the groups in
//! order, and a search can take it as it is.

use super::run::{RowLocation, Run};
use crate::io::{BlobCursor, Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::Match;
use crate::model::record::Columns;

impl Run {
    /// The position of a record that a search of this run has found.
    #[inline]
    pub fn position_of(&self, found: &Match) -> u32 {
        self.position_at(found.place.into())
    }

    pub fn position_of_ordinal(&self, ordinal: u32) -> Result<u32> {
        with_reader!(&self.file, |reader| self.read_position(&reader, ordinal))
    }

    /// The ordinal of the record at `position`, which is below the number of records.
    pub fn ordinal_at_position(&self, position: u32) -> Result<u32> {
        let RowLocation { group, row } = self.location_at(position);
        with_reader!(&self.file, |reader| self.ordinal_at(
            &reader,
            self.group(&reader, group)?,
            row
        ))
    }

    /// The record at `position`, which is below the number of records, as a match at distance 0.
    pub fn match_at_position(&self, position: u32) -> Result<Match> {
        with_reader!(&self.file, |reader| self.match_at(&reader, self.location_at(position), 0))
    }

    /// Lends `visit` the key of the record that has `ordinal`, with the record as a match.
    pub fn with_key<T>(&self, ordinal: u32, visit: impl FnOnce(Match, &str) -> T) -> Result<T> {
        with_reader!(&self.file, |reader| {
            let location = self.location_of(&reader, ordinal)?;
            let mut key = String::new();
            self.read_key(&reader, location, &mut key)?;
            Ok(visit(self.match_for_ordinal(&reader, ordinal, location, 0)?, &key))
        })
    }

    /// Lends `visit` the stored columns of the record that has `ordinal`.
    pub fn with_columns<T>(
        &self,
        ordinal: u32,
        visit: impl FnOnce(Option<Columns<'_>>) -> T,
    ) -> Result<T> {
        let mut cursor = BlobCursor::new(self.root.columns);
        let bytes = with_reader!(&self.file, |reader| cursor.get(&reader, ordinal))?;
        Ok(visit(bytes.as_deref().map(Columns)))
    }

    /// Hands over each record's ordinal, position and stored columns, in order of ordinal.
    pub fn for_each_columns(
        &self,
        mut visit: impl FnMut(u32, u32, Option<Columns<'_>>) -> Result<()>,
    ) -> Result<()> {
        let mut cursor = BlobCursor::new(self.root.columns);
        with_reader!(&self.file, |reader| {
            for ordinal in 0..self.root.records {
                reader.read_ahead(self.root.positions.span_of(ordinal.into()));
                let position = self.read_position(&reader, ordinal)?;
                visit(ordinal, position, cursor.get(&reader, ordinal)?.as_deref().map(Columns))?;
            }
            Ok(())
        })
    }

    #[inline]
    fn position_at(&self, location: RowLocation) -> u32 {
        self.root.groups[location.group].first_position + location.row
    }
}
