//! Options that several commands share, and the values that they take.

use std::num::{IntErrorKind, NonZero};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use editdex::fronts::default_cache_size;
use editdex::tables::{Bounds, printable};
use editdex::{
    Durability, ErrorKind, Fold, Index, OpenOptions, Resources, Transaction, WriteOptions, Writer,
};

use crate::failure::{Failure, Result};
use crate::messages::note;
use crate::progress::Bars;

/// What a query command needs beside its cache: the program, the queries and the answers in waiting.
const BESIDE_CACHE: usize = 24 << 20;

/// Refuses a misspelt `EDITDEX_SIMD`. The library would ignore it, and a user would rather know.
pub fn check_environment() -> Result<()> {
    match std::env::var_os("EDITDEX_SIMD") {
        Some(value)
            if !["", "off", "avx2", "avx512", "neon"].iter().any(|known| value == *known) =>
        {
            Err(Failure::Usage(format!(
                "EDITDEX_SIMD is {value:?}; set it to off, avx2, avx512 or neon"
            )))
        }
        _ => Ok(()),
    }
}

/// Reads one of the library's enums by its `names`, which the help then lists.
pub fn one_of<T>(names: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = editdex::Error> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name| name.parse::<T>())
}

/// Reads a size such as `256MiB`, `1.5GB` or `64k`.
pub fn size(text: &str) -> Result<usize, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.trim().to_ascii_lowercase();
    let (prefix, suffix) = unit.split_at(unit.find(['i', 'b']).unwrap_or(unit.len()));
    let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == prefix);
    let base = match suffix {
        "b" => Some(1000_f64),
        "" | "ib" => Some(1024.0),
        _ => None,
    };
    match (number.trim().parse::<f64>(), base, power) {
        (Ok(number), Some(base), Some(power)) if number >= 0.0 => {
            Ok((number * base.powi(power as i32)) as usize)
        }
        _ => Err("give a size such as 256MiB or 2GB".into()),
    }
}

/// Reads a count. One too large to hold means "all", as the largest does.
pub fn count(text: &str) -> Result<usize, String> {
    match text.parse::<usize>() {
        Err(error) if *error.kind() == IntErrorKind::PosOverflow => Ok(usize::MAX),
        other => other.map_err(|_| "give a whole number, 0 or more".into()),
    }
}

/// Combines the values of `--fold`.
pub fn fold(folds: &[Fold]) -> Fold {
    folds.iter().fold(Fold::NONE, |all, &fold| all | fold)
}

/// What a long job may use.
#[derive(Args, Default)]
#[command(next_help_heading = "Resources")]
pub struct ResourceOptions {
    /// Bound the memory of the whole process; the rest goes to temporary files [default: 2GiB, or
    /// less in a small container]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub memory: Option<usize>,

    /// Use at most this many threads [default: the cores]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZero<usize>>,

    /// Put temporary files here
    #[arg(long, value_name = "DIRECTORY")]
    pub temp_dir: Option<PathBuf>,
}

impl ResourceOptions {
    pub fn resources(&self) -> Resources {
        let mut resources = Resources::new().threads(self.threads.map_or(0, NonZero::get));
        if let Some(bytes) = self.memory {
            resources = resources.memory(bytes);
        }
        match &self.temp_dir {
            Some(directory) => resources.temp_dir(directory),
            None => resources,
        }
    }

