//! Hands out the records of an input, and counts every row that gives none.
//!
//! [`Input::next_row`] is the one place where a row is counted, whatever its format. Only lines that
//! are plainly records may take a quicker way, through [`Input::take_plain_lines`].

use std::path::Path;

use super::counts::Counts;
use crate::model::error::{Error, ErrorKind};
use crate::model::record::Record;
use crate::tables::read::bad_rows::note_skipped;
use crate::tables::read::columns::missing::Placeholders;
use crate::tables::read::columns::names::same_name;
use crate::tables::read::error::{Problem, ReadError, suggest_skipping};
use crate::tables::read::format;
use crate::tables::read::notes::Notes;
use crate::tables::read::options::Reading;
use crate::tables::read::rows::{Blank, Row, Rows};
use crate::tables::read::stream::lines::Lines;
use crate::tables::read::stream::source::{BytesRead, Source};
use crate::tables::wording::{Message, counted, excerpt};

type Result<T> = std::result::Result<T, ReadError>;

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
    pub(super) bytes_read: BytesRead,
    placeholders: Placeholders,
    has_ended: bool,
    /// Whether this reads only a block of an input, whose end is not that of the whole.
    is_copy: bool,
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
            is_copy: false,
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
    /// Fails if the input cannot be read on, or at a bad row unless the options say to skip those.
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

    /// Hands `add` the texts of the next rows, for as long as those are lines of a plain file that
    /// are at hand and are records. It takes no row that needs a second look. If `add` fails for a
    /// row, that has been counted as a record and is the last one read.
    #[inline]
    pub(super) fn take_plain_lines(
        &mut self,
        mut add: impl FnMut(&str) -> std::result::Result<u64, Error>,
    ) -> std::result::Result<(), Error> {
        let Self { rows, reading, placeholders, counts, .. } = self;
        let options = &reading.options;
        let needs_records = options.unescape || !reading.indexed.is_empty();
        let Some(lines) = rows.plain_lines().filter(|_| !needs_records) else { return Ok(()) };
        let mut outcome = Ok(());
        lines.take_while(|line| {
            let text = options.trim(line);
            if outcome.is_err() || text.is_empty() || options.is_missing(text) {
                return false;
            }
            counts.records += 1;
            placeholders.observe(text);
            outcome = add(text).map(drop);
            true
        });
        outcome
    }

    /// Counts `row` under exactly one heading. Returns nothing for a row above a header.
    #[inline]
    fn count(&mut self, row: Row) -> Result<Option<InputRow>> {
        let options = &self.reading.options;
        let is_weight_missing = matches!(row, Row::WithoutWeight(_));
        let skipped = match row {
            // A row whose text is missing counts as missing, not as bad, even if it has no id.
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
        if self.is_copy {
            return Ok(());
        }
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

/// The methods that let other threads parse blocks of an input.
impl Input {
    pub(super) fn reading(&self) -> &Reading {
        &self.reading
    }

    /// The lines that are left, if they can be split into blocks for [`Self::copy_for`].
    pub(super) fn splittable_lines(&mut self) -> Option<&mut Lines> {
        self.rows.splittable_lines()
    }

    /// A number that grows whenever the reader infers something new about the input.
    pub(super) fn inference_version(&self) -> usize {
        self.rows.inference_version()
    }

    /// An input that reads `lines` as this one would, but has counted nothing.
    pub(super) fn copy_for(&self, lines: Lines, notes: Notes) -> Option<Self> {
        Some(Self {
            rows: self.rows.copy_for(lines, &notes)?,
            reading: self.reading.clone(),
            notes,
            bytes_read: self.bytes_read.clone(),
            placeholders: Placeholders::default(),
            has_ended: false,
            is_copy: true,
            counts: Counts::default(),
        })
    }

    /// Takes over all that a `copy` has counted and seen.
    pub(super) fn absorb(&mut self, copy: &Self) {
        self.counts += copy.counts;
        self.placeholders.absorb(&copy.placeholders);
        for (own, other) in self.reading.indexed.iter_mut().zip(&copy.reading.indexed) {
            own.has_been_seen |= other.has_been_seen;
        }
    }
}
