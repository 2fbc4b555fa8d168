use std::path::PathBuf;

use clap::Args;
use editdex::Index;

use crate::failure::{Result, note};
use crate::output::{Form, Formatter, Printer};

/// Print records by their ids
#[derive(Args)]
#[command(after_help = "Example:\n  editdex get words.edx 7 8")]
pub struct Get {
    /// The index
    index: PathBuf,

    /// The ids; one that no record has is noted on standard error
    #[arg(required = true, value_name = "ID")]
    ids: Vec<u64>,

    /// The form of the results; only jsonl has payloads
    #[arg(long, value_name = "FORM", default_value = "jsonl")]
    output: Form,
}

impl Get {
    pub fn run(self) -> Result<()> {
        let snapshot = Index::open(&self.index)?.snapshot();
        let formatter = Formatter::new(self.output, Some(&snapshot.summary()));
        let mut printer = Printer::new(self.output, &formatter.record_columns());
        for id in self.ids {
            match snapshot.get(id)? {
                Some(record) => printer.print(|out| formatter.record(&record, out))?,
                None => note(format_args!("no record has id {id}")),
            }
        }
        printer.flush()
    }
}
