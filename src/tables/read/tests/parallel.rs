//! Reading on several threads must give the records, notes and errors that one thread does.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use fastrand::Rng;

use crate::api::{FileBuild, IndexUse};
use crate::model::error::Error;
use crate::tables::Front;
use crate::tables::read::records::parallel::Tuning;
use crate::tables::read::records::whole_inputs::read_all_tuned;
use crate::tables::read::{InputOptions, Reading, RecordSink};
use crate::{BuildOptions, Fold, OpenOptions, Record, Resources};

/// Gives a short input many blocks.
const TINY_BLOCKS: Tuning = Tuning { block_sizes: (48, 48), min_backoff: 1 };

/// A build, and how many records the calling thread has had to add itself.
struct Counting {
    build: FileBuild,
    added_alone: usize,
}

impl RecordSink for Counting {
    fn add(&mut self, record: Record) -> Result<u64, Error> {
        self.added_alone += 1;
        self.build.add(record)
    }

    fn as_build(&mut self) -> Option<&mut FileBuild> {
        Some(&mut self.build)
    }
}

struct Case {
    paths: Vec<PathBuf>,
    input: InputOptions,
    required: Vec<String>,
    build: BuildOptions,
    observes_skipped: bool,
    tuning: Tuning,
}

impl Case {
    fn of(path: &Path, input: InputOptions) -> Self {
        let paths = vec![path.into()];
        Self {
            paths,
            input,
            required: Vec::new(),
            build: BuildOptions::new(),
            observes_skipped: false,
            tuning: TINY_BLOCKS,
        }
    }

    /// All that happens in a build, in order, and how many records no other thread has prepared.
    fn events(&self, threads: usize) -> (Vec<String>, usize) {
        let events = Arc::new(Mutex::new(Vec::new()));
        let [notes, skipped] = [0; 2].map(|_| Arc::clone(&events));
        let mut reading = Reading::new(self.input.clone(), move |note| {
            notes.lock().unwrap().push(note.worded_for(Front::CommandLine).to_owned());
        });
        if self.observes_skipped {
            let observe = move |row| skipped.lock().unwrap().push(format!("skipped {row:?}"));
            reading.on_skipped_row = Some(Arc::new(observe));
        }
        let options = self.build.clone().resources(Resources::new().threads(threads));
        let build = FileBuild::temporary(options, IndexUse::Queries, OpenOptions::new()).unwrap();
        let mut sink = Counting { build, added_alone: 0 };
        let reading = reading.requiring(&self.required);
        let ending = read_all_tuned(&self.paths, &reading, self.tuning, |_, _| {}, &mut sink);
        let snapshot = sink.build.finish().map(|index| index.snapshot());
        let mut events = events.lock().unwrap().clone();
        events.push(format!("{ending:?}"));
        if let Ok(snapshot) = snapshot {
            let summary = snapshot.summary();
            events.push(format!("{:?} {}", summary.columns, summary.bytes));
            let records = snapshot.records(&Resources::new().threads(1)).unwrap();
            events.extend(records.map(|record| format!("{:?}", record.unwrap())));
        }
        (events, sink.added_alone)
    }

    /// Returns how many records the other threads have prepared.
    #[track_caller]
    fn assert_same_on_threads(&self, case: usize) -> usize {
        let (expected, all) = self.events(1);
        let (found, alone) = self.events(3);
        assert_eq!(found, expected, "case {case}");
        all - alone
    }
}

/// A cell of a table, which is odd with a chance of one in `odds`.
fn cell(rng: &mut Rng, odds: usize) -> String {
    let oddities = [
        "\"a,b\tc\"",
        "\"two\nlines\"",
        "\"x,\r\n1,y\"",
        "\"say \"\"hi\"\"\"",
        "\"open",
        "shut\"",
        "\"q\"",
        "",
        "NA",
        "a,b",
        "\n",
        "\r",
        "\0",
        "\n\nsep=;",
        "\n\u{feff}x",
    ];
    match rng.usize(..odds) {
        0 => oddities[rng.usize(..oddities.len())].into(),
        _ => "é".repeat(rng.usize(1..5)),
    }
}

#[test]
fn threads_change_nothing() {
    check_odd_files(TINY_BLOCKS, 400, 420, [15, 100, 1_000]);
}

#[test]
fn threads_change_nothing_with_blocks_of_the_default_size() {
    check_odd_files(Tuning::default(), 24, 15_000, [5_000, 30_000, 100_000]);
}

