//! Remembers the rows of a file that gave no record, so that a join can give each an answer.
//!
//! The rows wait in a temporary file, since there may be as many as the input has.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Seek, Write};
use std::sync::{Arc, Mutex, PoisonError};

use editdex::Record;
use editdex::tables::read::Reading;

use crate::failure::{Failure, Result};

/// The text and the kept columns of a row, which are stored as JSON.
type StoredRow = (String, Vec<(String, String)>);

#[derive(Clone, Default)]
pub struct SkippedRows {
    /// This is `None` until there is a row, and holds the error once a write has failed.
    file: Arc<Mutex<Option<io::Result<BufWriter<File>>>>>,
}

impl SkippedRows {
    /// Has the rows that are skipped under `reading` remembered here.
    pub fn collect_from(&self, reading: &mut Reading) {
        let rows = self.clone();
        reading.on_skipped_row = Some(Arc::new(move |row| rows.push(row)));
    }

    fn push(&self, row: Record) {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let file = file.get_or_insert_with(|| tempfile::tempfile().map(BufWriter::new));
        let stored: StoredRow = (row.text, row.columns);
        if let Ok(writer) = file
            && let Err(error) = serde_json::to_writer(writer, &stored)
        {
            *file = Err(error.into());
        }
    }

    /// Hands `visit` the rows in the order in which they were read.
    pub fn for_each(self, mut visit: impl FnMut(&Record) -> Result<()>) -> Result<()> {
        let written = self.file.lock().unwrap_or_else(PoisonError::into_inner).take();
        let Some(mut writer) = written.transpose().map_err(no_room)? else { return Ok(()) };
        writer.flush().and_then(|()| writer.rewind()).map_err(no_room)?;
        let rows = serde_json::Deserializer::from_reader(BufReader::new(writer.get_ref()));
        for stored in rows.into_iter::<StoredRow>() {
            let (text, columns) = stored.map_err(|error| no_room(error.into()))?;
            let mut row = Record::new(text);
            row.columns = columns;
            visit(&row)?;
        }
        Ok(())
    }
}

fn no_room(error: io::Error) -> Failure {
    Failure::Failed(format!(
        "cannot keep the skipped rows in a temporary file: {error}; check TMPDIR"
    ))
}
