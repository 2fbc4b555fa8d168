//! Keeps rows in a temporary file, for a job that must see them all before it can answer the first.
//!
//! The file has no name, so nothing is left behind however the process ends.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use byteorder::{LittleEndian, ReadBytesExt, WriteBytesExt};

use super::row::TableRow;

const BUFFER_SIZE: usize = 128 << 10;

/// Rows on their way to disk, each with a number of the caller's, such as its line.
///
/// ```
/// use editdex::tables::{Kind, RowSpool, TableRow};
///
/// let mut row = TableRow::new();
/// row.push(Kind::Text, "Acme");
/// let mut spool = RowSpool::new_in(&std::env::temp_dir())?;
/// spool.push(7, &row)?;
/// let mut rows = spool.into_rows()?;
/// assert_eq!((rows.next(&mut row)?, row.text(0)), (Some(7), "Acme"));
/// assert_eq!(rows.next(&mut row)?, None);
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct RowSpool {
    file: BufWriter<File>,
    bytes: Vec<u8>,
}

/// The rows of a [`RowSpool`], in order.
pub struct SpooledRows {
    file: BufReader<File>,
    bytes: Vec<u8>,
}

impl RowSpool {
    /// Starts an empty spool in `directory`.
    ///
    /// # Errors
    ///
    /// Fails if no file can be made there.
    pub fn new_in(directory: &Path) -> io::Result<Self> {
        let file = BufWriter::with_capacity(BUFFER_SIZE, tempfile::tempfile_in(directory)?);
        Ok(Self { file, bytes: Vec::new() })
    }

    /// Appends `row` with its `number`.
    ///
    /// # Errors
    ///
    /// Fails if the disk is full.
    pub fn push(&mut self, number: u64, row: &TableRow) -> io::Result<()> {
        self.bytes.clear();
        row.encode(&mut self.bytes);
        self.file.write_u64::<LittleEndian>(number)?;
        self.file.write_u64::<LittleEndian>(self.bytes.len() as u64)?;
        self.file.write_all(&self.bytes)
    }

    /// Ends the writing, and starts to read at the first row.
    ///
    /// # Errors
    ///
    /// Fails if the disk is full.
    pub fn into_rows(self) -> io::Result<SpooledRows> {
        let mut file = self.file.into_inner().map_err(io::IntoInnerError::into_error)?;
        file.rewind()?;
        Ok(SpooledRows { file: BufReader::with_capacity(BUFFER_SIZE, file), bytes: self.bytes })
    }
}

impl SpooledRows {
    /// Replaces `row` with the next one, and returns its number if there was one.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read back as it was written.
    pub fn next(&mut self, row: &mut TableRow) -> io::Result<Option<u64>> {
        if self.file.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let number = self.file.read_u64::<LittleEndian>()?;
        let size = self.file.read_u64::<LittleEndian>()?;
        self.bytes.clear();
        (&mut self.file).take(size).read_to_end(&mut self.bytes)?;
        row.clear();
        match row.append_encoded(&self.bytes) {
            Some(()) if self.bytes.len() as u64 == size => Ok(Some(number)),
            _ => Err(io::Error::new(io::ErrorKind::InvalidData, "a temporary file is damaged")),
        }
    }

    /// Goes back to the first row.
    ///
    /// # Errors
    ///
    /// Fails if the system does.
    pub fn rewind(&mut self) -> io::Result<()> {
        self.file.rewind()
    }
}
