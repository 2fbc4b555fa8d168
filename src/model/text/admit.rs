//! Checks a user's text or record against the limits of an index, and gives it its key.

use std::borrow::Cow;

use super::fold::Fold;
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::record::{Columns, Entry, MAX_PAYLOAD_SIZE, MAX_TEXT_LENGTH, Record, fits_a_key};

impl Fold {
    /// Returns the key of `text`, or an error if either is too long. `what` is the error's word for
    /// the text, such as "query".
    pub(crate) fn key<'a>(self, text: &'a str, what: &str) -> Result<Cow<'a, str>> {
        check_length(text, what)?;
        let key = self.normalize(text);
        // A key can be longer than its text: `ß` folds to `ss`, and NFC splits some letters.
        check_length(&key, what)?;
        Ok(key)
    }

    /// Checks `record` against the limits and hands it to `store` as an entry numbered `id`.
    ///
    /// The entry borrows the key and the encoded columns, which live only during this call.
    pub(crate) fn admit<T>(
        self,
        record: &Record,
        id: u64,
        store: impl FnOnce(Entry<'_>) -> Result<T>,
    ) -> Result<T> {
        let payload = record.payload.as_deref();
        check_size(payload.map_or(0, <[u8]>::len), "the payload has")?;
        let columns = (!record.columns.is_empty()).then(|| Columns::encode(&record.columns));
        check_size(columns.as_ref().map_or(0, Vec::len), "the columns have")?;
        let columns = columns.as_deref().map(Columns);
        let key = self.key(&record.text, "text")?;
        let spelling = (key != record.text).then_some(record.text.as_str());
        store(Entry { id, weight: record.weight, key: &key, spelling, payload, columns })
    }
}

/// `subject_and_verb` starts the error's message.
fn check_size(size: usize, subject_and_verb: &str) -> Result<()> {
    if size <= MAX_PAYLOAD_SIZE {
        return Ok(());
    }
    let message = format!(
        "{subject_and_verb} {size} bytes, over the limit of {MAX_PAYLOAD_SIZE}; \
         store it elsewhere and keep a reference"
    );
    Err(Error::new(ErrorKind::Limit, message))
}

fn check_length(text: &str, what: &str) -> Result<()> {
    if fits_a_key(text) {
        return Ok(());
    }
    let length = text.chars().count();
    let message = format!(
        "the {what} has {length} code points, over the limit of {MAX_TEXT_LENGTH}; \
         shorten or split it"
    );
    Err(Error::new(ErrorKind::Limit, message))
}
