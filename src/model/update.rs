//! A change to some fields of the records that have an id or pass a filter.

use crate::model::filter::Filter;
use crate::model::record::Record;

/// Changes the weight, the payload or single columns of some records, and keeps the rest of each.
///
/// It applies to the records that have its [`id`](Self::id) and pass its [`filter`](Self::filter), and
/// needs at least one of the two. It is no error if there are none.
///
/// ```
/// use editdex::{Batch, Filter, Index, Record, Update};
///
/// let index = Index::in_memory()?;
/// let mut writer = index.writer()?;
/// writer.apply(Batch::new().insert(Record::new("Acme").column("code", "C-1").column("note", "new")))?;
///
/// let update = Update::new().filter(Filter::new().equals("code", "C-1"));
/// let applied = writer.apply(Batch::new().update(update.weight(9).without_column("note")))?;
/// assert_eq!(applied.updated, 1);
/// assert_eq!(index.get(1)?, Some(Record::new("Acme").id(1).weight(9).column("code", "C-1")));
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Update {
    pub(crate) id: Option<u64>,
    pub(crate) filter: Filter,
    weight: Option<u64>,
    /// `Some(None)` removes the payload, as a column without a value removes that.
    payload: Option<Option<Vec<u8>>>,
    columns: Vec<(String, Option<String>)>,
}

impl Update {
    /// An update that selects nothing yet, and changes nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Applies to the record that has `id`.
    #[must_use]
    pub fn id(self, id: u64) -> Self {
        Self { id: Some(id), ..self }
    }

    /// Applies to the records that pass `filter`.
    #[must_use]
    pub fn filter(self, filter: Filter) -> Self {
        Self { filter, ..self }
    }

    /// Sets the weight.
    #[must_use]
    pub fn weight(self, weight: u64) -> Self {
        Self { weight: Some(weight), ..self }
    }

    /// Sets the payload.
    #[must_use]
    pub fn payload(self, payload: impl Into<Vec<u8>>) -> Self {
        Self { payload: Some(Some(payload.into())), ..self }
    }

    /// Removes the payload.
    #[must_use]
    pub fn without_payload(self) -> Self {
        Self { payload: Some(None), ..self }
    }

    /// Sets a column, which must not be the unique one.
    #[must_use]
    pub fn column(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.columns.push((name.into(), Some(value.into())));
        self
    }

    /// Removes a column, which must not be the unique one.
    #[must_use]
    pub fn without_column(mut self, name: impl Into<String>) -> Self {
        self.columns.push((name.into(), None));
        self
    }

    pub(crate) fn changed_columns(&self) -> impl Iterator<Item = &String> {
        self.columns.iter().map(|(name, _)| name)
    }

    /// Changes `record` if this applies to it.
    pub(crate) fn apply_to(&self, record: &mut Record) -> bool {
        if self.id.is_some_and(|id| record.id != Some(id)) || !self.filter.accepts(record) {
            return false;
        }
        record.weight = self.weight.unwrap_or(record.weight);
        if let Some(payload) = &self.payload {
            record.payload.clone_from(payload);
        }
        for (name, value) in &self.columns {
            match value {
                Some(value) => *record = std::mem::take(record).column(name, value),
                None => record.columns.retain(|(own, _)| own != name),
            }
        }
        true
    }
}
