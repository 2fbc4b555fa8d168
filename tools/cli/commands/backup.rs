//! `backup`: a copy of one snapshot of an index.

use std::path::PathBuf;

use clap::Args;
use editdex::tables::counted;

use crate::failure::Result;
use crate::messages::report;
use crate::options::scan_options;

/// Copy an index as it is at one moment, while any writer goes on
#[derive(Args)]
#[command(after_help = "Example:\n  editdex backup words.edx words-monday.edx")]
pub struct Backup {
    /// The index
    index: PathBuf,

    /// A new or an empty directory. The copy is an index like any other
    destination: PathBuf,
}

impl Backup {
    pub fn run(self) -> Result<()> {
        let snapshot = scan_options().open(&self.index)?.snapshot();
        snapshot.backup(&self.destination)?;
        report(&self.destination, format_args!("{} copied", counted(snapshot.len(), "record")));
        Ok(())
    }
}
