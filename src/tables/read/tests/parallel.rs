//! Parsing on several threads must give the rows, lines, notes and errors that one thread does.

use std::num::NonZero;
use std::path::Path;
use std::sync::{Arc, Mutex};

use fastrand::Rng;

use crate::io::{Budget, MemoryFileSystem, Workspace};
use crate::tables::Front;
use crate::tables::read::{Input, InputOptions, Reading};

/// All that happens as the file at `path` is read, in order.
fn events(path: &Path, options: &InputOptions, workspace: &Workspace) -> Vec<String> {
    let events = Arc::new(Mutex::new(Vec::new()));
    let log = |event: String| events.lock().unwrap().push(event);
    let notes = Arc::clone(&events);
    let reading = Reading::new(options.clone(), move |note| {
        notes.lock().unwrap().push(note.worded_for(Front::CommandLine).to_owned());
    });
    let ending = Input::open(path, &reading).and_then(|input| {
        let mut input = input.parsed_on(workspace);
        while let Some(row) = input.next_row(true)? {
            log(format!("{} {row:?}", input.line()));
        }
        Ok(input.counts)
    });
    log(format!("{ending:?}"));
    events.lock().unwrap().clone()
}

/// A cell of a table, which is odd with a chance of one in `rarity`.
fn cell(rng: &mut Rng, rarity: usize) -> String {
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
    match rng.usize(..rarity) {
        0 => oddities[rng.usize(..oddities.len())].into(),
        _ => "é".repeat(rng.usize(1..5)),
    }
}

#[test]
fn threads_change_nothing() {
    let [one, several] = [1, 3].map(|threads| {
        let budget =
            Budget { threads: NonZero::new(threads), memory: 1 << 30, ..Budget::default() };
        Workspace::new(Arc::new(MemoryFileSystem::default()), Path::new("."), &budget).unwrap()
    });
    let directory = tempfile::tempdir().unwrap();
    let mut rng = Rng::with_seed(2);
    let mut rows_read = 0;
    for case in 0..300 {
        let (name, delimiter) = [("a.csv", ","), ("a.tsv", "\t"), ("a.jsonl", "")][case % 3];
        let ending = ["\n", "\r\n"][rng.usize(..2)];
        let mut text = match delimiter {
            "" => String::new(),
            _ => ["number", "name", "note"].join(delimiter) + ending,
        };
        // The oddities start after the rows from which a table's header and dialect are guessed.
        for row in 0..420 {
            let rarity = if row < 120 { usize::MAX } else { [15, 100, 1_000][case / 3 % 3] };
            let [name, note] = [0; 2].map(|_| cell(&mut rng, rarity));
            let field = if rng.usize(..rarity) == 0 { "other" } else { "note" };
            text += &match delimiter {
                "" => format!(r#"{{"name":"{name}","{field}":"{note}"}}"#),
                _ => [row.to_string(), name, note].join(delimiter),
            };
            text += ending;
        }
        let path = directory.path().join(name);
        std::fs::write(&path, &text.as_bytes()[..text.len() - rng.usize(..2)]).unwrap();
        let options = InputOptions {
            column: Some("name".into()),
            keep: Vec::from_iter(rng.bool().then(|| "note".into())),
            encoding: Some(encoding_rs::UTF_8),
            skip_bad_rows: rng.usize(..4) > 0,
            keep_spaces: rng.bool(),
            ..InputOptions::default()
        };
        let expected = events(&path, &options, &one);
        assert_eq!(events(&path, &options, &several), expected, "case {case}");
        rows_read += expected.len();
    }
    assert!(rows_read > 60_000, "{rows_read}");
}
