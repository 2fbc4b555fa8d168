//! Sealed files that have no name, and so vanish when they are dropped or the process dies.

use std::io;
use std::sync::{Arc, Mutex};

use super::access::ReadMode;
use super::file::BlockFile;
use super::format::Footer;
use super::stamp::Stamp;
use super::writer::BlockWriter;
use crate::io::fs::seam::{File, Mapping};
use crate::io::spill::workspace::Workspace;
use crate::model::error::{IoContext, Result};
use crate::model::poison::IgnorePoison;

impl BlockFile {
    /// Has `write` write and finish a file in the workspace's temporary directory, and opens it.
    pub fn temporary(
        workspace: &Workspace,
        mode: &ReadMode,
        write: impl FnOnce(BlockWriter) -> Result<Stamp>,
    ) -> Result<Self> {
        let directory = workspace.temp_directory().path();
        let shared = Arc::new(Mutex::new(workspace.temp_directory().create_file()?));
        let lent = Box::new(LentFile(Arc::clone(&shared)));
        let stamp = write(BlockWriter::to_file(workspace, lent, directory))?;
        let file = Arc::into_inner(shared).expect("a stamp comes from a writer that has finished");
        let file = file.into_inner().ignore_poison();

        let mut footer = [0; Footer::SIZE];
        let footer_at = stamp.size - Footer::SIZE as u64;
        file.read_at(footer_at, &mut footer).doing("read a temporary file", directory)?;
        Self::of_sealed(file, directory, stamp, &footer, mode)
    }
}

/// The writer's handle on the file. A file without a name cannot be opened again, so it has to
/// outlive the writer.
#[derive(Debug)]
struct LentFile(Arc<Mutex<Box<dyn File>>>);

impl File for LentFile {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.lock().ignore_poison().append(bytes)
    }

    /// Nothing reads the file after a crash, so it need not reach the disk.
    fn sync(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        self.0.lock().ignore_poison().size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.0.lock().ignore_poison().read_at(offset, buffer)
    }

    fn map(&self) -> io::Result<Box<dyn Mapping>> {
        self.0.lock().ignore_poison().map()
    }
}
