//! Where results go: a stream in a chosen form, or a file in the format that its name says.

use std::io::Write;
use std::path::Path;

use super::error::WriteError;
use super::form::Form;
use super::pending_file::PendingFile;
use super::table::Table;
use crate::tables::bounds::Bounds;

/// Rows are sent once they have this many bytes, which is what a pipe holds.
pub(super) const FLUSH_AT: usize = 64 << 10;

/// The formats in which a file can be written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FileFormat {
    Text(Form),
    Xlsx,
    Parquet,
}

impl FileFormat {
    /// The form in which a [`Formatter`](super::Formatter) must hand its rows to a printer of this
    /// format. The formats that are no text are made from TSV, which loses nothing of a cell.
    pub fn form(self) -> Form {
        if let Self::Text(form) = self { form } else { Form::Tsv }
    }

    /// The format that the extension of `path` names, in any letter case.
    ///
    /// # Errors
    ///
    /// Gives the remedy if it names none.
    pub fn of(path: &Path) -> Result<Self, String> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        match &*extension {
            "csv" => Ok(Self::Text(Form::Csv)),
            "tsv" => Ok(Self::Text(Form::Tsv)),
            "jsonl" | "ndjson" => Ok(Self::Text(Form::Jsonl)),
            "xlsx" => Ok(Self::Xlsx),
            "parquet" => Ok(Self::Parquet),
            _ => Err("end the name in .csv, .tsv, .jsonl, .xlsx or .parquet".into()),
        }
    }
}

/// A place for results that is known to be usable. Make it before the work, so that a wrong name
/// costs no time. A file does not appear, or change, until its writer is finished.
pub struct Destination(pub(super) Place);

pub(super) enum Place {
    Text { target: Target, form: Form, is_coloured: bool },
    Xlsx(PendingFile),
    Parquet(PendingFile),
}

/// What takes the bytes of a form that is text.
pub(super) enum Target {
    Stream(Box<dyn Write + Send>),
    File(PendingFile),
}

impl Destination {
    /// With `is_coloured`, a table marks the letters in which a match differs from its query.
    pub fn stream(out: impl Write + Send + 'static, form: Form, is_coloured: bool) -> Self {
        Self(Place::Text { target: Target::Stream(Box::new(out)), form, is_coloured })
    }

    /// The file at `path`, which may be one of the inputs.
    ///
    /// # Errors
    ///
    /// Fails if no file can be made in its directory, or if it exists and may not be replaced.
    pub fn file(path: &Path, format: FileFormat, bounds: Bounds) -> Result<Self, WriteError> {
        let file = PendingFile::create(path, bounds)?;
        Ok(Self(match format {
            FileFormat::Text(form) => {
                Place::Text { target: Target::File(file), form, is_coloured: false }
            }
            FileFormat::Xlsx => Place::Xlsx(file),
            FileFormat::Parquet => Place::Parquet(file),
        }))
    }

    pub fn is_parquet(&self) -> bool {
        matches!(self.0, Place::Parquet(_))
    }

    /// Whether the results go to a file rather than to a stream.
    pub fn is_file(&self) -> bool {
        !matches!(self.0, Place::Text { target: Target::Stream(_), .. })
    }
}

impl Target {
    /// Sends the whole `lines`, laid out by `table` if there is one, and clears them.
    pub fn send(
        &mut self,
        lines: &mut Vec<u8>,
        table: Option<&mut Table>,
    ) -> Result<(), WriteError> {
        let aligned = table.map(|table| table.align(lines));
        let bytes = aligned.as_ref().map_or(&lines[..], |text| text.as_bytes());
        let sent = match self {
            Self::Stream(out) => {
                out.write_all(bytes).and_then(|()| out.flush()).map_err(WriteError::Stream)
            }
            Self::File(pending) => (pending.file.write_all(bytes))
                .map_err(|error| WriteError::system(&pending.path, error)),
        };
        lines.clear();
        sent
    }

    pub fn finish(self) -> Result<(), WriteError> {
        match self {
            Self::Stream(_) => Ok(()),
            Self::File(pending) => pending.commit(),
        }
    }
}
