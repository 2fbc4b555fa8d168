//! A batch of changes that is given piece by piece, and need not fit in memory.

use std::fmt;

use crate::api::snapshot::Snapshot;
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::filter::Filter;
use crate::model::query::Query;
use crate::model::record::Record;
use crate::model::update::Update;
use crate::search::for_each_equal;
use crate::store::{Applied, StagedBatch};

/// A [`Batch`](crate::Batch) of any size, given piece by piece. Dropped without a commit, it leaves no trace.
///
/// ```
/// let mut writer = editdex::Index::in_memory()?.writer()?;
/// let mut transaction = writer.transaction();
/// for number in 1..=100 {
///     assert_eq!(transaction.insert(format!("item {number}"))?, number);
/// }
/// assert_eq!(transaction.commit()?.inserted, 100);
/// # Ok::<(), editdex::Error>(())
/// ```
///
/// As in a batch, the deletes apply to the index as it was, whatever the order of the calls. So a
/// delete does not take back an insert of the same transaction:
///
/// ```
/// let index = editdex::Index::in_memory()?;
/// let mut writer = index.writer()?;
/// let mut transaction = writer.transaction();
/// let id = transaction.insert("kept")?;
/// transaction.delete(id);
/// assert_eq!(transaction.commit()?.deleted, 0);
/// assert!(index.get(id)?.is_some());
/// # Ok::<(), editdex::Error>(())
/// ```
#[must_use = "nothing changes until `commit` is called"]
pub struct Transaction<'w>(pub(super) StagedBatch<'w>);

impl Transaction<'_> {
    /// As [`Batch::insert`](crate::Batch::insert), and returns the id.
    ///
    /// # Errors
    ///
    /// [`Limit`](ErrorKind::Limit) if the record is too large, or [`MissingKey`](ErrorKind::MissingKey), after which the transaction
    /// can go on. [`Io`](ErrorKind::Io) or [`Stopped`](ErrorKind::Stopped) while a
    /// large batch is sorted, after which it cannot.
    pub fn insert(&mut self, record: impl Into<Record>) -> Result<u64> {
        self.0.insert(&record.into())
    }

    /// As [`Batch::delete`](crate::Batch::delete). It comes before all inserts of the transaction.
    pub fn delete(&mut self, id: u64) {
        self.0.delete(id);
    }

    /// As [`Batch::delete_text`](crate::Batch::delete_text).
    ///
    /// # Errors
    ///
    /// [`Limit`](ErrorKind::Limit) if the text is too long, after which the transaction can
    /// go on. [`Damaged`](ErrorKind::Damaged) or [`Io`](ErrorKind::Io) if a file
    /// cannot be read.
    pub fn delete_text(&mut self, text: &str) -> Result<()> {
        self.delete_text_where(text, &Filter::new())
    }

    /// As [`Transaction::delete_text`], for those of the records that pass `filter`.
    ///
    /// # Errors
    ///
    /// As [`Transaction::delete_text`], and [`InvalidOption`](ErrorKind::InvalidOption) if the
    /// index lacks a column of the filter.
    pub fn delete_text_where(&mut self, text: &str, filter: &Filter) -> Result<()> {
        let query = Query::new(text).filter(filter.clone());
        let outcome = for_each_equal(&self.0.state(), &query, &mut |id| self.0.delete(id));
        self.fail_if_partial(outcome)
    }

    /// As [`Batch::delete_where`](crate::Batch::delete_where).
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](ErrorKind::InvalidOption) if the filter is empty or the index lacks one of
    /// its columns, after which the transaction can go on. [`Damaged`](ErrorKind::Damaged) or
    /// [`Io`](ErrorKind::Io) if a file cannot be read.
    pub fn delete_where(&mut self, filter: &Filter) -> Result<()> {
        if filter.is_empty() {
            let message =
                "a delete with no condition would delete every record; name a column and a value";
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        let outcome = self
            .0
            .state()
            .for_each_selected(filter, |part, slot| part.body.id(slot).map(|id| self.0.delete(id)));
        self.fail_if_partial(outcome)
    }

    /// As [`Batch::update`](crate::Batch::update). It comes after all deletes of the transaction, and
    /// before all its inserts.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](ErrorKind::InvalidOption) if it has neither an id nor a condition, would change
    /// the unique column, or selects by a column that the index lacks, after which the transaction can go
    /// on. [`Damaged`](ErrorKind::Damaged) or [`Io`](ErrorKind::Io) if a file cannot be read.
    pub fn update(&mut self, update: &Update) -> Result<()> {
        let outcome = self.0.update(update);
        self.fail_if_partial(outcome)
    }

    /// As [`Batch::bookmark`](crate::Batch::bookmark).
    ///
    /// # Errors
    ///
    /// [`Limit`](ErrorKind::Limit) if it is too long, after which the transaction can go on.
    pub fn bookmark(&mut self, text: &str) -> Result<()> {
        self.0.bookmark(text)
    }

    /// The state that the transaction applies to. It has every earlier batch, and none of this one.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot(self.0.state())
    }

    /// A search that failed midway has changed only some of its records, which must not be committed.
    fn fail_if_partial(&mut self, outcome: Result<()>) -> Result<()> {
        outcome.inspect_err(|error| {
            if !matches!(error.kind(), ErrorKind::Limit | ErrorKind::InvalidOption) {
                self.0.fail(error);
            }
        })
    }

    /// As [`Writer::apply`](crate::Writer::apply).
    ///
    /// # Errors
    ///
    /// As [`Writer::apply`](crate::Writer::apply), or the error that ended an earlier call of this transaction.
    pub fn commit(self) -> Result<Applied> {
        self.0.commit()
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").finish_non_exhaustive()
    }
}
