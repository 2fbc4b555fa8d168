use std::path::PathBuf;

use clap::Args;
use editdex::Durability;

use super::{counted, report};
use crate::failure::Result;
use crate::input::read_all;
use crate::options::WriterOptions;
use crate::progress::Bars;

/// Add the records of files to an index: all of them, or none
#[derive(Args)]
#[command(after_help = "A record replaces the one that has its id.\n\n\
    Example:\n  editdex insert words.edx more-words.txt")]
pub struct Insert {
    /// The index
    index: PathBuf,

    /// Files with one text a line, or JSON Lines; - is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    #[command(flatten)]
    write: WriterOptions,
}

impl Insert {
    pub fn run(self) -> Result<()> {
        let bars = Bars::new();
        let (_, mut writer) = self.write.open(&self.index, Durability::Synced, &bars)?;
        let mut transaction = writer.transaction();
        let line_limit = self.write.resources.line_limit();
        read_all(&self.inputs, line_limit, &bars, |record| transaction.insert(record).map(drop))?;
        let applied = transaction.commit()?;
        bars.clear();
        let (inserted, replaced) = (counted(applied.inserted, "record"), applied.replaced);
        report(&self.index, format_args!("{inserted} inserted, {replaced} replaced"));
        Ok(writer.close()?)
    }
}
