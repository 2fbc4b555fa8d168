//! Reads a user's file with the library's one reader, a chunk of rows at a time.
//!
//! Each chunk is read on another thread, so that Ctrl-C gets through even while a pipe is silent.
//! The input travels to that thread and back. Nothing is read ahead of the chunk in hand.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, channel};

use editdex::tables::read::{
    Counts, Input, InputOptions, InputRow, ReadError, Reading, delimiter_named, encoding_named,
    is_standard_input,
};
use editdex::tables::{Bounds, Front, Message, printable};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};

use crate::background::{Task, exclusively};
use crate::errors::{OptionError, read_exception};
use crate::values::Record;

/// A chunk ends at this many rows, or once its records have this many bytes.
const CHUNK_ROWS: usize = 1 << 14;
const CHUNK_BYTES: usize = 2 << 20;

/// One row of a caller's input.
pub struct Row {
    /// `None` stands for a missing value.
    pub record: Option<editdex::Record>,
    /// The line of the file on which the row starts. It is 0 for a row that is from no file.
    pub line: u64,
}

/// The arguments of `editdex.read` that say how to read, from a dict of them.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Arguments {
    format: Option<String>,
    encoding: Option<String>,
    column: Option<String>,
    id_column: Option<String>,
    weight_column: Option<String>,
    keep: Vec<String>,
    delimiter: Option<String>,
    quotes: Option<String>,
    no_header: bool,
    sheet: Option<String>,
    keep_spaces: bool,
    unescape: bool,
    missing: Vec<String>,
    skip_bad_rows: bool,
}

impl Arguments {
    fn options(self) -> PyResult<InputOptions> {
        Ok(InputOptions {
            format: named("format", self.format, str::parse)?,
            encoding: named("encoding", self.encoding, encoding_named)?,
            column: self.column,
            id_column: self.id_column,
            weight_column: self.weight_column,
            keep: self.keep,
            delimiter: named("delimiter", self.delimiter, delimiter_named)?,
            quotes: named("quotes", self.quotes, str::parse)?,
            no_header: self.no_header,
            sheet: self.sheet,
            keep_spaces: self.keep_spaces,
            unescape: self.unescape,
            missing: self.missing,
            skip_bad_rows: self.skip_bad_rows,
        })
    }
}

/// Looks up the `name` that was given for `argument`, if any. The error of `find` is the remedy.
fn named<T>(
    argument: &str,
    name: Option<String>,
    find: impl Fn(&str) -> Result<T, String>,
) -> PyResult<Option<T>> {
    let Some(name) = name else { return Ok(None) };
    let refusal = |remedy| OptionError::new_err(format!("{argument} is {name:?}; {remedy}"));
    find(&name).map(Some).map_err(refusal)
}

/// Which skipped rows are handed out as missing values. The others are only counted.
#[derive(Clone, Copy)]
enum KeptGaps {
    None,
    /// Only a JSON `null`, which is how JSON writes Python's `None`.
    Nulls,
    All,
}

/// What one turn of the reading thread brings back.
struct Chunk {
    input: Input,
    rows: VecDeque<Row>,
    /// How the input ended after these rows, if it did.
    end: Option<Result<(), ReadError>>,
}

impl Chunk {
    fn read(mut input: Input, gaps: KeptGaps) -> Self {
        let mut rows = VecDeque::new();
        let mut bytes = 0;
        // Skipped rows count towards the chunk, so that the thread soon ends after Ctrl-C.
        for _ in 0..CHUNK_ROWS {
            let earlier_nulls = input.counts.null;
            let record = match input.next_row(true) {
                Ok(Some(InputRow::Record(record))) => Some(record),
                Ok(Some(InputRow::Skipped(_))) => match gaps {
                    KeptGaps::All => None,
                    KeptGaps::Nulls if input.counts.null > earlier_nulls => None,
                    _ => continue,
                },
                end => return Self { input, rows, end: Some(end.map(drop)) },
            };
            bytes += record.as_ref().map_or(0, size_of_record);
            rows.push_back(Row { record, line: input.line() });
            if bytes >= CHUNK_BYTES {
                break;
            }
        }
        Self { input, rows, end: None }
    }
}

