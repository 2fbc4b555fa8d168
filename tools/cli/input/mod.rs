//! Reads records and queries from files and standard input.

mod json;
mod lines;

use std::path::{Path, PathBuf};

use editdex::Record;

pub use self::json::{JsonRecord, object as json_object};
pub use self::lines::{Lines, MAX_LINE_SIZE};
use crate::failure::{Failure, Result};
use crate::progress::Bars;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Text,
    JsonLines,
}

/// The records of one input, in order.
pub struct Input {
    lines: Lines,
    /// Unknown until the first line, unless the name tells.
    format: Option<Format>,
}

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path, line_limit: usize) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let format = match extension.to_str() {
            Some("jsonl" | "ndjson") => Some(Format::JsonLines),
            Some("txt") => Some(Format::Text),
            _ => None,
        };
        Ok(Self { lines: Lines::open(path, line_limit)?, format })
    }

    pub fn lines(&self) -> &Lines {
        &self.lines
    }

    /// The next record. With `wait` false, `None` also stands for "none has arrived yet".
    pub fn next(&mut self, wait: bool) -> Result<Option<Record>> {
        while wait || self.lines.has_next_at_hand() {
            let Some(line) = self.lines.next()? else { break };
            let line = line.trim();
            if line.is_empty() {
                continue;
            }
            // Without a telling name, a first line that is a record marks JSON Lines. That is what
            // lets `editdex export a | editdex build b -` work.
            let guess = || if json::is_record(line) { Format::JsonLines } else { Format::Text };
            return match *self.format.get_or_insert_with(guess) {
                Format::Text => Ok(Some(Record::new(line))),
                Format::JsonLines => {
                    json::record(line).map(Some).map_err(|why| self.lines.fail(why))
                }
            };
        }
        Ok(None)
    }
}

/// Hands every record of `paths` to `add`, and returns how many there were.
pub fn read_all(
    paths: &[PathBuf],
    line_limit: usize,
    bars: &Bars,
    mut add: impl FnMut(Record) -> editdex::Result<()>,
) -> Result<u64> {
    const BYTES_BETWEEN_UPDATES: u64 = 1 << 20;
    // A missing file is better reported now than after hours of reading the others.
    let sizes = paths.iter().map(|path| lines::size_of(path)).collect::<Result<Vec<_>>>()?;
    let total: Option<u64> = sizes.into_iter().sum();
    let (mut records, mut earlier_files, mut shown) = (0, 0, 0);
    for path in paths {
        let mut input = Input::open(path, line_limit)?;
        while let Some(record) = input.next(true)? {
            add(record).map_err(|error| Failure::at(input.lines.place(), error))?;
            records += 1;
            let done = earlier_files + input.lines.bytes_read();
            if done - shown >= BYTES_BETWEEN_UPDATES {
                bars.reading(done, total);
                shown = done;
            }
        }
        earlier_files += input.lines.bytes_read();
    }
    Ok(records)
}
