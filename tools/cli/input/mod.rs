//! Reads records and queries from files as people save them.
//!
//! ```text
//! source    bytes from a file or standard input, decompressed
//! encoding  UTF-8 from whatever they were
//! format    which reader takes them: plain lines, a table, a workbook, JSON or sequences
//! ```

mod buffered;
mod columns;
mod delimited;
mod encoding;
mod format;
mod json;
mod json_values;
mod lines;
mod numbers;
mod options;
mod sequences;
mod source;
mod table;
mod workbook;

use std::fmt::Display;
use std::path::{Path, PathBuf};

use editdex::{ErrorKind, Record};

pub use self::columns::{is_number, same_name};
pub use self::json::{json_object, strict_record};
pub use self::lines::{Lines, MAX_LINE_SIZE};
pub use self::options::{InputOptions, Reading};
use self::source::Source;
pub use self::source::is_standard_input;
use crate::failure::{Failure, Result};
use crate::messages::{counted, note, printable};
use crate::progress::Bars;

/// How many skipped bad rows are told of one by one.
const BAD_ROWS_SHOWN: u64 = 10;

/// Why a row gave no record. Each says the cause and the remedy, but not the place.
#[derive(Debug)]
pub enum Problem {
    /// The rows after it can be read.
    BadRow(String),
    Fatal(String),
    /// The options do not fit the file.
    Misfit(String),
}

enum Row {
    Record(Record),
    Blank,
}

/// The rows of one input, in one format.
trait Rows {
    fn next(&mut self) -> Result<Option<Row>, Problem>;

    /// The line on which the last row starts.
    fn line(&self) -> u64;

    /// Whether [`Rows::next`] would return without waiting for input.
    fn has_next_at_hand(&self) -> bool;

    /// The columns that its records may have.
    fn kept(&self) -> Vec<String> {
        Vec::new()
    }
}

/// What became of the rows.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub records: u64,
    pub blank: u64,
    pub bad: u64,
}

impl Counts {
    /// "12 rows read, 1 skipped (1 blank, 0 bad), 2 replaced".
    pub fn describe(self, replaced: u64) -> String {
        let Self { records, blank, bad } = self;
        let read = counted(records + blank + bad, "row");
        let why =
            if blank + bad > 0 { format!(" ({blank} blank, {bad} bad)") } else { String::new() };
        format!("{read} read, {} skipped{why}, {replaced} replaced", blank + bad)
    }
}

/// The records of one input, in order.
pub struct Input {
    name: String,
    rows: Box<dyn Rows>,
    progress: source::Progress,
    skips_bad_rows: bool,
    pub counts: Counts,
}

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path, reading: &Reading) -> Result<Self> {
        let source = Source::open(path, reading)?;
        let (name, progress) = (source.name.clone(), source.progress.clone());
        let rows = format::open(source, reading)
            .map_err(|(line, problem)| failure(&name, line, problem))?;
        let skips_bad_rows = reading.options.skip_bad_rows;
        Ok(Self { name, rows, progress, skips_bad_rows, counts: Counts::default() })
    }

    pub fn report_skipped(&self) {
        if self.counts.bad > 0 {
            remark(&self.name, format_args!("{} skipped", counted(self.counts.bad, "bad row")));
        }
    }

    pub fn line(&self) -> u64 {
        self.rows.line()
    }

    pub fn kept(&self) -> Vec<String> {
        self.rows.kept()
    }

    /// The next record. With `wait` false, `None` also stands for "none has arrived yet".
    pub fn next(&mut self, wait: bool) -> Result<Option<Record>> {
        while wait || self.rows.has_next_at_hand() {
            match self.rows.next() {
                Ok(None) => break,
                Ok(Some(Row::Record(record))) => {
                    self.counts.records += 1;
                    return Ok(Some(record));
                }
                Ok(Some(Row::Blank)) => self.counts.blank += 1,
                Err(Problem::BadRow(why)) => self.skip(self.line(), why)?,
                Err(problem) => return Err(failure(&self.name, self.line(), problem)),
            }
        }
        Ok(None)
    }

    fn skip(&mut self, line: u64, why: String) -> Result<()> {
        if !self.skips_bad_rows {
            return Err(failure(&self.name, line, Problem::BadRow(why)));
        }
        self.counts.bad += 1;
        if self.counts.bad <= BAD_ROWS_SHOWN {
            remark(&self.name, format_args!("line {line}: skipped: {why}"));
        }
        Ok(())
    }

    /// Deals with the library's refusal of the record on `line`.
    pub fn refused(&mut self, line: u64, error: editdex::Error) -> Result<()> {
        if error.kind() != ErrorKind::Limit {
            return Err(error.into());
        }
        self.counts.records -= 1;
        self.skip(line, error.to_string())
    }
}

