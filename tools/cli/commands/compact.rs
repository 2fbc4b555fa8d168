//! `compact`: merges all parts of an index into one.

use std::path::PathBuf;

use clap::Args;
use editdex::Durability;
use editdex::tables::counted;
use indicatif::HumanBytes;

use crate::failure::Result;
use crate::messages::report;
use crate::options::WriterOptions;
use crate::progress::Bars;

/// Rewrite an index in its smallest and fastest form
#[derive(Args)]
#[command(after_help = "Example:\n  editdex compact words.edx")]
pub struct Compact {
    /// The index
    index: PathBuf,

    /// Also give the index a trie, which makes completion fast
    #[arg(long)]
    trie: bool,

    #[command(flatten)]
    write: WriterOptions,
}

impl Compact {
    pub fn run(self) -> Result<()> {
        let bars = Bars::new();
        let (index, mut writer) = self.write.open(&self.index, Durability::Synced, &bars)?;
        let before = HumanBytes(index.snapshot().summary().bytes);
        if self.trie { writer.compact_with_trie() } else { writer.compact() }?;
        writer.close()?;
        bars.clear();
        let summary = index.snapshot().summary();
        let records = counted(summary.records, "record");
        let after = HumanBytes(summary.bytes);
        report(&self.index, format_args!("{records}, from {before} to {after}"));
        Ok(())
    }
}
