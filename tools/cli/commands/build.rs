//! `build`: a new index from input files.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use editdex::fronts::FileBuild;
use editdex::tables::counted;
use editdex::tables::read::{column_meant, is_index};
use editdex::{BuildOptions, Filter, Fold};
use indicatif::HumanBytes;

use crate::failure::Result;
use crate::indexing::build;
use crate::input::InputFlags;
use crate::layout::LayoutOptions;
use crate::messages::report;
use crate::options::{BookmarkFlag, ResourceOptions, fold, one_of, scan_options};

/// Build an index from files of texts, or from other indexes
#[derive(Args)]
#[command(after_help = "Examples:\n  editdex build words.edx words.txt --fold case\n  \
    editdex build customers.edx customers.csv --column name --keep code,city")]
pub struct Build {
    /// The directory to put the index in
    index: PathBuf,

    /// Lines, CSV, TSV, JSON, FASTA, FASTQ, workbooks or Parquet, compressed or not, or an index; - is standard input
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

    /// Number all records afresh. Without it, ids that collide are refused if an input is an index
    #[arg(long)]
    new_ids: bool,

    #[command(flatten)]
    bookmark: BookmarkFlag,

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
        // The columns are spelled as the first index among the inputs has them.
        let known =
            self.inputs.iter().find(|path| is_index(path)).map(|path| scan_options().open(path));
        let known =
            known.transpose()?.map(|it| it.snapshot().summary().columns).unwrap_or_default();
        let meant = |name: &String| column_meant(&known, name).to_owned();
        let unique_column = self.unique_column.as_ref().map(meant);
        let filter_columns = Vec::from_iter(self.filter_columns.iter().map(meant));
        if self.inputs.iter().all(|path| is_index(path)) {
            self.check_columns(unique_column.iter().chain(&filter_columns))?;
        }
        let reading = reading.requiring(unique_column.iter().chain(&filter_columns));
        let options = unique_column.into_iter().fold(options, BuildOptions::unique_column);
        let options = self.bookmark.bookmark.iter().fold(options, BuildOptions::bookmark);
        let options = options.filter_columns(filter_columns).new_ids(self.new_ids);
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

    /// Refuses a column that none of the inputs has, which are all indexes.
    fn check_columns<'a>(&self, names: impl Iterator<Item = &'a String>) -> Result<()> {
        for name in names {
            let filter = Filter::new().equals(name, "");
            let check = |path| scan_options().open(path)?.snapshot().check_filter(&filter);
            self.inputs.iter().map(check).reduce(editdex::Result::or).transpose()?;
        }
        Ok(())
    }
}