/// Reads `cases` files of so many `rows`, in which a cell is odd with a chance of one in each of the
/// `odds_in_turn` in turn.
fn check_odd_files(tuning: Tuning, cases: usize, rows: u32, odds_in_turn: [usize; 3]) {
    let directory = tempfile::tempdir().unwrap();
    let mut rng = Rng::with_seed(2);
    let kinds = [("a.csv", ","), ("a.tsv", "\t"), ("a.jsonl", ""), ("a.txt", "")];
    let mut prepared = [0; 4];
    for case in 0..cases {
        let (file_name, delimiter) = kinds[case % 4];
        let is_plain = file_name == "a.txt";
        let ending = ["\n", "\r\n"][rng.usize(..2)];
        let mut text = match delimiter {
            "" => String::new(),
            _ => ["number", "name", "note"].join(delimiter) + ending,
        };
        // The oddities start after the rows from which a table's header and dialect are guessed.
        for row in 0..rows {
            let odds = if row < 120 { usize::MAX } else { odds_in_turn[case / 4 % 3] };
            let [name, note] = [0; 2].map(|_| cell(&mut rng, odds));
            let field = if rng.usize(..odds) == 0 { "other" } else { "note" };
            let number = if rng.usize(..odds) < 3 { rng.u32(..rows) } else { row };
            text += &match delimiter {
                _ if is_plain => name,
                "" => format!(r#"{{"number":{number},"name":"{name}","{field}":"{note}"}}"#),
                _ => [number.to_string(), name, note].join(delimiter),
            };
            text += ending;
        }
        let path = directory.path().join(file_name);
        std::fs::write(&path, &text.as_bytes()[..text.len() - rng.usize(..2)]).unwrap();
        let mut maybe = |name: &str| (rng.usize(..3) == 0 && !is_plain).then(|| name.to_owned());
        let [id_column, keep, unique] = ["number", "note", "number"].map(&mut maybe);
        let input = InputOptions {
            column: (!is_plain).then(|| "name".into()),
            id_column,
            keep: keep.into_iter().collect(),
            encoding: Some(encoding_rs::UTF_8),
            skip_bad_rows: rng.usize(..4) > 0,
            keep_spaces: rng.bool(),
            missing: Vec::from_iter(rng.bool().then(|| "NA".into())),
            ..InputOptions::default()
        };
        let build = BuildOptions::new().fold([Fold::NONE, Fold::ACCENTS][rng.usize(..2)]);
        let case_of_file = Case {
            paths: vec![path.clone(); rng.usize(1..3)],
            build: unique.iter().fold(build, BuildOptions::unique_column),
            required: unique.into_iter().collect(),
            observes_skipped: rng.bool(),
            tuning,
            ..Case::of(&path, input)
        };
        prepared[case % 4] += case_of_file.assert_same_on_threads(case);
    }
    // The records would also be right if every block were rejected.
    assert!(prepared.iter().all(|&records| records > 10_000), "{prepared:?}");
}

#[test]
fn ids_are_the_same_where_only_some_records_have_one_and_where_they_run_out() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("a.jsonl");
    let mut rng = Rng::with_seed(3);
    let mut prepared = 0;
    for case in 0..60 {
        let highest = [1_000, u64::MAX - 20, u64::MAX][case % 3];
        let odds = [2, 10, 100][case / 3 % 3];
        let lines = (0..300).map(|_| match rng.usize(..odds) {
            0 => format!(r#"{{"id":{},"text":"a"}}"#, highest - rng.u64(..50)) + "\n",
            _ => r#"{"text":"b"}"#.to_owned() + "\n",
        });
        std::fs::write(&path, String::from_iter(lines)).unwrap();
        let input = InputOptions { skip_bad_rows: case % 2 == 0, ..InputOptions::default() };
        prepared += Case::of(&path, input).assert_same_on_threads(case);
    }
    assert!(prepared > 2_000, "{prepared}");
}

#[test]
fn keys_replace_the_same_records_and_conflict_on_the_same_lines() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("a.jsonl");
    let mut rng = Rng::with_seed(4);
    let mut prepared = 0;
    for case in 0..48 {
        let (keys, odds) = ([5, 300, 1_000_000][case % 3], [40, 400, usize::MAX][case / 3 % 3]);
        let lines = (0..300).map(|row| {
            let key = format!(r#","key":"k{}""#, rng.usize(..keys));
            let fields = match rng.usize(..odds) {
                0 => String::new(),
                1..4 => format!(r#"{key},"id":{}"#, rng.u64(..2_000)),
                _ => key,
            };
            format!(r#"{{"text":"É{row}"{fields}}}"#) + "\n"
        });
        std::fs::write(&path, String::from_iter(lines)).unwrap();
        let input = InputOptions {
            keep: vec!["key".into()],
            skip_bad_rows: case % 4 > 0,
            ..InputOptions::default()
        };
        let case_of_file = Case {
            build: BuildOptions::new().fold(Fold::ACCENTS).unique_column("key"),
            tuning: Tuning { block_sizes: (300, 300), min_backoff: 1 },
            ..Case::of(&path, input)
        };
        prepared += case_of_file.assert_same_on_threads(case);
    }
    assert!(prepared > 3_000, "{prepared}");
}
