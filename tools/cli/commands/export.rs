//! `export`: all records of an index, or those that can be saved from a damaged one.

use std::path::PathBuf;

use clap::Args;
use editdex::tables::write::{Form, Formatter, Printer};
use editdex::tables::{counted, printable};
use editdex::{ErrorKind, Loss};

use crate::failure::{Failure, Result};
use crate::messages::note;
use crate::options::{ResourceOptions, scan_options};
use crate::output::OutputOptions;
use crate::selecting::WhereFlags;

/// Print all records in order of id, in a form that `build` reads back
#[derive(Args)]
#[command(
    after_help = "Only JSON Lines holds all of a record. To read TSV or CSV back, give build --unescape.\n\n\
    Example:\n  editdex export words.edx > words.jsonl"
)]
pub struct Export {
    /// The index
    index: PathBuf,

    /// Print what can be read of a damaged index, and tell what had to be skipped
    #[arg(long)]
    salvage: bool,

    #[command(flatten)]
    selection: WhereFlags,

    #[command(flatten)]
    output: OutputOptions,

    #[command(flatten)]
    resources: ResourceOptions,
}

impl Export {
    pub fn run(self) -> Result<()> {
        let destination = self.output.destination_or(Form::Jsonl, self.resources.bounds())?;
        let resources = self.resources.resources();
        let (summary, records, losses) = if self.salvage {
            let (records, losses) = scan_options().salvage(&self.index, &resources)?;
            (None, records, losses)
        } else {
            let with_remedy = |error: editdex::Error| match error.kind() {
                ErrorKind::Damaged => Failure::Failed(format!("{error}, or add --salvage")),
                _ => error.into(),
            };
            let whole = scan_options().open(&self.index).map_err(with_remedy)?.snapshot();
            let filter = self.selection.checked_filter(&whole)?;
            let records = whole.records_where(&filter, &resources).map_err(with_remedy)?;
            (Some(whole.summary()), records, Vec::new())
        };
        let formatter = Formatter::new(self.output.form_or(Form::Jsonl), summary.as_ref());
        let mut printer = Printer::new(destination, &formatter.record_columns(false))?;
        let mut saved = 0;
        // A salvage has no index to select by, so its records are tested here, by exact names.
        let salvage_filter = self.salvage.then(|| self.selection.filter(&[])).transpose()?;
        for record in records {
            let record = record?;
            if salvage_filter.as_ref().is_some_and(|filter| !filter.accepts(&record)) {
                continue;
            }
            printer.print(|out| formatter.record(None, &record, out))?;
            saved += 1;
        }
        printer.finish()?;
        self.report_losses(saved, &losses)
    }

    /// Tells what had to be skipped, and fails if anything was, so that a script notices.
    fn report_losses(&self, saved: u64, losses: &[Loss]) -> Result<()> {
        if losses.is_empty() {
            return Ok(());
        }
        for Loss { error, records, .. } in losses {
            let what = if *records == 0 { "a part".into() } else { counted(*records, "record") };
            note(format_args!("skipped {what}: {}", printable(&error.to_string())));
        }
        let index = self.index.display();
        let saved = counted(saved, "record");
        let remedy = "build a new index from them";
        Err(Failure::Failed(format!("{index}: damaged; {saved} could be saved; {remedy}")))
    }
}
