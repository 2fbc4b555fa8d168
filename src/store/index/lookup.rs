//! Finds the records of a state by the values of their columns.

use super::body::Body;
use super::indexed_columns::IndexedColumns;
use super::part::Part;
use super::part_columns::{Row, SharedColumn};
use super::state::State;
use super::tombstones::Slot;
use crate::model::clause::{Bound, Clause};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::filter::Filter;
use crate::model::matches::Match;
use crate::model::number::Number;
use crate::model::record::{Columns, Entry, Record};

impl State {
    /// Refuses the name of a column that no record has had, which is more likely a slip than a wish
    /// to find nothing.
    pub fn check_column(&self, name: &str) -> Result<()> {
        let known = self.columns.as_slice();
        if known.iter().any(|own| own == name) {
            return Ok(());
        }
        let message = match known {
            [] => format!(
                "it has no column {name:?}, nor any other; keep the column when it is built"
            ),
            _ => format!("it has no column {name:?}; name one of {known:?}"),
        };
        Err(Error::at(ErrorKind::InvalidOption, self.directory.path(), message))
    }

    #[inline]
    pub fn check_filter(&self, filter: &Filter) -> Result<()> {
        filter.clauses().iter().try_for_each(|clause| self.check_column(&clause.column))
    }

    /// The id of the live record that has `key` in the unique column.
    pub fn id_of_key(&self, key: &str) -> Result<Option<u64>> {
        let found = self.find_key(key)?;
        found.map(|(part, slot)| part.body.id(slot)).transpose()
    }

    fn find_key(&self, key: &str) -> Result<Option<(&Part, Slot)>> {
        let Some(column) = self.manifest.settings.columns.unique() else { return Ok(None) };
        for part in &self.parts {
            if let Some(slot) = part.find_key(column, key.as_bytes())? {
                return Ok(Some((part, slot)));
            }
        }
        Ok(None)
    }

    /// Hands over the part and the slot of each live record that passes `filter`, in no order.
    pub fn for_each_selected(
        &self,
        filter: &Filter,
        mut visit: impl FnMut(&Part, Slot) -> Result<()>,
    ) -> Result<()> {
        self.check_filter(filter)?;
        let unique = self.manifest.settings.columns.unique();
        let on_keys = filter.clauses().iter().find(|it| Some(it.column.as_str()) == unique);
        let Some(keys) = on_keys.and_then(Clause::listed_values) else {
            let mut parts = self.parts.iter();
            return parts
                .try_for_each(|it| it.select(filter)?.for_each_slot(&mut |slot| visit(it, slot)));
        };
        // Looking each key up spares the delta a scan, which would cost far more than all else.
        for key in keys {
            if let Some((part, slot)) = self.find_key(key)?
                && (filter.clauses().len() == 1
                    || part.body.with_columns(slot, |it| filter.accepts_stored(it))? == Some(true))
            {
                visit(part, slot)?;
            }
        }
        Ok(())
    }

    /// The live records that pass `filter`, in order of id.
    pub fn get_where(&self, filter: &Filter) -> Result<Vec<Record>> {
        let mut records = Vec::new();
        self.for_each_selected(filter, |part, slot| {
            records.extend(part.body.record(slot)?);
            Ok(())
        })?;
        records.sort_unstable_by_key(|record| record.id);
        Ok(records)
    }

    /// How many live records pass `filter`.
    pub fn count_where(&self, filter: &Filter) -> Result<u64> {
        self.check_filter(filter)?;
        if filter.is_empty() {
            return Ok(self.records());
        }
        self.parts.iter().map(|part| part.select(filter)?.count()).sum()
    }

