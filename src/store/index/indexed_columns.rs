//! Which columns of an index have a column index: its unique column and its filter columns.

use std::sync::Arc;

use crate::io::{Decoder, Encoder};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::record::Columns;

/// Each costs a sort in every flush and merge, so their number is kept modest.
const MOST_COLUMNS: usize = 64;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct IndexedColumns {
    /// Distinct names. A column's place here is its number in every column index.
    names: Arc<Vec<String>>,
    /// Whether the first is the unique column.
    has_unique: bool,
}

impl IndexedColumns {
    /// The number of the unique column in a column index, where there is one.
    pub const UNIQUE: usize = 0;

    pub fn new(unique: Option<&str>, filters: &[String]) -> Self {
        let names = Arc::new(unique.into_iter().map(String::from).collect());
        Self { names, has_unique: unique.is_some() }.with_filters(filters)
    }

    /// These columns, and after them those of `filters` that are new.
    pub fn with_filters(mut self, filters: &[String]) -> Self {
        for name in filters {
            if !self.names.contains(name) {
                Arc::make_mut(&mut self.names).push(name.clone());
            }
        }
        self
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    pub fn unique(&self) -> Option<&str> {
        self.names.first().filter(|_| self.has_unique).map(String::as_str)
    }

    pub fn filters(&self) -> &[String] {
        &self.names[usize::from(self.has_unique)..]
    }

    /// The number of the column called `name`, if it is indexed.
    pub fn number_of(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|own| own == name)
    }

    /// The values that a record with these stored `columns` has in the indexed ones.
    pub fn values<'a>(&self, columns: Option<Columns<'a>>) -> impl Iterator<Item = &'a [u8]> {
        self.names.iter().map(move |name| Columns::value_of(columns, name))
    }

    pub fn check(&self) -> Result<()> {
        if self.names.len() > MOST_COLUMNS {
            let message =
                format!("an index can have {MOST_COLUMNS} unique and filter columns; name fewer");
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        Ok(())
    }

    pub fn encode(&self, out: &mut Encoder) {
        out.u8(self.has_unique.into()).u8(self.names.len() as u8);
        self.names.iter().for_each(|name| _ = out.sized(name.as_bytes()));
    }

    pub fn decode(fields: &mut Decoder<'_>) -> Option<Self> {
        let unique_columns = fields.u8().filter(|&count| count <= 1)?;
        let count = fields.u8().filter(|&count| count >= unique_columns)?;
        let names = (0..count).map(|_| Some(str::from_utf8(fields.sized()?).ok()?.to_owned()));
        let names: Vec<String> = names.collect::<Option<_>>()?;
        let (unique, filters) = names.split_at(unique_columns.into());
        let columns = Self::new(unique.first().map(String::as_str), filters);
        (columns.names() == names && columns.check().is_ok()).then_some(columns)
    }
}
