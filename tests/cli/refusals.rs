//! Bad input gets one line with the file, the place and the remedy, and nothing is lost.

use super::Sandbox;
use super::inputs::workbook;

#[test]
fn bad_files_leave_an_index_as_it_was() {
    let sandbox = Sandbox::new().with("good.txt", "one\n");
    sandbox.run("build index good.txt");
    let table = "code,name\nA,x\n";
    let noise: Vec<u8> =
        (0..4000_u32).map(|at| (at.wrapping_mul(2_654_435_761) >> 13) as u8).collect();
    let many = "word\n".repeat(20_000);
    let cases: Vec<(&str, Vec<u8>, &str, &[&str])> = vec![
        (
            "stray.txt",
            [&"é\n".repeat(9).into_bytes()[..], b"b\xe9d\nc\xe9"].concat(),
            "",
            &["line 10", "UTF-8", "--encoding"],
        ),
        ("late.txt", [many.as_bytes(), b"b\xffd\n"].concat(), "", &["line 20001", "0xff"]),
        ("long.txt", format!("a\n{}", "é".repeat(65_536)).into(), "", &["line 2", "65535"]),
        ("endless.txt", vec![b'a'; 3 << 20], "--memory 32MiB", &["line 1", "--memory"]),
        ("noise.txt", noise, "--skip-bad-rows", &["binary"]),
        ("cut.txt.zst", zstd::encode_all(many.as_bytes(), 1).unwrap()[..15].into(), "", &["whole"]),
        ("wide.csv", table.into(), "", &["--column", "1 \"code\", 2 \"name\""]),
        ("slip.csv", table.into(), "--column nmae", &["did you mean \"name\""]),
        ("ids.csv", table.into(), "--column name --id-column code", &["line 2", "\"A\"", "--keep"]),
        (
            "open.csv",
            format!("{table}B,\"y\nC,z\n").into(),
            "--column name --skip-bad-rows",
            &["line 3", "quote"],
        ),
        ("broken.jsonl", b"{\"text\":\"a\"}\n{\"text\":\n".into(), "", &["line 2"]),
        ("deep.json", "[".repeat(100_000).into(), "", &["line 1", "nested"]),
        ("cut.json", b"[\"a\",\n\"b\"".into(), "", &["line 2", "closed"]),
        ("cut.fq", b"@a\nACGT\n+\nII".into(), "", &["line 1", "qualities"]),
        ("cut.xlsx", workbook(&[&["name"]])[..200].into(), "", &["workbook"]),
        ("bomb.xlsx", workbook(&[&[&"a".repeat(2 << 20)]]), "", &["limit"]),
    ];
    for (name, bytes, flags, words) in cases {
        std::fs::write(sandbox.path(name), bytes).unwrap();
        for command in ["build new", "build index --force", "insert index"] {
            sandbox
                .feed(&format!("{command} {name} {flags}"), "")
                .fails(1, &[&[name], words].concat());
        }
        assert!(!sandbox.path("new").exists());
    }
    assert_eq!(sandbox.run("export index"), "{\"id\":1,\"text\":\"one\"}\n");
    assert_eq!(std::fs::read_dir(sandbox.path("index")).unwrap().count(), 3);
}

#[test]
fn wrong_paths_and_options() {
    let sandbox = Sandbox::new().with("words.txt", "one\n");
    sandbox.run("build index words.txt");
    sandbox.run("build folded words.txt --fold case");
    for (arguments, status, words) in [
        ("build new missing.txt", 1, &["missing.txt", "check the path"][..]),
        ("build index words.txt", 1, &["index", "--force"]),
        ("build . words.txt --force", 1, &["not an index"]),
        ("build words.txt words.txt --force", 1, &["words.txt", "not an index"]),
        ("search . one", 1, &["not an index"]),
        ("insert missing words.txt", 1, &["missing", "no such index"]),
        ("backup index folded", 1, &["folded", "already"]),
        ("join index folded --top 1", 1, &["fold"]),
        ("search index one --strategy bed-tree", 1, &["no Bed-tree"]),
        ("build new words.txt --memory 1MiB", 2, &["32MiB"]),
        ("build new words.txt --layout bed --trie", 2, &["trie", "hs layout"]),
        ("build new words.txt --layout bed --lookup-edits 1", 2, &["lookup", "hs layout"]),
        ("build new words.txt --lookup-edits 3", 2, &["1 or 2"]),
        ("compact index --lookup-edits 0", 2, &["1 or 2"]),
        ("build new words.txt --layout bed --page-size 3000", 2, &["power of two"]),
        ("build new words.txt --order dictionary", 2, &["--layout bed"]),
        ("join index", 2, &["--help"]),
    ] {
        sandbox.feed(arguments, "").fails(status, words);
    }
    assert_eq!(std::fs::read_to_string(sandbox.path("words.txt")).unwrap(), "one\n");
}

#[test]
fn a_damaged_index_is_named_and_salvaged() {
    let words: String = (0..3000).map(|number| format!("word number {number:08}\n")).collect();
    let sandbox = Sandbox::new().with("words.txt", words);
    sandbox.run("build index words.txt");
    let mut bytes = std::fs::read(sandbox.path("index/000001.run")).unwrap();
    bytes[5000] ^= 1;
    let sandbox = sandbox.with("index/000001.run", bytes);
    sandbox.feed("verify index", "").fails(1, &["000001.run", "block 1 ", "backup"]);
    sandbox.feed("export index", "").fails(1, &["000001.run", "--salvage"]);
    let outcome = sandbox.feed("export index --salvage", "");
    outcome.fails(1, &["2,794 records could be saved"]);
    assert!(outcome.err.starts_with("skipped 206 records") && outcome.out.lines().count() == 2794);
}

#[test]
fn a_zstd_window_must_fit_the_memory() {
    let packed = |window_log: u32| {
        let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
        encoder.window_log(window_log).unwrap();
        std::io::Write::write_all(&mut encoder, b"one\n").unwrap();
        encoder.finish().unwrap()
    };
    let build = |flags: &str, bytes| Sandbox::new().feed(&format!("build index - {flags}"), bytes);
    build("", packed(27)).succeeds();
    build("--memory 32MiB", packed(23)).succeeds();
    build("--memory 32MiB", packed(24)).fails(1, &["8 MiB", "--memory", "zstd -dc"]);
    build("", packed(28)).fails(1, &["128 MiB", "zstd -dc"]);
    build("", [packed(20), packed(28)].concat()).fails(1, &["line 2", "128 MiB", "zstd -dc"]);
}

#[cfg(unix)]
#[test]
fn a_workbook_is_not_blamed_for_the_temporary_directory() {
    let sandbox = Sandbox::new().with("book.xlsx", workbook(&[&["name"], &["one"]]));
    let mut command = sandbox.command("build index book.xlsx");
    command.env("TMPDIR", "missing");
    Sandbox::finish(command, "").fails(1, &["book.xlsx", "missing", "TMPDIR"]);
}

#[test]
fn a_row_of_a_workbook_is_refused_with_the_limit_that_it_passed() {
    let cell = "a".repeat(30_000);
    let sandbox = Sandbox::new().with("book.xlsx", workbook(&[&["name"], &[&*cell; 5]]));
    let outcome = sandbox.feed("build index book.xlsx --memory 32MiB", "");
    outcome.fails(1, &["line 2", "131072 bytes"]);
}
