//! Finds the records of a state by the values of their columns.

use super::body::Body;
use super::indexed_columns::IndexedColumns;
use super::part::Part;
use super::part_columns::{Row, SharedColumn};
use super::state::State;
use super::tombstones::Slot;
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::filter::Filter;
use crate::model::matches::Match;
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
        let Some(keys) = filter.clauses().iter().find(|it| Some(it.column.as_str()) == unique)
        else {
            let mut parts = self.parts.iter();
            return parts
                .try_for_each(|it| it.select(filter)?.for_each_slot(&mut |slot| visit(it, slot)));
        };
        // Looking each key up spares the delta a scan, which would cost far more than all else.
        for key in &keys.values {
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
