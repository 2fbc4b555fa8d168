//! `get`: records by their ids or the values of their columns.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use editdex::tables::Bounds;
use editdex::tables::write::{Form, Formatter, Printer};
use editdex::{Index, Resources};

use crate::failure::{Failure, Result};
use crate::messages::note;
use crate::output::OutputOptions;
use crate::selecting::WhereFlags;

/// Print records by their ids or the values of their columns
#[derive(Args)]
#[command(
    after_help = "Examples:\n  editdex get words.edx 7 8\n  editdex get customers.edx --where code=C-001\n  \
    editdex get products.edx --where 'price<20' --count"
)]
pub struct Get {
    /// The index
    index: PathBuf,

    /// The ids; one that no record has is noted on standard error
    #[arg(required_unless_present_any = ["where", "count"], value_name = "ID")]
    ids: Vec<u64>,

    #[command(flatten)]
    selection: WhereFlags,

    /// Print only how many records there are
    #[arg(long, conflicts_with_all = ["output", "out"])]
    count: bool,

    #[command(flatten)]
    output: OutputOptions,
}

impl Get {
    pub fn run(self) -> Result<()> {
        let destination = self.output.destination_or(Form::Jsonl, Bounds::default())?;
        let snapshot = Index::open(&self.index)?.snapshot();
        let summary = snapshot.summary();
        let filter = self.selection.checked_filter(&snapshot)?;
        if self.count {
            let mut count = if self.ids.is_empty() { snapshot.count_where(&filter)? } else { 0 };
            for id in self.ids {
                count += u64::from(snapshot.get(id)?.is_some_and(|record| filter.accepts(&record)));
            }
            return writeln!(io::stdout(), "{count}").map_err(Failure::output);
        }
        let formatter = Formatter::new(self.output.form_or(Form::Jsonl), Some(&summary));
        let mut printer = Printer::new(destination, &formatter.record_columns(false))?;
        if self.ids.is_empty() {
            for record in snapshot.records_where(&filter, &Resources::new())? {
                let record = record?;
                printer.print(|out| formatter.record(None, &record, out))?;
            }
        }
        for id in self.ids {
            match snapshot.get(id)? {
                Some(record) if !filter.accepts(&record) => {}
                Some(record) => printer.print(|out| formatter.record(None, &record, out))?,
                None => note(format_args!("no record has id {id}")),
            }
        }
        Ok(printer.finish()?)
    }
}
