use std::path::PathBuf;

use clap::Args;
use editdex::{Fold, Index};

use crate::failure::Result;
use crate::output::{Form, Formatter, Printer};

/// Tell what an index holds
#[derive(Args)]
#[command(after_help = "Example:\n  editdex stats words.edx --output jsonl")]
pub struct Stats {
    /// The index
    index: PathBuf,

    /// The form of the results [default: table on a terminal, else tsv]
    #[arg(long, value_name = "FORM")]
    output: Option<Form>,
}

impl Stats {
    pub fn run(self) -> Result<()> {
        let summary = Index::open(&self.index)?.snapshot().summary();
        let fold = match (summary.fold.contains(Fold::CASE), summary.fold.contains(Fold::ACCENTS)) {
            (false, false) => "none",
            (true, false) => "case",
            (false, true) => "accents",
            (true, true) => "case,accents",
        };
        let values = [
            ("records", summary.records.into()),
            ("highest_id", summary.highest_id.into()),
            ("longest_text", summary.longest_text.into()),
            ("fold", fold.into()),
            ("weights", summary.has_weights.into()),
            ("payloads", summary.has_payloads.into()),
            ("columns", summary.columns.into()),
            ("runs", summary.runs.into()),
            ("delta_records", summary.delta_records.into()),
            ("deleted_records", summary.deleted_records.into()),
            ("log_bytes", summary.log_bytes.into()),
            ("bytes", summary.bytes.into()),
            ("format_version", summary.format_version.into()),
        ];
        let formatter = Formatter::new(Form::or_default(self.output), None);
        let mut printer = Printer::new(formatter.form, &["name", "value"]);
        printer.print(|out| formatter.values(&values, out))?;
        printer.flush()
    }
}
