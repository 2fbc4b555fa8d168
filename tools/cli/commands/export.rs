use std::path::PathBuf;

use clap::Args;

use crate::failure::Result;
use crate::options::{ResourceOptions, open_for_scan};
use crate::output::{Form, Formatter, Printer};

/// Print all records in order of id, in a form that `build` reads back
#[derive(Args)]
#[command(after_help = "Example:\n  editdex export words.edx > words.jsonl")]
pub struct Export {
    /// The index
    index: PathBuf,

    /// The form of the results; only jsonl has payloads
    #[arg(long, value_name = "FORM", default_value = "jsonl")]
    output: Form,

    #[command(flatten)]
    resources: ResourceOptions,
}

impl Export {
    pub fn run(self) -> Result<()> {
        let snapshot = open_for_scan(&self.index)?.snapshot();
        let formatter = Formatter { form: self.output, weights: snapshot.summary().has_weights };
        let mut printer = Printer::new(self.output, &formatter.record_columns());
        for record in snapshot.records(&self.resources.resources())? {
            let record = record?;
            printer.print(|out| formatter.record(&record, out))?;
        }
        printer.flush()
    }
}
