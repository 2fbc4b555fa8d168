//! `compact`: merges all parts of an index into one.

use std::path::PathBuf;

use clap::Args;
use editdex::tables::counted;
use editdex::tables::read::column_meant;
use editdex::{CompactOptions, Durability};
use indicatif::HumanBytes;

use crate::failure::Result;
use crate::messages::report;
use crate::options::{WriterOptions, close};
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

    /// Also index the texts' words for --metric words, or count again how rare each is
    #[arg(long)]
    words: bool,

    /// Also add tables that make searches of short texts within 1, or within 2, edits several times faster
    #[arg(long, value_name = "1|2")]
    lookup_edits: Option<u32>,

    /// Also index these kept columns, which makes --where and --same on them fast
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    filter_columns: Vec<String>,

    #[command(flatten)]
    write: WriterOptions,
}

impl Compact {
    pub fn run(self) -> Result<()> {
        let bars = Bars::new();
        let (index, mut writer) = self.write.open(&self.index, Durability::Synced, &bars)?;
        let old = index.snapshot().summary();
        let before = HumanBytes(old.bytes);
        let columns = self.filter_columns.iter().map(|name| column_meant(&old.columns, name));
        let options = CompactOptions::new().trie(self.trie).words(self.words);
        let options = self.lookup_edits.into_iter().fold(options, CompactOptions::lookup_edits);
        writer.compact_with(&options.filter_columns(columns))?;
        close(writer)?;
        bars.clear();
        let summary = index.snapshot().summary();
        let records = counted(summary.records, "record");
        let after = HumanBytes(summary.bytes);
        report(&self.index, format_args!("{records}, from {before} to {after}"));
        Ok(())
    }
}
