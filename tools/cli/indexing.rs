//! Builds an index from input files: for `build`, and for a file that is queried as it is.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use editdex::fronts::FileBuild;
use editdex::tables::read::{Counts, Reading, is_standard_input, read_all};
use editdex::{BuildOptions, Index};

use crate::failure::Result;
use crate::messages::report;
use crate::options::ResourceOptions;
use crate::progress::Bars;

/// Builds the index that `start` begins with its options, with bars to show the progress.
pub fn build(
    start: impl FnOnce(BuildOptions) -> editdex::Result<FileBuild>,
    inputs: &[PathBuf],
    reading: &Reading,
    options: BuildOptions,
    resources: &ResourceOptions,
) -> Result<(Index, Counts)> {
    let bars = Bars::new();
    let observer = Arc::clone(&bars);
    let options =
        options.resources(resources.resources()).on_progress(move |at| observer.working(at));
    let mut build = start(options)?;
    let counts = read_all(inputs, reading, |done, total| bars.reading(done, total), &mut build)?;
    Ok((build.finish()?, counts))
}

/// Tells of the rows of `input` that are not among the `indexed` records, if there are any. A file
/// that is queried as it is gets no other summary.
pub fn report_skipped(input: &Path, counts: Counts, indexed: u64) {
    let replaced = counts.records - indexed;
    if replaced > 0 || !counts.is_clean() {
        let name = if is_standard_input(input) { Path::new("standard input") } else { input };
        report(name, counts.describe(replaced));
    }
}
