//! Runs the `console` blocks of the docs, and holds what they print against what the docs show.
#![cfg(unix)]

use std::path::Path;
use std::process::Command;

use super::{EDITDEX, Sandbox};

/// A table pads a row whose last cells are empty. The docs leave out that padding, which no reader
/// sees and editors strip. All other white space counts.
fn lines_of(output: &str) -> Vec<&str> {
    output.lines().map(|line| line.trim_end_matches(' ')).collect()
}

fn run_page(name: &str) {
    let (root, sandbox) = (Path::new(env!("CARGO_MANIFEST_DIR")), Sandbox::new());
    std::os::unix::fs::symlink(root.join("examples"), sandbox.path("examples")).unwrap();
    let path = format!(
        "{}:{}",
        Path::new(EDITDEX).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let (page, mut commands) = (std::fs::read_to_string(root.join(name)).unwrap(), 0);
    for block in page.split("```console").skip(1) {
        for example in block.split("```").next().unwrap().split("\n$ ").skip(1) {
            let (line, shown) = example.split_once('\n').unwrap_or((example, ""));
            let mut shell = Command::new("sh");
            let line = line.replace("cargo run --release --", "editdex");
            shell.args(["-c", &line]).env("PATH", &path).current_dir(sandbox.path(""));
            // The output goes to a pipe, so an example that shows a table has `--output table`.
            let printed = Sandbox::finish(shell, "").succeeds();
            assert_eq!(lines_of(&printed), lines_of(shown), "{name}: {line}\n{printed}");
            commands += 1;
        }
    }
    assert!(commands > 0);
}

#[test]
fn the_examples_print_what_the_docs_show() {
    [
        "README.md",
        "docs/change-streams.md",
        "docs/cleaning-a-list.md",
        "docs/command-line.md",
        "docs/input-files.md",
        "docs/keys-and-filters.md",
        "docs/words.md",
        "format-spec/example.md",
    ]
    .into_iter()
    .for_each(run_page);
}
