//! `stats`: what an index holds.

use std::path::PathBuf;

use clap::Args;
use editdex::Index;
use editdex::fronts::Statistic;
use editdex::tables::Bounds;
use editdex::tables::write::{Formatter, Printer};

use crate::failure::Result;
use crate::output::OutputOptions;

/// Tell what an index holds
#[derive(Args)]
#[command(after_help = "Example:\n  editdex stats words.edx --output jsonl")]
pub struct Stats {
    /// The index
    index: PathBuf,

    #[command(flatten)]
    output: OutputOptions,
}

impl Stats {
    pub fn run(self) -> Result<()> {
        let destination = self.output.destination(Bounds::default())?;
        let summary = Index::open(&self.index)?.snapshot().summary();
        let statistics = summary.statistics().into_iter();
        let values: Vec<_> = statistics.map(|(name, value)| (name, to_json(value))).collect();
        let formatter = Formatter::new(self.output.form(), None);
        let mut printer = Printer::new(destination, &formatter.value_columns())?;
        printer.print(|out| formatter.values(&values, out))?;
        Ok(printer.finish()?)
    }
}

fn to_json(statistic: Statistic) -> serde_json::Value {
    match statistic {
        Statistic::Count(count) => count.into(),
        Statistic::Share(share) => share.into(),
        Statistic::Flag(flag) => flag.into(),
        Statistic::Name(name) => name.into(),
        Statistic::Names(names) => names.into(),
        Statistic::Fold(fold) => fold.to_string().into(),
    }
}
