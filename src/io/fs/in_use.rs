//! Waits out the refusals that Windows gives while another program has a file open.
//!
//! A reader of the index, a virus scanner or a search indexer holds a file for a moment, and
//! meanwhile it may be impossible to rename it or to replace it. A file that is being replaced may
//! in turn be impossible to open. Unix refuses none of this.

use std::io;
use std::time::{Duration, Instant};

use crate::model::error::may_be_in_use;

/// A lack of permission looks the same as a file in use, so it takes this long to be reported.
const LONGEST_WAIT: Duration = Duration::from_secs(2);

const LONGEST_PAUSE: Duration = Duration::from_millis(20);

/// Repeats `call` while it is refused because a file may be in use. A refusal must change nothing.
pub(crate) fn retry_while_in_use<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    let mut first_refusal = None;
    loop {
        let error = match call() {
            Err(error) if may_be_in_use(&error) => error,
            outcome => return outcome,
        };
        let Some(waited) = first_refusal.as_ref().map(Instant::elapsed) else {
            first_refusal = Some(Instant::now());
            continue;
        };
        if waited >= LONGEST_WAIT {
            return Err(error);
        }
        // Pausing for as long as the wait has lasted doubles each pause.
        std::thread::sleep(waited.min(LONGEST_PAUSE));
    }
}
