//! Hands out the records of an input, and counts every row that gives none.
//!
//! [`Input::next_row`] is the one place where a row is counted, whatever its format.

use std::path::{Path, PathBuf};

use super::bad_rows::note_skipped;
use super::columns::same_name;
use super::counts::Counts;
use super::error::{Problem, ReadError, suggest_skipping};
use super::format;
use super::missing::Placeholders;
use super::notes::Notes;
use super::options::Reading;
use super::rows::{Blank, Row, Rows};
use super::source::{self, BytesRead, Source};
use crate::model::error::{Error, ErrorKind};
use crate::model::record::Record;
use crate::tables::wording::{Message, counted, excerpt};

type Result<T> = std::result::Result<T, ReadError>;

/// How many rows are read between two reports of progress.
const ROWS_BETWEEN_UPDATES: u64 = 1 << 10;

/// One row of an input, for a caller whose output has an answer for each row.
#[derive(Debug, PartialEq)]
pub enum InputRow {
    Record(Record),
    /// A row that is counted as skipped, with what could be read of its text and kept columns.
    Skipped(Record),
}

/// The records of one input, in order.
///
/// ```
/// use editdex::tables::read::{Input, InputOptions, Reading};
///
/// let directory = tempfile::tempdir().unwrap();
/// let path = directory.path().join("firms.csv");
/// std::fs::write(&path, "ref;name\n1;Acme\n2;\n").unwrap();
/// let options = InputOptions { column: Some("name".into()), ..InputOptions::default() };
/// let mut input = Input::open(&path, &Reading::new(options, drop)).unwrap();
/// assert_eq!(input.next(true).unwrap().unwrap().text, "Acme");
/// assert_eq!(input.next(true).unwrap(), None);
/// assert_eq!(input.counts.to_string(), "2 rows read, 1 skipped (1 blank, 0 bad)");
/// ```
pub struct Input {
    rows: Box<dyn Rows>,
    reading: Reading,
    notes: Notes,
    bytes_read: BytesRead,
    placeholders: Placeholders,
    has_ended: bool,
    /// What became of the rows so far.
    pub counts: Counts,
}

impl Input {
    /// Opens the file at `path`, or standard input for `-`, and detects its format.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read, is of no known format, or lacks a column that is asked for.
    pub fn open(path: &Path, reading: &Reading) -> Result<Self> {
        let source = Source::open(path, reading)?;
        let notes = source.notes.clone();
        let bytes_read = source.bytes_read.clone();
        let rows = format::open(source, reading)
            .map_err(|(line, problem)| problem.at(&notes.name, line))?;
        let kept = rows.kept();
        let is_kept = |name: &str| kept.iter().any(|own| same_name(own, name));
        if let Some(lacking) =
            reading.indexed.iter().find(|it| it.is_required && !is_kept(&it.name))
            && !kept.is_empty()
        {
            return Err(lacking.absence().at(&notes.name, 0));
        }
        Ok(Self {
            rows,
            reading: reading.clone(),
            notes,
            bytes_read,
            placeholders: Placeholders::default(),
            has_ended: false,
            counts: Counts::default(),
        })
    }

    /// The line on which the last row starts.
    pub fn line(&self) -> u64 {
        self.rows.line()
    }

    /// The names of the kept columns that the records may have.
    pub fn kept(&self) -> Vec<String> {
        self.rows.kept()
    }

    /// Reads the next record. With `wait` false, `None` may also mean that none has arrived yet.
    ///
    /// # Errors
    ///
    /// Fails as [`Self::next_row`] does.
    pub fn next(&mut self, wait: bool) -> Result<Option<Record>> {
        loop {
            match self.next_row(wait)? {
                Some(InputRow::Record(record)) => return Ok(Some(record)),
                Some(InputRow::Skipped(_)) => {}
                None => return Ok(None),
            }
        }
    }

    /// Reads the next row, whether or not it is a record. A table's rows start below its header.
    /// With `wait` false, `None` may also mean that none has arrived yet.
    ///
    /// # Errors
    ///
    /// Fails if the input cannot be read on, or at a bad row unless the options say to skip those.
    #[inline]
    pub fn next_row(&mut self, wait: bool) -> Result<Option<InputRow>> {
        while !self.has_ended && (wait || self.rows.has_next_at_hand()) {
            let row = match self.rows.next() {
                Ok(Some(row)) => row,
                Ok(None) => {
                    self.end()?;
                    break;
                }
                Err(Problem::BadRow(why)) => Row::Bad(why, Record::default()),
                Err(problem) => return Err(problem.at(&self.notes.name, self.line())),
            };
            if let Some(row) = self.count(row)? {
                return Ok(Some(row));
            }
        }
        Ok(None)
    }

