//! Lists the files of a table that is a folder of Parquet files, as Spark, Dask and DuckDB write one.
//!
//! A subfolder named `key=value` holds the rows that have that value in a column of that name.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// What a Parquet file starts and ends with.
pub(crate) const PARQUET_MARK: [u8; 4] = *b"PAR1";

/// What Hive, and the programs that follow it, write for a null in the name of a subfolder.
const NULL_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

/// The logs of Delta Lake and of Hudi. Only such a log tells which of a folder's files are current.
const TABLE_LOGS: [&str; 2] = ["_delta_log", ".hoodie"];

/// A link may lead back into its own folder.
const DEEPEST_NESTING: usize = 32;

/// One file of a folder.
#[derive(Clone)]
pub(crate) struct PartFile {
    pub path: PathBuf,
    pub size: u64,
    /// The key and the value of each subfolder that it is in.
    pub partition: Vec<(String, Option<String>)>,
}

/// Whether `path` is a directory that is meant as a table, rather than as an index.
pub fn is_parquet_folder(path: &Path) -> bool {
    let is_of_a_table = |entry: &PathBuf| {
        entry.extension().is_some_and(|it| it == "parquet")
            || (entry.is_dir() && name_of(entry).contains('='))
            || (entry.is_file() && has_mark(entry).unwrap_or(false))
    };
    !is_index(path) && entries_of(path).is_ok_and(|entries| entries.iter().any(is_of_a_table))
}

/// Whether `path` is the directory of an index.
pub fn is_index(path: &Path) -> bool {
    path.join(crate::store::MANIFEST).exists()
}

/// The files of `folder` in the order of their rows. An error says the cause and the remedy.
pub(crate) fn parts_of(folder: &Path) -> io::Result<Vec<PartFile>> {
    if let Some(log) = TABLE_LOGS.iter().find(|log| folder.join(log).exists()) {
        return Err(refusal(format!(
            "only its {log} tells which of its files are current; save the table as plain Parquet"
        )));
    }
    let mut parts = Vec::new();
    if is_parquet_folder(folder) {
        collect(folder, &mut Vec::new(), &mut parts)?;
    }
    match parts.is_empty() {
        true => {
            Err(refusal("it is a directory without Parquet files; name the files in it".into()))
        }
        false => Ok(parts),
    }
}

fn collect(
    folder: &Path,
    partition: &mut Vec<(String, Option<String>)>,
    parts: &mut Vec<PartFile>,
) -> io::Result<()> {
    for path in entries_of(folder)? {
        let (name, metadata) = (name_of(&path), path.metadata()?);
        let key_and_value = name.split_once('=').filter(|_| metadata.is_dir());
        if let Some((key, value)) = key_and_value.filter(|_| partition.len() < DEEPEST_NESTING) {
            partition.push((unescape(key), (value != NULL_VALUE).then(|| unescape(value))));
            collect(&path, partition, parts)?;
            partition.pop();
        } else if metadata.is_file() && (name.ends_with(".parquet") || has_mark(&path)?) {
            parts.push(PartFile { path, size: metadata.len(), partition: partition.clone() });
        } else if !(metadata.is_file() && metadata.len() == 0) {
            return Err(refusal(format!(
                "{} is neither a Parquet file nor a directory named key=value; move it away, or \
                 name the files",
                path.display()
            )));
        }
    }
    Ok(())
}

fn refusal(why: String) -> io::Error {
    io::Error::new(io::ErrorKind::IsADirectory, why)
}

/// What is in `folder` other than markers, checksums and unfinished work, with `part.2` before `part.10`.
fn entries_of(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let entries = folder.read_dir()?.map(|entry| Ok(entry?.path()));
    let mut entries = entries.collect::<io::Result<Vec<_>>>()?;
    entries.retain(|path| {
        let name = name_of(path);
        !name.starts_with('.') && (!name.starts_with('_') || name.contains('='))
    });
    entries.sort_by_cached_key(|path| {
        let name = name_of(path).into_bytes();
        let runs = name.chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
        // Of two numbers the longer is the greater.
        runs.map(|run| {
            (if run[0].is_ascii_digit() { b'0' } else { run[0] }, run.len(), run.to_vec())
        })
        .collect::<Vec<_>>()
    });
    Ok(entries)
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

fn has_mark(path: &Path) -> io::Result<bool> {
    let mut start = Vec::new();
    File::open(path)?.take(PARQUET_MARK.len() as u64).read_to_end(&mut start)?;
    Ok(start == PARQUET_MARK)
}

/// Undoes escapes such as `%2F`.
fn unescape(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match piece.get(..2).and_then(|hex| u8::from_str_radix(hex, 16).ok()) {
            Some(byte) => bytes.extend([&[byte], &piece.as_bytes()[2..]].concat()),
            None => bytes.extend([b"%", piece.as_bytes()].concat()),
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.into())
}
