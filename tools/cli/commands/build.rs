//! `build`: a new index from input files.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use editdex::fronts::FileBuild;
use editdex::tables::counted;
use editdex::{BuildOptions, Fold};
use indicatif::HumanBytes;

use crate::failure::Result;
use crate::indexing::build;
use crate::input::InputFlags;
use crate::layout::LayoutOptions;
use crate::messages::report;
use crate::options::{ResourceOptions, fold, one_of};

/// Build an index from files of texts
#[derive(Args)]
#[command(after_help = "Examples:\n  editdex build words.edx words.txt --fold case\n  \
    editdex build customers.edx customers.csv --column name --keep code,city")]
pub struct Build {
    /// The directory to put the index in
    index: PathBuf,

    /// Lines, CSV, TSV, JSON, FASTA, FASTQ, workbooks or Parquet, compressed or not; - is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// Ignore these differences between texts
    #[arg(long, value_delimiter = ',', value_name = "WHAT", value_parser = one_of::<Fold>(Fold::NAMES))]
    fold: Vec<Fold>,

    /// The column of the records' own keys: writing a key again replaces its record
    #[arg(long, value_name = "COLUMN")]
    unique_column: Option<String>,

    /// The columns on which --where and --same are to be fast
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    filter_columns: Vec<String>,

    /// Replace the index if there is one
    #[arg(long)]
    force: bool,

    #[command(flatten)]
    input: InputFlags,

    #[command(flatten)]
    resources: ResourceOptions,

    #[command(flatten)]
    layout: LayoutOptions,
}

impl Build {
    pub fn run(self) -> Result<()> {
        let started = Instant::now();
        let options =
            self.layout.apply(BuildOptions::new().fold(fold(&self.fold)).replace(self.force))?;
        let reading = self.input.reading(self.resources.bounds());
        let reading = reading.requiring(self.unique_column.iter().chain(&self.filter_columns));
        let options = self.unique_column.iter().fold(options, BuildOptions::unique_column);
        let options = options.filter_columns(&self.filter_columns);
        let start = |options| {
            FileBuild::at(&self.index, options).map_err(|error| error.with_override("add --force"))
        };
        let (index, counts) = build(start, &self.inputs, &reading, options, &self.resources)?;
        self.input.tell_unused();
        let summary = index.snapshot().summary();
        let records = counted(summary.records, "record");
        let size = HumanBytes(summary.bytes);
        // A record that was read but is not in the index was replaced by a later one with its id or key.
        let rows = counts.describe(counts.records - summary.records);
        let seconds = started.elapsed().as_secs_f64();
        report(&self.index, format_args!("{records}, {size}, built in {seconds:.1} s; {rows}"));
        Ok(())
    }
}
