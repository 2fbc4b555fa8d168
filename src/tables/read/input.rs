//! The records of an input, with its bad rows counted or refused.

use std::path::{Path, PathBuf};

use super::error::{Problem, ReadError, or_skip};
use super::format;
use super::notes::Notes;
use super::options::Reading;
use super::rows::{Row, Rows};
use super::source::{self, Source};
use crate::model::error::{Error, ErrorKind};
use crate::model::record::Record;
use crate::tables::wording::{Message, counted};

type Result<T> = std::result::Result<T, ReadError>;

/// How many skipped bad rows are told of one by one.
const BAD_ROWS_SHOWN: u64 = 10;

/// What became of the rows.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub records: u64,
    pub blank: u64,
    /// How many of the blank rows were a JSON `null`, which Python may take for a missing value.
    pub null: u64,
    pub bad: u64,
}

impl Counts {
    /// "12 rows read, 1 skipped (1 blank, 0 bad), 2 replaced".
    pub fn describe(self, replaced: u64) -> String {
        let Self { records, blank, bad, .. } = self;
        let read = counted(records + blank + bad, "row");
        let why =
            if blank + bad > 0 { format!(" ({blank} blank, {bad} bad)") } else { String::new() };
        format!("{read} read, {} skipped{why}, {replaced} replaced", blank + bad)
    }
}

/// The records of one input, in order.
pub struct Input {
    notes: Notes,
    rows: Box<dyn Rows>,
    progress: source::Progress,
    skips_bad_rows: bool,
    pub counts: Counts,
}

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path, reading: &Reading) -> Result<Self> {
        let source = Source::open(path, reading)?;
        let notes = source.notes.clone();
        let progress = source.progress.clone();
        let rows = format::open(source, reading)
            .map_err(|(line, problem)| problem.at(&notes.name, line))?;
        let skips_bad_rows = reading.options.skip_bad_rows;
        Ok(Self { notes, rows, progress, skips_bad_rows, counts: Counts::default() })
    }

    pub fn report_skipped(&self) {
        if self.counts.bad > 0 {
            self.notes.remark(format!("{} skipped", counted(self.counts.bad, "bad row")));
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
                Ok(Some(Row::Null)) => {
                    self.counts.blank += 1;
                    self.counts.null += 1;
                }
                Err(Problem::BadRow(why)) if self.skips_bad_rows => self.skip(self.line(), &why),
                Err(problem) => return Err(problem.at(&self.notes.name, self.line())),
            }
        }
        Ok(None)
    }

    fn skip(&mut self, line: u64, why: &Message) {
        self.counts.bad += 1;
        if self.counts.bad <= BAD_ROWS_SHOWN {
            self.notes.remark(why.at(format_args!("line {line}: skipped")));
        }
    }

    /// Deals with the library's refusal of the record on `line`, as with any other bad row.
    pub fn refused(&mut self, line: u64, error: Error) -> Result<()> {
        if error.kind() != ErrorKind::Limit {
            return Err(ReadError::Index(error));
        }
        self.counts.records -= 1;
        let why = error.to_string().into();
        if !self.skips_bad_rows {
            let place = format!("{}: line {line}", self.notes.name);
            return Err(ReadError::OverLimit(or_skip(&why).at(place)));
        }
        self.skip(line, &why);
        Ok(())
    }
}

/// Hands every record of `paths` to `add`. Now and then it tells `on_progress` how many bytes have
/// been read, and of how many if that is known.
pub fn read_all(
    paths: &[PathBuf],
    reading: &Reading,
    mut on_progress: impl FnMut(u64, Option<u64>),
    mut add: impl FnMut(Record) -> std::result::Result<u64, Error>,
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
                on_progress(earlier_files + input.progress.bytes(), total);
            }
        }
        (counts, earlier_files) = (input.counts, earlier_files + input.progress.bytes());
    }
    Ok(counts)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tables::read::options::InputOptions;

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
            let reading = Reading { is_shared: rng.bool(), ..Reading::new(options, drop) };
            let read = || {
                Input::open(&path, &reading)
                    .map(|mut it| std::iter::from_fn(|| it.next(true).ok()?).count())
            };
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read));
            assert!(outcome.is_ok(), "{path:?} {:?}", String::from_utf8_lossy(&bytes));
        }
    }
}
