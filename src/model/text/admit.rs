//! Checks a user's text or record against the limits of an index, and gives it its key.

use std::borrow::Cow;

use super::fold::Fold;
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::record::{Columns, Entry, MAX_PAYLOAD_SIZE, MAX_TEXT_LENGTH, Record, fits_a_key};

/// No byte of a text gives its key more code points than this. The most known is 6, for the
/// compatibility form U+FDFA.
pub(super) const MOST_SYMBOLS_PER_BYTE: usize = 32;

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

    /// Fails as [`Self::key`] would for a record's `text`, but makes the key only if it has to.
    #[inline]
    pub(crate) fn check(self, text: &str) -> Result<()> {
        let is_short = text.len() <= MAX_TEXT_LENGTH / MOST_SYMBOLS_PER_BYTE;
        // No fold lengthens an ASCII text.
        if is_short || (text.len() <= MAX_TEXT_LENGTH && text.is_ascii()) {
            return Ok(());
        }
        self.key(text, "text").map(drop)
    }

    /// Checks `record` against the limits and hands it to `store` as an entry numbered `id`. Its key
    /// is still the text, for [`Self::with_key`] to fold.
    ///
    /// The entry borrows the encoded columns, which live only during this call.
    pub(crate) fn admit_unfolded<T>(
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
        self.check(&record.text)?;
        let key = &record.text;
        store(Entry { id, weight: record.weight, key, spelling: None, payload, columns })
    }

    /// Lends `visit` the entry that an `unfolded` one becomes.
    #[inline]
    pub(crate) fn with_key<T>(self, unfolded: Entry<'_>, visit: impl FnOnce(Entry<'_>) -> T) -> T {
        let text = unfolded.key;
        let key = self.normalize(text);
        visit(Entry { key: &key, spelling: (key != text).then_some(text), ..unfolded })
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
