//! Runs the `console` blocks of the docs, and holds what they print against what the docs show.
#![cfg(unix)]

use std::path::Path;
use std::process::Command;

use super::{EDITDEX, Sandbox};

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
            // A terminal gets a table where a pipe gets tabs.
            let printed = Sandbox::finish(shell, "").succeeds();
            assert!(printed.split_whitespace().eq(shown.split_whitespace()), "{line}\n{printed}");
            commands += 1;
        }
    }
    assert!(commands > 0);
}

#[test]
fn the_examples_print_what_the_docs_show() {
    [
        "README.md",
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
