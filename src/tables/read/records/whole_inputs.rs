//! Reads whole inputs into an index.

use std::path::PathBuf;

use super::counts::Counts;
use super::input::{Input, InputRow};
use super::parallel::{SpeculativeParser, Tuning};
use crate::api::{FileBuild, Transaction};
use crate::model::error::Error;
use crate::model::record::Record;
use crate::tables::read::error::ReadError;
use crate::tables::read::options::Reading;
use crate::tables::read::stream::source;

/// How many rows are read between two reports of progress, at least.
const ROWS_BETWEEN_UPDATES: u64 = 1 << 10;

/// What takes the records of an input.
pub trait RecordSink {
    /// Takes a record, and returns its id.
    ///
    /// # Errors
    ///
    /// The kinds are `Limit`, `MissingKey`, `KeyConflict`, `Io` and `Stopped`.
    fn add(&mut self, record: Record) -> Result<u64, Error>;

    /// Takes a record that is only a text.
    ///
    /// # Errors
    ///
    /// The kinds are `Limit`, `MissingKey`, `Io` and `Stopped`.
    fn add_text(&mut self, text: &str) -> Result<u64, Error> {
        self.add(Record::new(text))
    }

    /// The build that this is, if its threads are to read the input and add to it directly.
    fn as_build(&mut self) -> Option<&mut FileBuild> {
        None
    }
}

impl RecordSink for FileBuild {
    fn add(&mut self, record: Record) -> Result<u64, Error> {
        self.add(record)
    }

    #[inline]
    fn add_text(&mut self, text: &str) -> Result<u64, Error> {
        self.add_text(text)
    }

    fn as_build(&mut self) -> Option<&mut FileBuild> {
        Some(self)
    }
}

impl RecordSink for Transaction<'_> {
    fn add(&mut self, record: Record) -> Result<u64, Error> {
        self.insert(record)
    }
}

/// Hands every record of `paths` to `sink`, and every skipped row to [`Reading::on_skipped_row`].
///
/// Now and then `on_progress` is told how many bytes have been read, and of how many if that is known.
///
/// # Errors
///
/// Fails if an input cannot be read, or if `sink` fails for a record that may not be skipped.
pub fn read_all(
    paths: &[PathBuf],
    reading: &Reading,
    on_progress: impl FnMut(u64, Option<u64>),
    sink: &mut impl RecordSink,
) -> Result<Counts, ReadError> {
    read_all_tuned(paths, reading, Tuning::default(), on_progress, sink)
}

/// [`read_all`], with a choice of how the inputs are divided among the threads.
pub(crate) fn read_all_tuned(
    paths: &[PathBuf],
    reading: &Reading,
    tuning: Tuning,
    mut on_progress: impl FnMut(u64, Option<u64>),
    sink: &mut impl RecordSink,
) -> Result<Counts, ReadError> {
    // A missing file is better reported now than after hours of reading the others.
    let sizes = paths.iter().map(|path| source::size_of(path)).collect::<Result<Vec<_>, _>>()?;
    let total_bytes: Option<u64> = sizes.into_iter().sum();
    let mut counts = Counts::default();
    let mut earlier_bytes = 0;
    for path in paths {
        let mut input = Input::open(path, reading)?;
        let mut speculative = sink
            .as_build()
            .and_then(|it| SpeculativeParser::new(&input, it.in_store().workspace(), tuning));
        let mut reported_rows = 0;
        while read_more(&mut input, speculative.as_mut(), sink)? {
            if input.counts.rows() - reported_rows >= ROWS_BETWEEN_UPDATES {
                reported_rows = input.counts.rows();
                on_progress(earlier_bytes + input.bytes_read.get(), total_bytes);
            }
        }
        counts += input.counts;
        earlier_bytes += input.bytes_read.get();
    }
    Ok(counts)
}

/// Delivers the next row, or a block of rows if one is ready. Returns `false` at the end of the input.
#[inline]
fn read_more(
    input: &mut Input,
    speculative: Option<&mut SpeculativeParser>,
    sink: &mut impl RecordSink,
) -> Result<bool, ReadError> {
    if let Some((speculative, build)) = speculative.zip(sink.as_build())
        && let Some(rows) =
            speculative.read_block(input, build.in_store()).map_err(ReadError::Index)?
    {
        rows.into_iter().try_for_each(|(line, row)| deliver(input, line, row, sink))?;
        return Ok(true);
    }
    let Some(row) = input.next_row(true)? else { return Ok(false) };
    deliver(input, input.line(), row, sink)?;
    if input.reading().on_skipped_row.is_none() {
        (input.take_plain_lines(|text| sink.add_text(text)))
            .or_else(|error| input.refused(input.line(), error))?;
    }
    Ok(true)
}

/// Hands the `row` on `line` to `sink`, or else to [`Reading::on_skipped_row`].
#[inline]
fn deliver(
    input: &mut Input,
    line: u64,
    row: InputRow,
    sink: &mut impl RecordSink,
) -> Result<(), ReadError> {
    let skipped = match row {
        InputRow::Skipped(row) => Some(row),
        InputRow::Record(record) => {
            // The index consumes even a record that it refuses.
            let copy = input.reading().on_skipped_row.as_ref().map(|_| record.clone());
            match sink.add(record) {
                Ok(_) => None,
                Err(error) => input.refused(line, error).map(|()| copy)?,
            }
        }
    };
    if let Some((observer, row)) = input.reading().on_skipped_row.as_ref().zip(skipped) {
        observer(row);
    }
    Ok(())
}
