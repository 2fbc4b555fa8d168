//! Replays a release's `transcript.txt`: command lines, with what that release's binary gave.
//!
//! ```text
//! $ COMMAND     must print exactly the lines below it, and exit as they say
//! + COMMAND     may print more lines, but must keep those below it, in their order
//! | LINE        a line of standard output
//! exit STATUS   the exit status, unless it is 0
//! ```
//!
//! Any other line is a comment. Standard error is not compared, since messages may be reworded.
//! Bash runs the commands in order in one temporary directory, with `$TESTS` naming `tests/`.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

/// Names a released binary. If it is set, the transcript is rewritten with that binary's output.
const RECORD_FROM: &str = "EDITDEX_RECORD_FROM";

const TESTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests");

pub fn replay(release: &str) {
    let path = PathBuf::from(format!("{TESTS}/promises/{release}/transcript.txt"));
    let transcript = fs::read_to_string(&path).unwrap();
    let released = env::var_os(RECORD_FROM).map(|binary| fs::canonicalize(binary).unwrap());
    let binary = released.as_deref().unwrap_or(Path::new(env!("CARGO_BIN_EXE_editdex")));
    let directory = tempfile::tempdir().unwrap();

    let mut rewritten = String::new();
    let mut breaks = Vec::new();
    let mut lines = transcript.split_inclusive('\n').zip(1..).peekable();
    while let Some((line, number)) = lines.next() {
        rewritten += line;
        let Some((prompt @ ("$" | "+"), command)) = line.split_once(' ') else { continue };
        let mut promised = String::new();
        while let Some((result, _)) = lines.next_if(|(next, _)| is_result(next)) {
            promised += result;
        }
        let (found, messages) = run(binary, directory.path(), command);
        let is_kept = found == promised || (prompt == "+" && only_gains_lines(&promised, &found));
        if !is_kept {
            breaks.push(format!("line {number}: {line}was:\n{promised}is:\n{found}{messages}"));
        }
        rewritten += &found;
    }
    if released.is_some() {
        fs::write(&path, rewritten).unwrap();
    } else {
        assert!(breaks.is_empty(), "{}:\n{}", path.display(), breaks.join("\n"));
    }
}

fn is_result(line: &str) -> bool {
    line.starts_with("| ") || line.starts_with("exit ")
}

/// Returns the result of `command` as a transcript has it, and its standard error.
fn run(binary: &Path, directory: &Path, command: &str) -> (String, String) {
    let path = format!("{}:{}", binary.parent().unwrap().display(), env::var("PATH").unwrap());
    let output = Command::new("bash")
        .args(["-o", "pipefail", "-c", command])
        .env_clear()
        .envs([("PATH", path.as_str()), ("TESTS", TESTS), ("LC_ALL", "C")])
        .current_dir(directory)
        .stdin(Stdio::null())
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    let mut result: String = printed.split_inclusive('\n').flat_map(|line| ["| ", line]).collect();
    if !printed.is_empty() && !printed.ends_with('\n') {
        result += "(no line end)\n";
    }
    if !output.status.success() {
        result += &format!("exit {}\n", output.status.code().unwrap_or(-1));
    }
    (result, String::from_utf8_lossy(&output.stderr).into_owned())
}

fn only_gains_lines(promised: &str, found: &str) -> bool {
    let has_failed = |result: &str| result.lines().any(|line| line.starts_with("exit "));
    let mut rest = found.lines();
    has_failed(promised) == has_failed(found)
        && promised.lines().all(|line| rest.any(|candidate| candidate == line))
}

#[test]
fn a_lost_line_or_a_failure_is_no_gain() {
    assert!(only_gains_lines("| a\n| c\n", "| a\n| b\n| c\n"));
    for found in ["| a\n", "| c\n| a\n", "| a\n| c\nexit 1\n"] {
        assert!(!only_gains_lines("| a\n| c\n", found), "{found}");
    }
}
