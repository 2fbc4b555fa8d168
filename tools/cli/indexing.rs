//! Builds an index from input files: for `build`, and for a file that is queried as it is.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use editdex::tables::read::{Counts, Reading, read_all};
use editdex::{BuildOptions, ErrorKind, Index};

use crate::failure::{Failure, Result};
use crate::options::ResourceOptions;
use crate::progress::Bars;

pub fn build(
    path: &Path,
    inputs: &[PathBuf],
    reading: &Reading,
    options: BuildOptions,
    resources: &ResourceOptions,
) -> Result<(Index, Counts)> {
    let bars = Bars::new();
    let observer = Arc::clone(&bars);
    let options =
        options.resources(resources.resources()).on_progress(move |at| observer.working(at));
    let mut builder = options.start(path).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => {
            Failure::Failed(error.to_string().replace("remove it first", "add --force"))
        }
        _ => error.into(),
    })?;
    let counts = read_all(
        inputs,
        reading,
        |done, total| bars.reading(done, total),
        |record| builder.add(record),
    )?;
    Ok((builder.finish()?, counts))
}
