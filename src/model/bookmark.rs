//! The user's own text that commits with a batch, such as an offset in their change stream.

use std::sync::Arc;

use crate::model::error::{Error, ErrorKind, Result};

/// The most bytes that a bookmark may have.
pub const MAX_BOOKMARK_SIZE: usize = 4096;

pub(crate) fn checked_bookmark(text: &str) -> Result<Arc<str>> {
    if text.len() > MAX_BOOKMARK_SIZE {
        let message = format!(
            "the bookmark has {} bytes, over the limit of {MAX_BOOKMARK_SIZE}; shorten it",
            text.len()
        );
        return Err(Error::new(ErrorKind::Limit, message));
    }
    Ok(text.into())
}

/// The bookmark that stored `bytes` are, if they can be one.
pub(crate) fn stored_bookmark(bytes: &[u8]) -> Option<&str> {
    str::from_utf8(bytes).ok().filter(|text| text.len() <= MAX_BOOKMARK_SIZE)
}