    /// The columns that `filter` compares with a number, and in which no record has one.
    pub fn columns_without_numbers<'f>(&self, filter: &'f Filter) -> Result<Vec<&'f str>> {
        let mut names = Vec::new();
        for Clause { column, bounds, .. } in filter.clauses() {
            let mut lacks_numbers = bounds.iter().any(Bound::is_number) && self.records() > 0;
            for part in &self.parts {
                lacks_numbers = lacks_numbers && !part.has_number_in(column)?;
            }
            names.extend(lacks_numbers.then_some(column.as_str()));
        }
        Ok(names)
    }

    /// Checks that the column index of `part` has the values of its live record `entry`, and that
    /// no other live record has its key.
    pub(super) fn check_columns_of(&self, part: &Part, entry: Entry<'_>) -> Result<()> {
        let indexed = &self.manifest.settings.columns;
        if let Some(columns) = &part.columns
            && let Some(slot) = part.find(entry.id)?
        {
            let row = columns.row_of_slot(&part.body, slot)?;
            for (column, value) in indexed.values(entry.columns).enumerate() {
                if columns.value_at(column, row)? != value {
                    let fault = format!("it has a wrong value for the record with id {}", entry.id);
                    return Err(columns.layers[row.layer].damaged(&fault));
                }
            }
        }
        let key = indexed.values(entry.columns).next().filter(|_| indexed.unique().is_some());
        match key.map(String::from_utf8_lossy) {
            Some(key) if key.is_empty() || self.id_of_key(&key)? != Some(entry.id) => {
                let fault = format!("the record with id {} has no key of its own", entry.id);
                Err(Error::damaged(self.directory.path(), fault))
            }
            _ => Ok(()),
        }
    }
}

impl Part {
    /// The slot of the live record that has `key` in the unique column, which is called `column`.
    fn find_key(&self, column: &str, key: &[u8]) -> Result<Option<Slot>> {
        let is_live = |slot: &Slot| !self.tombstones.contains(*slot);
        if let Body::Delta(chunk) = &*self.body {
            return Ok(chunk.ordinals_with(column, key).map(Slot::from).find(is_live));
        }
        let Some(columns) = &self.columns else { return Ok(None) };
        for (layer, index) in columns.layers.iter().enumerate() {
            let Some(code) = index.code_of(IndexedColumns::UNIQUE, key)? else { continue };
            // A key has one row in a sound file, but nothing here depends on that.
            let list = index.posting_list(IndexedColumns::UNIQUE, code)?;
            let mut rows = Vec::new();
            index.rows_in(IndexedColumns::UNIQUE, list, 0..index.rows(), &mut rows)?;
            for row in rows {
                if let Some(slot) = columns.slot_at(&self.body, Row { layer, row })?.filter(is_live)
                {
                    return Ok(Some(slot));
                }
            }
        }
        Ok(None)
    }

    /// Whether `holds` for each value that a record, live or not, has in the column called `name`.
    pub fn all_values(&self, name: &str, holds: &mut dyn FnMut(&[u8]) -> bool) -> Result<bool> {
        let mut all_hold = true;
        if let Some(columns) = &self.columns
            && let Some(column) = columns.indexed.number_of(name)
        {
            for layer in &columns.layers {
                all_hold = all_hold && layer.all_values(column, holds)?;
            }
        } else {
            self.body.for_each_columns(&mut |_, columns| {
                all_hold = all_hold && holds(Columns::value_of(columns, name));
                Ok(())
            })?;
        }
        Ok(all_hold)
    }

    /// Whether a record, live or not, has a number in the column called `name`.
    fn has_number_in(&self, name: &str) -> Result<bool> {
        if let Some(columns) = &self.columns
            && let Some(column) = columns.indexed.number_of(name)
        {
            let mut layers = columns.layers.iter();
            return layers.try_fold(false, |found, layer| Ok(found || layer.has_number(column)?));
        }
        // A scan can only be ended by an error.
        let scan = self.body.for_each_columns(&mut |_, columns| {
            Number::parse(Columns::value_of(columns, name))
                .map_or(Ok(()), |_| Err(Error::stopped()))
        });
        match scan {
            Err(error) if error.kind() == ErrorKind::Stopped => Ok(true),
            other => other.map(|()| false),
        }
    }

    /// The codes of the column called `name`, if the part has one dictionary of it.
    pub fn shared_column(&self, name: &str) -> Result<Option<SharedColumn<'_>>> {
        self.columns
            .as_ref()
            .map_or(Ok(None), |columns| SharedColumn::new(columns, &self.body, name))
    }

    /// The value that a record which a search has found has in the column called `name`.
    pub fn value_of(&self, found: &Match, name: &str) -> Result<Vec<u8>> {
        if let Some(columns) = &self.columns
            && let Some(column) = columns.indexed.number_of(name)
        {
            return columns.value_at(column, columns.row_of_match(&self.body, found)?);
        }
        let read = |columns: Option<Columns<'_>>| Columns::value_of(columns, name).to_vec();
        Ok(self.body.with_columns(self.body.slot_of(found), read)?.unwrap_or_default())
    }
}
