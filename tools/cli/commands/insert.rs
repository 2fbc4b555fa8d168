//! `insert`: the records of input files, added in one transaction.

use std::path::PathBuf;

use clap::Args;
use editdex::Durability;
use editdex::tables::counted;
use editdex::tables::read::read_all;

use crate::failure::Result;
use crate::input::InputFlags;
use crate::messages::report;
use crate::options::{BookmarkFlag, WriterOptions, close};
use crate::progress::Bars;

/// Add the records of files to an index: all of them, or none
#[derive(Args)]
#[command(
    after_help = "A record replaces the one that has its id, or its value in the unique column.\n\n\
    Example:\n  editdex insert words.edx more-words.txt"
)]
pub struct Insert {
    /// The index
    index: PathBuf,

    /// Files in any format that an index can be built from; - is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    #[command(flatten)]
    bookmark: BookmarkFlag,

    #[command(flatten)]
    write: WriterOptions,

    #[command(flatten)]
    input: InputFlags,
}

impl Insert {
    pub fn run(self) -> Result<()> {
        let bars = Bars::new();
        let (index, mut writer) = self.write.open(&self.index, Durability::Synced, &bars)?;
        let mut transaction = self.bookmark.transaction(&mut writer)?;
        let reading = self.input.reading(self.write.resources.bounds());
        let summary = index.snapshot().summary();
        let reading =
            reading.requiring(&summary.unique_column).keeping_if_there(&summary.filter_columns);
        let counts = read_all(
            &self.inputs,
            &reading,
            |done, total| bars.reading(done, total),
            &mut transaction,
        )?;
        let applied = transaction.commit()?;
        bars.clear();
        self.input.tell_unused();
        let inserted = counted(applied.inserted, "record");
        let rows = counts.describe(applied.replaced);
        report(&self.index, format_args!("{inserted} inserted; {rows}"));
        close(writer)
    }
}
