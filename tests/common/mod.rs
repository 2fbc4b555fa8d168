//! What the integration tests share.
#![allow(dead_code)]

use std::fs;
use std::path::{Path, PathBuf};

use editdex::{BuildOptions, Index, Record, Strategy};

pub const STRATEGIES: [Strategy; 3] = [Strategy::Auto, Strategy::Scan, Strategy::HsTree];

pub fn build(
    path: &Path,
    options: BuildOptions,
    records: impl IntoIterator<Item = impl Into<Record>>,
) -> Index {
    let mut builder = options.start(path).unwrap();
    for record in records {
        builder.add(record).unwrap();
    }
    builder.finish().unwrap()
}

/// The files of a directory with their bytes, in order of name.
pub fn files_in(directory: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let mut paths: Vec<_> = fs::read_dir(directory).unwrap().map(|at| at.unwrap().path()).collect();
    paths.sort();
    paths.into_iter().map(|path| (path.clone(), fs::read(path).unwrap())).collect()
}

/// Seeded words over a few letters, so that many are close to each other.
pub fn words(count: usize) -> Vec<String> {
    let mut rng = fastrand::Rng::with_seed(count as u64);
    (0..count).map(|_| (0..rng.usize(3..10)).map(|_| rng.char('a'..='f')).collect()).collect()
}
