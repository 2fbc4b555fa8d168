use std::path::PathBuf;

use clap::Args;

use super::counted;
use crate::failure::{Result, note};
use crate::options::{ResourceOptions, open_for_scan};
use crate::output::printable;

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
        let snapshot = open_for_scan(&self.index)?.snapshot();
        snapshot.verify(&self.resources.resources())?;
        let name = self.index.to_string_lossy();
        note(format_args!("{}: sound, {}", printable(&name), counted(snapshot.len(), "record")));
        Ok(())
    }
}
