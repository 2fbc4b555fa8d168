//! A batch of changes that is gathered in memory.

use crate::api::transaction::Transaction;
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::record::Record;
use crate::model::update::Update;

/// Deletes, updates and inserts that happen together or not at all.
///
/// The deletes apply to the index as it was before the batch. The updates follow in order, and then
/// the inserts.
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
    updates: Vec<Update>,
    records: Vec<Record>,
    bookmark: Option<String>,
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

    /// Changes some fields of the records that `update` selects.
    #[must_use]
    pub fn update(mut self, update: Update) -> Self {
        self.updates.push(update);
        self
    }

    /// Commits a text of your own with the batch, such as the offset in a change stream that it reaches.
    /// It has up to [`MAX_BOOKMARK_SIZE`](crate::MAX_BOOKMARK_SIZE) bytes, and stays until another
    /// replaces it. The first one takes an index to format 3.
    ///
    /// ```
    /// use editdex::{Batch, Index};
    ///
    /// let index = Index::in_memory()?;
    /// index.writer()?.apply(Batch::new().insert("Acme").bookmark("offset 41"))?;
    /// assert_eq!(index.snapshot().bookmark(), Some("offset 41"));
    /// # Ok::<(), editdex::Error>(())
    /// ```
    #[must_use]
    pub fn bookmark(self, text: impl Into<String>) -> Self {
        Self { bookmark: Some(text.into()), ..self }
    }

    /// Hands all changes to `transaction`, the deletes first.
    pub(super) fn stage_in(self, transaction: &mut Transaction<'_>) -> Result<()> {
        self.bookmark.map_or(Ok(()), |text| transaction.bookmark(&text))?;
        self.ids.into_iter().for_each(|id| transaction.delete(id));
        self.texts.iter().try_for_each(|text| transaction.delete_text(text))?;
        self.filters.iter().try_for_each(|filter| transaction.delete_where(filter))?;
        self.updates.iter().try_for_each(|update| transaction.update(update))?;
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
