//! A batch of changes that is gathered in memory.

use crate::api::transaction::Transaction;
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::record::Record;

/// Deletes and inserts that happen together or not at all.
///
/// The deletes apply to the index as it was before the batch, and the inserts follow in order.
///
/// ```
/// use editdex::{Batch, Index};
///
/// let index = Index::in_memory()?;
/// let mut writer = index.writer()?;
/// writer.apply(["recieve", "send"].into_iter().collect())?;
/// writer.apply(Batch::new().delete_text("recieve").insert("receive"))?;
/// assert_eq!(index.get(3)?.unwrap().text, "receive");
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Batch {
    ids: Vec<u64>,
    texts: Vec<String>,
    filters: Vec<Filter>,
    records: Vec<Record>,
}

impl Batch {
    /// A batch that changes nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Inserts a record, in place of any that has its id or its value in the unique column.
    #[must_use]
    pub fn insert(mut self, record: impl Into<Record>) -> Self {
        self.records.push(record.into());
        self
    }

    /// Deletes the record that has `id`, if there is one.
    #[must_use]
    pub fn delete(mut self, id: u64) -> Self {
        self.ids.push(id);
        self
    }

    /// Deletes every record at distance 0 from `text`: equal to it after NFC and the index's fold.
    #[must_use]
    pub fn delete_text(mut self, text: impl Into<String>) -> Self {
        self.texts.push(text.into());
        self
    }

    /// Deletes every record that passes `filter`, which must have a condition.
    #[must_use]
    pub fn delete_where(mut self, filter: Filter) -> Self {
        self.filters.push(filter);
        self
    }

    /// Hands all changes to `transaction`, the deletes first.
    pub(super) fn stage_in(self, transaction: &mut Transaction<'_>) -> Result<()> {
        self.ids.into_iter().for_each(|id| transaction.delete(id));
        self.texts.iter().try_for_each(|text| transaction.delete_text(text))?;
        self.filters.iter().try_for_each(|filter| transaction.delete_where(filter))?;
        self.records.into_iter().try_for_each(|record| transaction.insert(record).map(drop))?;
        Ok(())
    }
}

/// A batch that inserts each record.
impl<R: Into<Record>> FromIterator<R> for Batch {
    fn from_iter<I: IntoIterator<Item = R>>(records: I) -> Self {
        Self { records: records.into_iter().map(Into::into).collect(), ..Self::default() }
    }
}
