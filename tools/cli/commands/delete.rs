//! `delete`: removes records, in one transaction.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use editdex::Durability;
use editdex::tables::counted;

use crate::failure::Result;
use crate::messages::report;
use crate::options::{BookmarkFlag, WriterOptions, close};
use crate::progress::Bars;
use crate::selecting::WhereFlags;

/// Delete records by their ids, their texts or the values of their columns
#[derive(Args)]
#[command(group(ArgGroup::new("which").arg("where").required(true).multiple(true)))]
#[command(after_help = "Examples:\n  editdex delete words.edx --id 7 8\n  \
    editdex delete words.edx --text recieve\n  editdex delete customers.edx --where code=C-001")]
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
    selection: WhereFlags,

    #[command(flatten)]
    bookmark: BookmarkFlag,

    #[command(flatten)]
    write: WriterOptions,
}

impl Delete {
    pub fn run(self) -> Result<()> {
        let (index, mut writer) = self.write.open(&self.index, Durability::Synced, &Bars::new())?;
        // No other writer can change the index now, so this is the state that the deletes apply to.
        let snapshot = index.snapshot();
        let filter = self.selection.checked_filter(&snapshot)?;
        let mut transaction = self.bookmark.transaction(&mut writer)?;
        for &id in &self.id {
            if filter.is_empty() || snapshot.get(id)?.is_some_and(|record| filter.accepts(&record))
            {
                transaction.delete(id);
            }
        }
        self.text.iter().try_for_each(|text| transaction.delete_text_where(text, &filter))?;
        if self.id.is_empty() && self.text.is_empty() {
            transaction.delete_where(&filter)?;
        }
        let applied = transaction.commit()?;
        report(&self.index, format_args!("{} deleted", counted(applied.deleted, "record")));
        close(writer)
    }
}
