//! Pipes, locks and kills, with real processes.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};

use editdex::{Index, Query};

use super::Sandbox;

fn start(sandbox: &Sandbox, arguments: &str) -> Child {
    let piped = Stdio::piped;
    sandbox.command(arguments).stdin(piped()).stdout(piped()).stderr(piped()).spawn().unwrap()
}

/// Writes a line to `child` and reads one back.
fn converse(child: &mut Child, line: &str) -> String {
    writeln!(child.stdin.as_mut().unwrap(), "{line}").unwrap();
    BufReader::new(child.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap()
}

#[test]
fn queries_are_answered_as_they_arrive() {
    let sandbox = Sandbox::new().with("words.txt", "ten\nzoé\n");
    let mut child = start(&sandbox, "search words.txt --top 1 --output jsonl");
    for (query, hit) in [("t", "ten"), ("zöe", "zoé")] {
        assert!(converse(&mut child, query).contains(hit));
    }
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let sandbox = Sandbox::new().with("same.txt", "the same\n".repeat(30_000));
    for command in ["search same.txt same same same --max-edits 9", "join same.txt --max-edits 0"] {
        let mut child = start(&sandbox, command);
        BufReader::new(child.stdout.take().unwrap()).lines().next();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    }
}

#[test]
fn a_second_writer_fails_or_waits_and_the_lock_dies_with_its_process() {
    let sandbox = Sandbox::new().with("words.txt", "one\n");
    sandbox.run("build index words.txt");
    let mut first = start(&sandbox, "apply index");
    converse(&mut first, r#"{"insert":[{"text":"two"}]}"#);
    sandbox.feed("insert index words.txt", "").fails(1, &["another writer", "--wait"]);
    sandbox.feed("build index words.txt --force", "").fails(1, &["another writer"]);
    sandbox.run("backup index copy");
    let mut waiting = start(&sandbox, "delete index --id 1 --wait");
    first.kill().and_then(|()| first.wait()).unwrap();
    assert!(waiting.wait().unwrap().success());
    assert_eq!(sandbox.run("export index --output csv"), "id,text\n2,two\n");
    assert_eq!(sandbox.run("export copy --output csv"), "id,text\n1,one\n2,two\n");
}

#[test]
fn a_killed_build_leaves_the_index_that_was_there() {
    let sandbox = Sandbox::new().with("words.txt", "one\n");
    sandbox.run("build index words.txt");
    for target in ["index", "new"] {
        let mut build = start(&sandbox, &format!("build {target} - --force --memory 32MiB"));
        build
            .stdin
            .as_mut()
            .unwrap()
            .write_all("a line of text\n".repeat(400_000).as_bytes())
            .unwrap();
        build.kill().and_then(|()| build.wait()).unwrap();
    }
    assert_eq!(sandbox.run("export index --output csv"), "id,text\n1,one\n");
    sandbox.run("build new words.txt");
}

const RECORDS: u64 = 700;

/// The number of the batch that wrote the index. Each writes all records, with its number as their
/// weight, so that part of a batch would show.
fn batch_in(index: &Index) -> u64 {
    let hits = index.search(&Query::new("record").max_edits(9)).unwrap();
    assert!(hits.len() as u64 == RECORDS && hits.iter().all(|hit| hit.weight == hits[0].weight));
    hits[0].weight
}

#[test]
fn kills_during_apply_lose_no_batch_and_break_no_reader() {
    let first: String = (1..=RECORDS).map(|id| format!("record {id}\n")).collect();
    let batch = |number: u64| {
        let record = |id: u64| format!(r#"{{"id":{id},"text":"record {id}","weight":{number}}}"#);
        format!(r#"{{"insert":[{}]}}"#, (1..=RECORDS).map(record).collect::<Vec<_>>().join(","))
    };
    for layout in ["--trie", "--layout bed"] {
        let (sandbox, mut rng) =
            (Sandbox::new().with("first.txt", &first), fastrand::Rng::with_seed(1));
        sandbox.run(&format!("build index first.txt {layout}"));
        let (open, is_done) =
            (|| Index::open(sandbox.path("index")).unwrap(), AtomicBool::new(false));
        let kill_writers = || {
            for _ in 0..8 {
                let (mut writer, mut acknowledged) =
                    (start(&sandbox, "apply index"), batch_in(&open()));
                // A dozen batches fill the log, so some kills fall in a flush.
                for _ in 0..rng.usize(9..15) {
                    acknowledged += 1;
                    assert!(converse(&mut writer, &batch(acknowledged)).contains("applied"));
                }
                writeln!(writer.stdin.as_mut().unwrap(), "{}", batch(acknowledged + 1)).unwrap();
                std::thread::sleep(std::time::Duration::from_micros(rng.u64(..8000)));
                writer.kill().and_then(|()| writer.wait()).unwrap();
                assert!((acknowledged..=acknowledged + 1).contains(&batch_in(&open())));
            }
        };
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let (index, mut seen) = (open(), 0);
                while !is_done.load(Ordering::Relaxed) {
                    index.reload().unwrap();
                    assert!(std::mem::replace(&mut seen, batch_in(&index)) <= seen);
                    assert!(batch_in(&open()) >= seen);
                }
            });
            let writers = scope.spawn(kill_writers).join();
            is_done.store(true, Ordering::Relaxed);
            writers.unwrap();
        });
        sandbox.run("verify index");
    }
}

#[cfg(unix)]
#[test]
fn a_writer_whose_directory_is_replaced_stops_and_harms_nothing() {
    let sandbox = Sandbox::new().with("words.txt", "one\n");
    sandbox.run("build index words.txt");
    let mut writer = start(&sandbox, "apply index");
    converse(&mut writer, r#"{"insert":[{"text":"two"}]}"#);
    std::fs::remove_dir_all(sandbox.path("index")).unwrap();
    sandbox.run("build index words.txt --trie");
    writeln!(writer.stdin.as_mut().unwrap(), r#"{{"insert":[{{"text":"lost"}}]}}"#).unwrap();
    let output = writer.wait_with_output().unwrap();
    assert!(output.status.code() == Some(1) && output.stdout.is_empty(), "{output:?}");
    assert_eq!(sandbox.run("export index --output csv"), "id,text\n1,one\n");
}
