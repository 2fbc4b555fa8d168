//! The columns that are read because the index, a filter or a join needs them.
//!
//! The index compares the names of columns exactly, while a file may spell one `Code` and the next
//! `CODE `. So a record carries such a column under the name that was asked for.

use super::names::{is_number, same_name};
use crate::model::record::Record;
use crate::tables::read::error::Problem;
use crate::tables::wording::excerpt;

/// One such column.
#[derive(Clone)]
pub struct IndexedColumn {
    pub(crate) name: String,
    /// Whether an input must have the column. Otherwise its records have the empty value.
    pub(crate) is_required: bool,
    /// Whether a record of this input has had the column.
    pub(crate) has_been_seen: bool,
}

impl IndexedColumn {
    /// Gives the record's column of this name, if it has one, the exact spelling.
    #[inline]
    pub(crate) fn spell_in(&mut self, record: &mut Record) {
        if record.columns.iter().any(|(name, _)| *name == self.name) {
            self.has_been_seen = true;
        } else if let Some((name, _)) =
            record.columns.iter_mut().find(|it| same_name(&it.0, &self.name))
        {
            name.clone_from(&self.name);
            self.has_been_seen = true;
        }
    }

    /// What to say if no record has had the column.
    pub(crate) fn absence(&self) -> Problem {
        let name = excerpt(&self.name);
        Problem::misfit(match is_number(&self.name) {
            true => format!("no column is named {name}; give its name, not its number"),
            false => format!("no record has a column {name}; check its spelling"),
        })
    }
}

/// The name among an index's `columns` that a user means by `wanted`. A name that it lacks is
/// returned as it is, for the index to refuse.
pub fn column_meant<'a>(columns: &'a [String], wanted: &'a str) -> &'a str {
    let exact = columns.iter().find(|name| *name == wanted);
    exact
        .or_else(|| columns.iter().find(|name| same_name(name, wanted)))
        .map_or(wanted, |name| name)
}
