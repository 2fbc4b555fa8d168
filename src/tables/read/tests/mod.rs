//! Tests of reading whole inputs. Those of the command line's flags are in `tests/cli`.

mod accounting;
mod mutations;
mod other_workbooks;
mod parallel;
mod parquet;
mod plain_lines;
mod text_files;
mod whole_rows;
mod workbooks;

use std::sync::{Arc, Mutex};

use super::{Counts, Input, InputOptions, InputRow, ReadError, Reading};
use crate::model::record::Record;
use crate::tables::Front;

/// All that came of reading an input.
#[derive(Debug, Default)]
struct Outcome {
    rows: Vec<InputRow>,
    counts: Counts,
    /// The notes, one to a line.
    notes: String,
    error: Option<String>,
}

/// Reads `bytes` as the file `name`.
fn read(name: &str, bytes: impl AsRef<[u8]>, options: InputOptions) -> Outcome {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    let notes = Arc::new(Mutex::new(String::new()));
    let sink = Arc::clone(&notes);
    let reading = Reading::new(options, move |note| {
        sink.lock().unwrap().extend([note.worded_for(Front::CommandLine), "\n"]);
    });
    let mut outcome = Outcome::default();
    let ending = Input::open(&path, &reading).and_then(|mut input| {
        while let Some(row) = input.next_row(true)? {
            outcome.rows.push(row);
        }
        outcome.counts = input.counts;
        Ok(())
    });
    outcome.error = ending.err().map(|error| match error {
        ReadError::Unreadable(_, why) | ReadError::Malformed(why) | ReadError::Misfit(why) => {
            why.worded_for(Front::CommandLine).into()
        }
        other => panic!("{other:?}"),
    });
    outcome.notes = notes.lock().unwrap().clone();
    outcome
}

/// Options that name the column of the text.
fn column(name: &str) -> InputOptions {
    InputOptions { column: Some(name.into()), ..InputOptions::default() }
}

impl Outcome {
    /// The records of an input that was read to its end.
    #[track_caller]
    fn records(&self) -> Vec<&Record> {
        assert_eq!(self.error, None);
        let records = self.rows.iter().filter_map(|row| match row {
            InputRow::Record(record) => Some(record),
            InputRow::Skipped(_) => None,
        });
        records.collect()
    }

    #[track_caller]
    fn texts(&self) -> Vec<&str> {
        self.records().into_iter().map(|record| &*record.text).collect()
    }

    #[track_caller]
    fn assert_notes(&self, words: &[&str]) {
        assert!(words.iter().all(|word| self.notes.contains(word)), "{self:?}");
    }

    #[track_caller]
    fn assert_fails(&self, words: &[&str]) {
        let has_words = |error: &String| words.iter().all(|word| error.contains(word));
        assert!(self.error.as_ref().is_some_and(has_words), "{self:?}");
    }
}
