//! Keeps the entries of a row group that is too large for memory, and gives them back leaf by leaf.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;

use byteorder::{LittleEndian, ReadBytesExt, WriteBytesExt};

use crate::io::Encoder;

/// Batches of rows in a temporary file. Each leaf of a batch is stored after its size.
#[derive(Default)]
pub(super) struct SpooledBatches {
    file: Option<File>,
    /// For each batch, where its next leaf starts.
    positions: Vec<u64>,
}

impl SpooledBatches {
    pub fn is_empty(&self) -> bool {
        self.positions.is_empty()
    }

    /// Appends a batch. The first one makes a file in `directory`.
    pub fn add(&mut self, leaves: &[Encoder], directory: &Path) -> io::Result<()> {
        let file = self.file.take().map_or_else(|| tempfile::tempfile_in(directory), Ok)?;
        let file = self.file.insert(file);
        self.positions.push(file.stream_position()?);
        let mut out = BufWriter::new(file);
        for Encoder(entries) in leaves {
            out.write_u64::<LittleEndian>(entries.len() as u64)?;
            out.write_all(entries)?;
        }
        out.flush()
    }

    /// The entries of the next leaf in each batch.
    pub fn next_leaf(&mut self) -> impl Iterator<Item = io::Result<Vec<u8>>> {
        let files = self.file.iter().cycle();
        files.zip(&mut self.positions).map(|(mut file, position)| {
            file.seek(SeekFrom::Start(*position))?;
            let mut entries = vec![0; file.read_u64::<LittleEndian>()? as usize];
            file.read_exact(&mut entries)?;
            *position += (size_of::<u64>() + entries.len()) as u64;
            Ok(entries)
        })
    }
}
