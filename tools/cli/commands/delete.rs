use std::path::PathBuf;

use clap::{ArgGroup, Args};
use editdex::tables::counted;
use editdex::{Batch, Durability};

use crate::failure::Result;
use crate::messages::report;
use crate::options::WriterOptions;
use crate::progress::Bars;

/// Delete records by their ids or their texts
#[derive(Args)]
#[command(group(ArgGroup::new("which").required(true).multiple(true)))]
#[command(after_help = "Examples:\n  editdex delete words.edx --id 7 8\n  \
    editdex delete words.edx --text recieve")]
pub struct Delete {
    /// The index
    index: PathBuf,

    /// Delete the records with these ids; one that no record has is no error
    #[arg(long, num_args = 1.., group = "which")]
    id: Vec<u64>,

    /// Delete every record at distance 0 from one of these texts
    #[arg(long, num_args = 1.., group = "which")]
    text: Vec<String>,

    #[command(flatten)]
    write: WriterOptions,
}

impl Delete {
    pub fn run(self) -> Result<()> {
        let (_, mut writer) = self.write.open(&self.index, Durability::Synced, &Bars::new())?;
        let batch = self.id.into_iter().fold(Batch::new(), Batch::delete);
        let applied = writer.apply(self.text.into_iter().fold(batch, Batch::delete_text))?;
        report(&self.index, format_args!("{} deleted", counted(applied.deleted, "record")));
        Ok(writer.close()?)
    }
}
