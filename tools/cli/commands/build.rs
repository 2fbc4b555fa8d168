use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use clap::Args;
use editdex::{BuildOptions, ErrorKind, Index};
use indicatif::HumanBytes;

use super::{counted, report};
use crate::failure::{Failure, Result};
use crate::input::read_all;
use crate::layout::LayoutOptions;
use crate::options::{Folded, ResourceOptions, fold};
use crate::progress::Bars;

/// Build an index from files of texts
#[derive(Args)]
#[command(after_help = "Example:\n  editdex build words.edx words.txt --fold case")]
pub struct Build {
    /// The directory to put the index in
    index: PathBuf,

    /// Files with one text a line, or JSON Lines; - is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// Ignore these differences between texts
    #[arg(long, value_delimiter = ',', value_name = "WHAT")]
    fold: Vec<Folded>,

    /// Replace the index if there is one
    #[arg(long)]
    force: bool,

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
        let (index, read) = build(&self.index, &self.inputs, options, &self.resources)?;
        let summary = index.snapshot().summary();
        let replaced = match read - summary.records {
            0 => String::new(),
            count => format!(" ({count} more were replaced by later ones with their ids)"),
        };
        let (records, size) = (counted(summary.records, "record"), HumanBytes(summary.bytes));
        let seconds = started.elapsed().as_secs_f64();
        report(&self.index, format_args!("{records}{replaced}, {size}, built in {seconds:.1} s"));
        Ok(())
    }
}

/// Returns the index, and how many records were read.
pub fn build(
    path: &Path,
    inputs: &[PathBuf],
    options: BuildOptions,
    resources: &ResourceOptions,
) -> Result<(Index, u64)> {
    let bars = Bars::new();
    let observer = Arc::clone(&bars);
    let options =
        options.resources(resources.resources()).on_progress(move |at| observer.building(at));
    let mut builder = options.start(path).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => {
            Failure::Failed(error.to_string().replace("remove it first", "add --force"))
        }
        _ => error.into(),
    })?;
    let read =
        read_all(inputs, resources.line_limit(), &bars, |record| builder.add(record).map(drop))?;
    Ok((builder.finish()?, read))
}