    /// Counts `row` under exactly one heading. Returns nothing for a row above a header.
    #[inline]
    fn count(&mut self, row: Row) -> Result<Option<InputRow>> {
        let options = &self.reading.options;
        let is_weight_missing = matches!(row, Row::WithoutWeight(_));
        let skipped = match row {
            // A row without a text is not bad for lacking an id too.
            Row::Record(record) | Row::WithoutWeight(record)
                if options.is_missing(&record.text) =>
            {
                self.counts.missing += 1;
                record
            }
            Row::Bad(_, record) if !record.text.is_empty() && options.is_missing(&record.text) => {
                self.counts.missing += 1;
                record
            }
            Row::Record(mut record) | Row::WithoutWeight(mut record) => {
                self.reading.indexed.iter_mut().for_each(|column| column.spell_in(&mut record));
                self.counts.records += 1;
                self.counts.missing_weights += u64::from(is_weight_missing);
                self.placeholders.observe(&record.text);
                return Ok(Some(InputRow::Record(record)));
            }
            Row::Blank(Blank::ErrorCell, record) => {
                self.counts.error_cells += 1;
                record
            }
            Row::Blank(cause, record) => {
                self.counts.blank += 1;
                self.counts.null += u64::from(matches!(cause, Blank::Null));
                record
            }
            Row::Bad(why, record) if options.skip_bad_rows => {
                self.count_bad(self.line(), &why);
                record
            }
            Row::Bad(why, _) => return Err(Problem::BadRow(why).at(&self.notes.name, self.line())),
            Row::AboveHeader { is_blank } => {
                *if is_blank { &mut self.counts.blank } else { &mut self.counts.titles } += 1;
                return Ok(None);
            }
        };
        Ok(Some(InputRow::Skipped(skipped)))
    }

    fn count_bad(&mut self, line: u64, why: &Message) {
        self.counts.bad += 1;
        note_skipped(&self.notes, self.counts.bad, line, why);
    }

    /// Gives the notes, and makes the checks, that need the whole input to have been read.
    #[cold]
    fn end(&mut self) -> Result<()> {
        self.has_ended = true;
        // JSON has no header, so only now is it known that none of its objects has a column.
        for column in
            self.reading.indexed.iter().filter(|it| !it.has_been_seen && self.counts.records > 0)
        {
            if column.is_required {
                return Err(column.absence().at(&self.notes.name, 0));
            }
            self.notes
                .tell(format!("it has no column {}, so that is empty", excerpt(&column.name)));
        }
        if let Some(note) = self.placeholders.note() {
            self.notes.tell(note);
        }
        if self.counts.records == 0 {
            self.notes
                .tell("warning: it has no records; check that it is the input that you meant");
        }
        Ok(())
    }

    /// Recounts the record on `line` as a bad row, because the index refused it with `error`.
    ///
    /// # Errors
    ///
    /// Fails unless the record was over a limit or had no key, and the options say to skip bad rows.
    pub fn refused(&mut self, line: u64, error: Error) -> Result<()> {
        let place = format!("{}: line {line}", self.notes.name);
        match error.kind() {
            ErrorKind::Limit | ErrorKind::MissingKey => {}
            ErrorKind::KeyConflict => {
                return Err(ReadError::Malformed(Message::from(error.to_string()).at(place)));
            }
            _ => return Err(ReadError::Index(error)),
        }
        self.counts.records -= 1;
        let why = error.to_string().into();
        if !self.reading.options.skip_bad_rows {
            let message = suggest_skipping(&why).at(place);
            return Err(match error.kind() {
                ErrorKind::Limit => ReadError::OverLimit(message),
                _ => ReadError::Malformed(message),
            });
        }
        self.count_bad(line, &why);
        Ok(())
    }

    /// Gives a note of the skipped rows, for a caller that prints no summary of its own.
    pub fn report_skipped(&self) {
        if !self.counts.is_clean() {
            self.notes.tell(self.counts.to_string());
        }
        if self.counts.bad > 0 {
            self.notes.tell(format!("{} skipped", counted(self.counts.bad, "bad row")));
        }
    }
}

/// Hands every record of `paths` to `add`, and every skipped row to [`Reading::on_skipped_row`].
///
/// Now and then `on_progress` is told how many bytes have been read, and of how many if that is known.
///
/// # Errors
///
/// Fails if an input cannot be read, or if `add` fails for a record that may not be skipped.
pub fn read_all(
    paths: &[PathBuf],
    reading: &Reading,
    mut on_progress: impl FnMut(u64, Option<u64>),
    mut add: impl FnMut(Record) -> std::result::Result<u64, Error>,
) -> Result<Counts> {
    // A missing file is better reported now than after hours of reading the others.
    let sizes = paths.iter().map(|path| source::size_of(path)).collect::<Result<Vec<_>>>()?;
    let total_bytes: Option<u64> = sizes.into_iter().sum();
    let observer = reading.on_skipped_row.as_deref();
    let mut counts = Counts::default();
    let mut earlier_bytes = 0;
    let mut rows = 0;
    for path in paths {
        let mut input = Input::open(path, reading)?;
        while let Some(row) = input.next_row(true)? {
            let skipped = match row {
                InputRow::Skipped(row) => Some(row),
                InputRow::Record(record) => {
                    // The index consumes even a record that it refuses.
                    let copy = observer.map(|_| record.clone());
                    match add(record) {
                        Ok(_) => None,
                        Err(error) => input.refused(input.line(), error).map(|()| copy)?,
                    }
                }
            };
            if let Some((observer, row)) = observer.zip(skipped) {
                observer(row);
            }
            rows += 1;
            if rows % ROWS_BETWEEN_UPDATES == 0 {
                on_progress(earlier_bytes + input.bytes_read.get(), total_bytes);
            }
        }
        counts += input.counts;
        earlier_bytes += input.bytes_read.get();
    }
    Ok(counts)
}