fn size_of_record(record: &editdex::Record) -> usize {
    let cells: usize = record.columns.iter().map(|(name, value)| name.len() + value.len()).sum();
    record.text.len() + record.payload.as_ref().map_or(0, Vec::len) + cells
}

enum Stage {
    /// The rows of this chunk are being handed out.
    InHand(Box<Chunk>),
    /// A thread is reading the next chunk. The stage outlasts a call only if Ctrl-C ended the wait.
    Reading(Task<Chunk>),
    Closed,
}

/// The state of a [`FileReader`].
pub struct OpenFile {
    path: PathBuf,
    reading: Reading,
    /// What `path` led to when it was opened, if that is a file which can be opened again.
    reopenable: Option<PathBuf>,
    stage: Stage,
    gaps: KeptGaps,
    /// The counts as they were when the input was last in hand.
    counts: Counts,
    notes: Receiver<Message>,
    /// The Python function that is called with each note.
    on_note: Py<PyAny>,
    /// A forked child shares the file's position with its parent, and so must not read.
    process: u32,
}

impl OpenFile {
    /// Takes the rows that are in hand, after reading more if there are none. No rows means the end.
    pub fn take_rows(&mut self, py: Python<'_>) -> PyResult<Vec<Row>> {
        Ok(self.rows(py)?.map(std::mem::take).unwrap_or_default().into())
    }

    /// Has the records carry further columns. A file is opened again for that, if no row has been
    /// read. Otherwise the columns must be among those that it keeps already.
    pub fn keep_columns(
        &mut self,
        py: Python<'_>,
        required: &[String],
        optional: &[String],
    ) -> PyResult<()> {
        let Stage::InHand(chunk) = &mut self.stage else { return Ok(()) };
        let is_unread =
            chunk.rows.is_empty() && chunk.end.is_none() && chunk.input.counts.records == 0;
        if let Some(path) = self.reopenable.clone().filter(|_| is_unread) {
            let reading = self.reading.clone().requiring(required).keeping_if_there(optional);
            let opened = Task::start(move || Input::open(&path, &reading))?.wait(py)?;
            chunk.input = opened.map_err(|error| read_exception(&self.path, error))?;
            // The notes of opening the file have been given once.
            self.notes.try_iter().for_each(drop);
            return Ok(());
        }
        let kept = chunk.input.kept();
        match required.iter().chain(optional).find(|name| !kept.contains(name)) {
            None => Ok(()),
            Some(name) => Err(OptionError::new_err(format!(
                "{}: it is being read without the column {name:?}; name that in keep= of editdex.read",
                self.path.display()
            ))),
        }
    }

    /// Deals with the index's refusal of the record on `line`, as with any other bad row.
    pub fn refused(&mut self, line: u64, error: editdex::Error) -> PyResult<()> {
        let outcome = match &mut self.stage {
            Stage::InHand(chunk) => chunk.input.refused(line, error),
            _ => Err(ReadError::Index(error)),
        };
        outcome.map_err(|error| read_exception(&self.path, error))
    }

    /// The rows in hand, of which there is at least one, or `None` at the end. A failure of the
    /// input is raised once, after all rows before it have been taken.
    fn rows(&mut self, py: Python<'_>) -> PyResult<Option<&mut VecDeque<Row>>> {
        while !matches!(&self.stage, Stage::InHand(chunk) if !chunk.rows.is_empty()) {
            if matches!(self.stage, Stage::Closed) {
                return Ok(None);
            }
            self.advance(py)?;
            self.tell_notes(py)?;
            py.check_signals()?;
        }
        let Stage::InHand(chunk) = &mut self.stage else { return Ok(None) };
        Ok(Some(&mut chunk.rows))
    }

