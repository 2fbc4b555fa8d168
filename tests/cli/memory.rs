//! `--memory` and `--cache` bound a command, whatever its queries and however many its hits.
//!
//! Each command runs under a limit on its data segment, far below what its answer would take if it
//! were held whole. A command that passes the limit dies of a failed allocation.
#![cfg(target_os = "linux")]

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use super::{EDITDEX, Sandbox};

const LIMIT_KIB: usize = 64 << 10;

/// Runs a command under the limit, and returns the number of lines and of bytes that it prints.
#[track_caller]
fn run_bounded(sandbox: &Sandbox, arguments: &str) -> (usize, usize) {
    run_within(sandbox, "", LIMIT_KIB, arguments)
}

#[track_caller]
fn run_within(
    sandbox: &Sandbox,
    variables: &str,
    limit_kib: usize,
    arguments: &str,
) -> (usize, usize) {
    let script = format!("ulimit -d {limit_kib} && {variables} exec \"$0\" {arguments}");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, EDITDEX]).current_dir(sandbox.path("")).stdout(Stdio::piped());
    let mut child = shell.spawn().unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).split(b'\n');
    let counts =
        lines.fold((0, 0), |(lines, bytes), line| (lines + 1, bytes + line.unwrap().len()));
    assert!(child.wait().unwrap().success(), "{arguments}");
    counts
}

#[test]
fn many_hits_after_many_misses() {
    // The answers come to 120 MB, and long rows make them cheap to find.
    let text = "n/a ".repeat(50) + "\n";
    let queries = "a miss\n".repeat(40_000) + &text.repeat(300);
    let sandbox = Sandbox::new().with("same.txt", text.repeat(1_000)).with("queries", queries);
    sandbox.run("build index same.txt");
    for command in ["search", "complete"] {
        let search =
            format!("{command} index --queries queries --max-edits 0 --threads 2 --cache 1MiB");
        assert_eq!(run_bounded(&sandbox, &search).0, 1 + 300 * 1_000);
    }
}

#[test]
fn one_text_that_most_records_have() {
    const COPIES: usize = 600_000;
    let sandbox = Sandbox::new().with("same.txt", "x\n".repeat(COPIES) + "other\n");
    for layout in ["hs", "bed"] {
        run_bounded(&sandbox, &format!("build {layout} same.txt --layout {layout} --memory 32MiB"));
        let search = format!("search {layout} x --max-edits 0 --memory 32MiB");
        assert_eq!(run_bounded(&sandbox, &search).0, 1 + COPIES);
        let (lines, bytes) =
            run_bounded(&sandbox, &format!("{search} --top 500000 --output jsonl"));
        assert!(lines == 1 && bytes > 500_000 * r#"{"id":1,"distance":0,"text":"x"}"#.len());
        run_bounded(&sandbox, &format!("delete {layout} --text x --memory 32MiB"));
        assert_eq!(
            sandbox.run(&format!("export {layout} --output csv")),
            "id,text\n600001,other\n"
        );
    }
}

#[test]
fn the_ties_of_a_join_are_held_and_need_no_temporary_directory() {
    const TIES: usize = 70_000;
    let sandbox = Sandbox::new().with("one.txt", "x\n").with("same.txt", "x\n".repeat(TIES));
    sandbox.run("build one one.txt");
    sandbox.run("build same same.txt");
    let mut command = sandbox.command("join one same --top 1 --ties");
    command.env("TMPDIR", "missing");
    assert_eq!(Sandbox::finish(command, "").succeeds().lines().count(), 1 + TIES);
}

#[test]
fn rows_that_tie_with_a_large_reference_use_only_the_given_temporary_directory() {
    let reference: String = (0..200_000).map(|number| format!("Customer {number:07}\n")).collect();
    let sandbox =
        Sandbox::new().with("reference", reference).with("rows", "Customer 5000001\nCustomer x\n");
    std::fs::create_dir(sandbox.path("scratch")).unwrap();
    let job = "match rows reference --memory 32MiB --temp-dir scratch";
    assert_eq!(run_within(&sandbox, "TMPDIR=missing", 32 << 10, job).0, 3);
}

#[test]
fn wide_and_long_rows_go_through_parquet_and_workbooks() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut table = |columns: usize, rows: usize, length: usize| {
        let header: Vec<String> = (0..columns).map(|column| format!("c{column}")).collect();
        let mut csv = format!("name,{}\n", header.join(","));
        for row in 0..rows {
            let mut cell = || (0..length).map(|_| rng.lowercase()).collect::<String>();
            csv +=
                &format!("{row},{}\n", header.iter().map(|_| cell()).collect::<Vec<_>>().join(","));
        }
        csv
    };
    let sandbox = Sandbox::new()
        .with("wide.csv", table(40, 20_000, 16))
        .with("long.csv", table(1, 1_200, 30_000));
    std::fs::create_dir(sandbox.path("scratch")).unwrap();
    let bounded = |job: &str| {
        let job = format!("{job} --column name --memory 32MiB --temp-dir scratch");
        run_within(&sandbox, "TMPDIR=missing", 32 << 10, &job).0
    };
    sandbox.run("match wide.csv wide.csv --column name --out wide.parquet");
    bounded("dedupe wide.parquet --out copy.parquet");
    assert_eq!(bounded("build index copy.parquet --keep c0,c39"), 0);
    bounded("dedupe long.csv --out long.parquet");
    assert_eq!(bounded("match long.parquet long.csv"), 1 + 1_200);
    let sandbox = sandbox.with("a.jsonl", r#"{"name":"a"}"#);
    for job in ["dedupe a.jsonl --out a.xlsx", "build sheet a.xlsx"] {
        run_within(
            &sandbox,
            "TMPDIR=missing",
            32 << 10,
            &format!("{job} --column name --temp-dir scratch"),
        );
    }
}
