//! Builds an index from input files and other indexes: for `build`, and for a file that is queried as it is.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use editdex::fronts::FileBuild;
use editdex::tables::read::{Counts, Reading, is_index, is_standard_input, read_all};
use editdex::{BuildOptions, ErrorKind, Index};

use crate::failure::{Failure, Result};
use crate::messages::report;
use crate::options::{ResourceOptions, scan_options};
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
    // The indexes are opened first, so that a damaged one is reported before any file is read.
    let indexes = inputs.iter().filter(|path| is_index(path)).map(|path| scan_options().open(path));
    let indexes = indexes.collect::<editdex::Result<Vec<_>>>()?;
    let mut build = start(options)?;
    if !indexes.is_empty() {
        build.refuse_colliding_ids();
    }
    let (mut indexes, mut counts) = (indexes.into_iter(), Counts::default());
    for alike in inputs.chunk_by(|one, next| is_index(one) == is_index(next)) {
        if !is_index(&alike[0]) {
            counts +=
                read_all(alike, reading, |done, total| bars.reading(done, total), &mut build)?;
            continue;
        }
        for snapshot in indexes.by_ref().take(alike.len()).map(|index| index.snapshot()) {
            build.add_index(&snapshot).map_err(|error| match error.kind() {
                ErrorKind::KeyConflict => Failure::Failed(format!("{error} (--new-ids)")),
                _ => error.into(),
            })?;
            counts.records += snapshot.len();
        }
    }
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