    /// Moves to the next stage, once no rows are in hand.
    fn advance(&mut self, py: Python<'_>) -> PyResult<()> {
        if self.process != std::process::id() {
            return Err(OptionError::new_err(format!(
                "{}: the process that this one was forked from is reading it; call editdex.read here",
                self.path.display()
            )));
        }
        self.update_counts();
        if let Stage::Reading(task) = &mut self.stage {
            self.stage = Stage::InHand(Box::new(task.wait(py)?));
            return Ok(());
        }
        let Stage::InHand(chunk) = std::mem::replace(&mut self.stage, Stage::Closed) else {
            return Ok(());
        };
        let Chunk { input, end, .. } = *chunk;
        let gaps = self.gaps;
        match end {
            None => self.stage = Stage::Reading(Task::start(move || Chunk::read(input, gaps))?),
            Some(Ok(())) => input.report_skipped(),
            Some(Err(error)) => return Err(read_exception(&self.path, error)),
        }
        Ok(())
    }

    fn update_counts(&mut self) {
        if let Stage::InHand(chunk) = &self.stage {
            self.counts = chunk.input.counts;
        }
    }

    fn tell_notes(&mut self, py: Python<'_>) -> PyResult<()> {
        for note in self.notes.try_iter() {
            self.on_note.call1(py, (printable(note.worded_for(Front::Python)),))?;
        }
        Ok(())
    }
}

/// The open file behind an `editdex.Reader`.
#[pyclass(frozen, module = "editdex._editdex")]
pub struct FileReader(pub Mutex<OpenFile>);

#[pymethods]
impl FileReader {
    /// `bounds` are the memory and the temporary directory. `gaps` is "none", "nulls" or "all": see [`KeptGaps`].
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        arguments: Arguments,
        bounds: (Option<usize>, Option<PathBuf>),
        gaps: &str,
        on_note: Py<PyAny>,
    ) -> PyResult<Self> {
        let (sender, notes) = channel();
        let reading = Reading::new(arguments.options()?, move |note| drop(sender.send(note)))
            .within(Bounds { memory: bounds.0, temp_directory: bounds.1 });
        let opened_path = path.clone();
        let own_reading = reading.clone();
        let opened = Task::start(move || Input::open(&opened_path, &own_reading))?.wait(py)?;
        let input = opened.map_err(|error| read_exception(&path, error))?;
        reading.tell_unused();
        let mut file = OpenFile {
            reopenable: path
                .canonicalize()
                .ok()
                .filter(|it| (it.is_file() || it.is_dir()) && !is_standard_input(&path)),
            reading,
            path,
            stage: Stage::InHand(Box::new(Chunk { input, rows: VecDeque::new(), end: None })),
            gaps: match gaps {
                "all" => KeptGaps::All,
                "nulls" => KeptGaps::Nulls,
                _ => KeptGaps::None,
            },
            counts: Counts::default(),
            notes,
            on_note,
            process: std::process::id(),
        };
        file.tell_notes(py)?;
        Ok(Self(Mutex::new(file)))
    }

    fn __iter__(this: PyRef<'_, Self>) -> PyRef<'_, Self> {
        this
    }

    /// The outer `None` ends the iteration, and the inner one is a missing value.
    fn __next__(&self, py: Python<'_>) -> PyResult<Option<Option<Record>>> {
        let row = exclusively(&self.0)?.rows(py)?.and_then(VecDeque::pop_front);
        Ok(row.map(|row| row.record.map(Record)))
    }

    fn counts<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let mut file = exclusively(&self.0)?;
        file.update_counts();
        let counts = file.counts;
        [
            ("rows", counts.records + counts.skipped()),
            ("records", counts.records),
            ("blank", counts.blank),
            ("bad", counts.bad),
            ("titles", counts.titles),
            ("missing", counts.missing),
            ("error_cells", counts.error_cells),
            ("missing_weights", counts.missing_weights),
        ]
        .into_py_dict(py)
    }

    fn close(&self) -> PyResult<()> {
        let mut file = exclusively(&self.0)?;
        file.update_counts();
        file.stage = Stage::Closed;
        Ok(())
    }
}
