//! Sealed files that have no name, and so vanish when they are dropped or the process dies.

use super::access::ReadMode;
use super::file::BlockFile;
use super::format::Footer;
use super::stamp::Stamp;
use super::writer::BlockWriter;
use crate::io::fs::memory::SharedFile;
use crate::io::fs::seam::File;
use crate::io::spill::workspace::Workspace;
use crate::model::error::{IoContext, Result};

impl BlockFile {
    /// Has `write` write and finish a file in the workspace's temporary directory, and opens it.
    pub fn temporary(
        workspace: &Workspace,
        mode: &ReadMode,
        write: impl FnOnce(BlockWriter) -> Result<Stamp>,
    ) -> Result<Self> {
        let directory = workspace.temp_directory().path();
        let file = Box::new(SharedFile::new(workspace.temp_directory().create_file()?));
        let stamp = write(BlockWriter::new(workspace, file.clone(), directory))?;

        let mut footer = [0; Footer::SIZE];
        let footer_at = stamp.size - Footer::SIZE as u64;
        file.read_at(footer_at, &mut footer).doing("read a temporary file", directory)?;
        Self::of_sealed(file, directory, stamp, &footer, mode)
    }
}