fn failure(name: &str, line: u64, problem: Problem) -> Failure {
    Failure::Failed(match problem {
        Problem::BadRow(why) => format!("{name}: line {line}: {why}, or add --skip-bad-rows"),
        Problem::Fatal(why) => format!("{name}: line {}: {why}", line.max(1)),
        Problem::Misfit(why) => format!("{name}: {why}"),
    })
}

/// Tells the user of a guess that was made about the input `name`.
fn remark(name: &str, what: impl Display) {
    if !cfg!(test) {
        note(printable(&format!("{name}: {what}")));
    }
}

/// Hands every record of `paths` to `add`.
pub fn read_all(
    paths: &[PathBuf],
    reading: &Reading,
    bars: &Bars,
    mut add: impl FnMut(Record) -> editdex::Result<u64>,
) -> Result<Counts> {
    const RECORDS_BETWEEN_UPDATES: u64 = 1 << 10;
    // A missing file is better reported now than after hours of reading the others.
    let sizes = paths.iter().map(|path| source::size_of(path)).collect::<Result<Vec<_>>>()?;
    let total: Option<u64> = sizes.into_iter().sum();
    let (mut counts, mut earlier_files) = (Counts::default(), 0);
    for path in paths {
        let mut input = Input::open(path, reading)?;
        input.counts = counts;
        while let Some(record) = input.next(true)? {
            add(record).map(drop).or_else(|error| input.refused(input.line(), error))?;
            if input.counts.records % RECORDS_BETWEEN_UPDATES == 0 {
                bars.reading(earlier_files + input.progress.bytes(), total);
            }
        }
        (counts, earlier_files) = (input.counts, earlier_files + input.progress.bytes());
    }
    Ok(counts)
}

#[cfg(test)]
mod tests {
    use super::*;

    const SEEDS: [&str; 7] = [
        "sep=;\ntitle\n\nid;name;n\n1;\"a\"\"b\r\nc\";1.200\n2; é ;3\n",
        "id,name,n\r1,\"x, y\" ,1E+3\r",
        "the 500\nnew york 20\n",
        "[{\"name\":\"a\\\"\",\"id\":1,\"columns\":{\"n\":[]}}, \"b\", null]",
        "{\"text\":\"a\",\"payload_base64\":\"/w==\"}\n",
        ">one\nACGT\n;x\nAC\n>two\n",
        "@one\nACGT\n+\n@III\n",
    ];

    #[test]
    fn no_mutation_of_an_input_causes_a_panic() {
        let cases =
            std::env::var("EDITDEX_FUZZ_CASES").map_or(3_000, |cases| cases.parse().unwrap());
        let directory = tempfile::tempdir().unwrap();
        for seed in 0..cases {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut bytes = rng.choice(SEEDS).unwrap().as_bytes().to_vec();
            for _ in 0..rng.usize(..6) {
                let (at, other) =
                    (rng.usize(..=bytes.len()), rng.choice(SEEDS).unwrap().as_bytes());
                let new =
                    if rng.usize(..4) == 0 { rng.u8(..) } else { other[rng.usize(..other.len())] };
                bytes.splice(at..bytes.len().min(at + rng.usize(..4)), vec![new; rng.usize(..3)]);
            }
            let path = directory.path().join(
                rng.choice(["a", "a.csv", "a.tsv", "a.json", "a.jsonl", "a.fa", "a.fq"]).unwrap(),
            );
            std::fs::write(&path, &bytes).unwrap();
            let mut column = || {
                rng.choice([None, None, Some("name"), Some("2"), Some("0"), Some("n")])
                    .unwrap()
                    .map(String::from)
            };
            let (column, weight_column, keep) =
                (column(), column(), column().into_iter().collect());
            let (no_header, delimiter) =
                (rng.usize(..4) == 0, rng.choice([None, None, None, Some(b' ')]).unwrap());
            let options = InputOptions {
                column,
                weight_column,
                keep,
                no_header,
                delimiter,
                ..InputOptions::default()
            };
            let reading = Reading { is_shared: rng.bool(), ..Reading::new(&options) };
            let read = || {
                Input::open(&path, &reading)
                    .map(|mut it| std::iter::from_fn(|| it.next(true).ok()?).count())
            };
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read));
            assert!(outcome.is_ok(), "{path:?} {:?}", String::from_utf8_lossy(&bytes));
        }
    }
}
