//! The parts of a batch other than its inserts.

use std::sync::atomic::{AtomicBool, Ordering};

use editdex::{Transaction, Update};
use pyo3::prelude::*;

use crate::errors::{exception, exception_at};
use crate::options::Where;
use crate::values::payload_from;

/// `python/editdex/_changes.py` has a named tuple with the same fields.
pub struct Changes {
    deleted_ids: Vec<u64>,
    /// A missing value is `None`.
    deleted_texts: Vec<Option<String>>,
    deleted_where: Vec<Where>,
    updates: Vec<Update>,
    bookmark: Option<String>,
}

/// An id, conditions, a weight, a tuple of one payload if that changes, and the values of columns.
type UpdateFields<'py> = (
    Option<u64>,
    Bound<'py, PyAny>,
    Option<u64>,
    Option<(Bound<'py, PyAny>,)>,
    Vec<(String, Option<String>)>,
);

impl FromPyObject<'_, '_> for Changes {
    type Error = PyErr;

    fn extract(changes: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let (deleted_ids, deleted_texts, deleted_where, updates, bookmark) = changes.extract()?;
        let updates: Vec<UpdateFields<'_>> = updates;
        let updates = updates.into_iter().map(update_of).collect::<PyResult<_>>()?;
        Ok(Self { deleted_ids, deleted_texts, deleted_where, updates, bookmark })
    }
}

fn update_of((id, conditions, weight, payload, columns): UpdateFields<'_>) -> PyResult<Update> {
    let mut update = Update::new().filter(conditions.extract::<Where>()?.0);
    update = weight.into_iter().fold(id.into_iter().fold(update, Update::id), Update::weight);
    if let Some((payload,)) = payload {
        update =
            payload_from(&payload)?.into_iter().fold(update.without_payload(), Update::payload);
    }
    Ok(columns.into_iter().fold(update, |update, (name, value)| match value {
        Some(value) => update.column(name, value),
        None => update.without_column(name),
    }))
}

impl Changes {
    /// Whether staging them takes no time to speak of.
    pub fn are_quick(&self) -> bool {
        self.deleted_ids.len()
            + self.deleted_texts.len()
            + self.deleted_where.len()
            + self.updates.len()
            == 0
    }

    /// Once `stop` is set the rest is left out, and the transaction is to be dropped.
    pub fn stage_in(self, transaction: &mut Transaction<'_>, stop: &AtomicBool) -> PyResult<()> {
        let Self { deleted_ids, deleted_texts, deleted_where, updates, bookmark } = self;
        bookmark.map_or(Ok(()), |text| transaction.bookmark(&text)).map_err(exception)?;
        deleted_ids.into_iter().for_each(|id| transaction.delete(id));
        let is_wanted = |_: &_| !stop.load(Ordering::Relaxed);
        for (position, text) in deleted_texts.iter().enumerate().take_while(is_wanted) {
            let Some(text) = text else { continue };
            transaction.delete_text(text).map_err(|error| exception_at(position, error))?;
        }
        deleted_where
            .iter()
            .try_for_each(|it| transaction.delete_where(&it.0))
            .map_err(exception)?;
        updates.iter().try_for_each(|update| transaction.update(update)).map_err(exception)
    }
}
