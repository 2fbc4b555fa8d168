//! The binary, run as a user would run it.

mod columns;
mod commands;
mod docs;
mod inputs;
mod matching;
mod memory;
mod metrics;
mod out_files;
mod processes;
mod refusals;
mod rows;
mod words;
mod writes;

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

const EDITDEX: &str = env!("CARGO_BIN_EXE_editdex");

/// A directory to run commands in.
struct Sandbox(TempDir);

#[derive(Debug)]
struct Outcome {
    status: i32,
    out: String,
    err: String,
}

impl Sandbox {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn with(self, name: &str, bytes: impl AsRef<[u8]>) -> Self {
        std::fs::write(self.path(name), bytes).unwrap();
        self
    }

    /// The arguments are split at spaces.
    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(EDITDEX);
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .env_remove("CLICOLOR_FORCE");
        command
    }

    fn finish(mut command: Command, input: impl AsRef<[u8]>) -> Outcome {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
        let output = std::thread::scope(|scope| {
            // A command may print before it has read all its input, or exit without reading it.
            scope.spawn(move || _ = stdin.write_all(input));
            child.wait_with_output().unwrap()
        });
        let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        Outcome { status: output.status.code().unwrap(), out, err }
    }

    fn feed(&self, arguments: &str, input: impl AsRef<[u8]>) -> Outcome {
        Self::finish(self.command(arguments), input)
    }

    /// Standard output of a command that succeeds.
    #[track_caller]
    fn run(&self, arguments: &str) -> String {
        self.feed(arguments, "").succeeds()
    }
}

impl Outcome {
    #[track_caller]
    fn succeeds(self) -> String {
        assert_eq!(self.status, 0, "{self:?}");
        self.out
    }

    /// The last line of standard error has all of `words`.
    #[track_caller]
    fn fails(&self, status: i32, words: &[&str]) {
        let message = self.err.lines().last().unwrap_or_default();
        assert!(
            self.status == status && words.iter().all(|word| message.contains(word)),
            "{self:?}"
        );
    }
}
