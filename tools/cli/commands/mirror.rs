//! `mirror`: makes one index equal to another, and copies only what it lacks.

use std::path::PathBuf;

use clap::Args;
use editdex::MirrorOptions;
use editdex::tables::counted;
use indicatif::HumanBytes;

use crate::failure::Result;
use crate::messages::report;
use crate::options::{or_wait, scan_options};

/// Make an index equal to another, copying only the files that it lacks
#[derive(Args)]
#[command(
    after_help = "The change is atomic. SOURCE may be written, and DESTINATION read, meanwhile.\n\n\
    Example:\n  editdex mirror words.edx replica.edx"
)]
pub struct Mirror {
    /// The index to copy
    source: PathBuf,

    /// An index, or a new or an empty directory
    destination: PathBuf,

    /// Replace DESTINATION even if it has been built or written to since it was last mirrored to
    #[arg(long)]
    force: bool,

    /// If a writer has DESTINATION, wait for it
    #[arg(long)]
    wait: bool,
}

impl Mirror {
    pub fn run(self) -> Result<()> {
        let snapshot = scan_options().open(&self.source)?.snapshot();
        let mirrored = snapshot
            .mirror(&self.destination, &MirrorOptions::new().force(self.force).wait(self.wait));
        let sizes = mirrored.map_err(|error| or_wait(error.with_override("add --force")))?;
        let (copied, kept) = (HumanBytes(sizes.copied_bytes), HumanBytes(sizes.kept_bytes));
        let records = counted(snapshot.len(), "record");
        report(&self.destination, format_args!("{records}; {copied} copied, {kept} kept"));
        Ok(())
    }
}
