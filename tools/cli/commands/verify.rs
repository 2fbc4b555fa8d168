//! `verify`: a check of all that an index stores.

use std::path::PathBuf;

use clap::Args;
use editdex::tables::counted;

use crate::failure::Result;
use crate::messages::report;
use crate::options::{ResourceOptions, scan_options};

/// Check every checksum and structure of an index
#[derive(Args)]
#[command(after_help = "Example:\n  editdex verify words.edx")]
pub struct Verify {
    /// The index
    index: PathBuf,

    #[command(flatten)]
    resources: ResourceOptions,
}

impl Verify {
    pub fn run(self) -> Result<()> {
        let snapshot = scan_options().open(&self.index)?.snapshot();
        snapshot.verify(&self.resources.resources())?;
        report(&self.index, format_args!("sound, {}", counted(snapshot.len(), "record")));
        Ok(())
    }
}
