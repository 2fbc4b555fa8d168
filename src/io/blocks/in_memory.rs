//! A sealed block file that never reaches a disk.

use std::path::Path;

use super::access::ReadMode;
use super::file::BlockFile;
use super::stamp::Stamp;
use super::writer::BlockWriter;
use crate::io::fs::memory::MemoryFileSystem;
use crate::io::fs::seam::FileSystem;
use crate::io::spill::workspace::Workspace;
use crate::model::error::{IoContext, Result};

impl BlockFile {
    /// Opens the small file that `write` fills and finishes.
    pub fn in_memory(write: impl FnOnce(&Workspace, BlockWriter) -> Result<Stamp>) -> Result<Self> {
        let (files, path) = (MemoryFileSystem::default(), Path::new("(in memory)/index"));
        let file = files.create(path).doing("create it", path)?;
        let workspace = Workspace::for_small_job()?;
        let stamp = write(&workspace, BlockWriter::new(&workspace, file, path))?;
        Self::open(&files, path, stamp, &ReadMode { cache: None, schedule: false })
    }
}