    /// The bounds on reading and writing tables.
    pub fn bounds(&self) -> Bounds {
        Bounds { memory: self.memory, temp_directory: self.temp_dir.clone() }
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Io {
    /// Map the files into memory: the fastest
    Mmap,
    /// Read through a cache of bounded size
    Cached,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Switch {
    On,
    Off,
}

/// How an index is read.
#[derive(Args)]
#[command(next_help_heading = "Tuning")]
pub struct ReadOptions {
    /// How to read the index [default: mmap, or cached with --cache]
    #[arg(long)]
    io: Option<Io>,

    /// The size of the cache [default: 256MiB, or less in a small container]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    cache: Option<usize>,

    /// Read the blocks that each step needs as one batch
    #[arg(long, default_value = "on")]
    schedule: Switch,
}

impl ReadOptions {
    /// A bound on the command's `memory` asks for a cache, unless the flags say otherwise.
    pub fn open_options(&self, memory: Option<usize>) -> Result<OpenOptions> {
        let options = OpenOptions::new().schedule(self.schedule == Switch::On);
        match (self.io, self.cache) {
            (Some(Io::Mmap), Some(_)) => {
                Err(Failure::Usage("--cache has no effect with --io mmap; drop one of them".into()))
            }
            (Some(Io::Mmap), None) => Ok(options),
            (None, None) if memory.is_none() => Ok(options),
            (_, cache) => {
                let within_memory = memory.map(|bytes| bytes.saturating_sub(BESIDE_CACHE) / 2);
                Ok(options.cached(cache.or(within_memory).unwrap_or_else(default_cache_size)))
            }
        }
    }
}

/// How to open an index that is read from end to end. A mapping would end up resident as a whole.
pub fn scan_options() -> OpenOptions {
    OpenOptions::new().cached(4 << 20)
}

#[derive(Args)]
pub struct BookmarkFlag {
    /// Commit this text with the change, such as the offset in your change stream; `stats` shows it
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub bookmark: Option<String>,
}

impl BookmarkFlag {
    /// Starts a transaction that has the bookmark.
    pub fn transaction<'w>(&self, writer: &'w mut Writer) -> Result<Transaction<'w>> {
        let mut transaction = writer.transaction();
        self.bookmark.as_ref().map_or(Ok(()), |text| transaction.bookmark(text))?;
        Ok(transaction)
    }
}

/// How an index is changed.
#[derive(Args)]
pub struct WriterOptions {
    /// If another writer has the index, wait for it
    #[arg(long)]
    wait: bool,

    #[command(flatten)]
    pub resources: ResourceOptions,
}

impl WriterOptions {
    pub fn open(
        &self,
        path: &Path,
        durability: Durability,
        bars: &Arc<Bars>,
    ) -> Result<(Index, Writer)> {
        // Lookups through a cache are slower, which is worth it only under a stated bound on memory.
        let reading =
            if self.resources.memory.is_some() { scan_options() } else { OpenOptions::new() };
        let index = reading.open(path)?;
        let bars = Arc::clone(bars);
        let options = WriteOptions::new().wait(self.wait).durability(durability);
        let options = options.resources(self.resources.resources());
        let writer =
            options.on_progress(move |at| bars.working(at)).open(&index).map_err(or_wait)?;
        Ok((index, writer))
    }
}

/// Adds the flag that would help to the error of a lock that another writer has.
pub fn or_wait(error: editdex::Error) -> Failure {
    match error.kind() {
        ErrorKind::Locked => Failure::Failed(format!("{error}, or add --wait")),
        _ => error.into(),
    }
}

/// Closes `writer`. A merge that fails takes no batch back, so it gets a warning: after an error,
/// a script would repeat what has been committed.
pub fn close(writer: Writer) -> Result<()> {
    if let Some(error) = writer.close_with_warning()? {
        note(format_args!(
            "warning: all changes are committed, but merging them failed: {}",
            printable(&error.to_string())
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::size;

    #[test]
    fn sizes_read_as_people_write_them() {
        for (text, bytes) in [
            ("256MiB", 256 << 20),
            ("1.5 GB", 1_500_000_000),
            ("64k", 65_536),
            ("4096", 4096),
            ("7B", 7),
        ] {
            assert_eq!(size(text), Ok(bytes));
        }
        for text in ["", "MiB", "-1GiB", "12 parsecs", "1e3", "inf", "1é"] {
            assert!(size(text).is_err(), "{text}");
        }
    }
}
