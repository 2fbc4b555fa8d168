//! `get`: records by their ids.

use std::path::PathBuf;

use clap::Args;
use editdex::Index;
use editdex::tables::write::{Form, Formatter};

use crate::failure::Result;
use crate::messages::note;
use crate::output::{OutputOptions, printer};

/// Print records by their ids
#[derive(Args)]
#[command(after_help = "Example:\n  editdex get words.edx 7 8")]
pub struct Get {
    /// The index
    index: PathBuf,

    /// The ids; one that no record has is noted on standard error
    #[arg(required = true, value_name = "ID")]
    ids: Vec<u64>,

    #[command(flatten)]
    output: OutputOptions,
}

impl Get {
    pub fn run(self) -> Result<()> {
        let snapshot = Index::open(&self.index)?.snapshot();
        let formatter = Formatter::new(self.output.form_or(Form::Jsonl), Some(&snapshot.summary()));
        let mut printer = printer(formatter.form, &formatter.record_columns(false));
        for id in self.ids {
            match snapshot.get(id)? {
                Some(record) => printer.print(|out| formatter.record(None, &record, out))?,
                None => note(format_args!("no record has id {id}")),
            }
        }
        Ok(printer.flush()?)
    }
}
