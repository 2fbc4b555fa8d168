//! `--out FILE`, which writes a file whole or not at all.

use std::fs;
use std::io::Write;
use std::process::Stdio;

use crate::Sandbox;

fn firms() -> Sandbox {
    let sandbox = Sandbox::new()
        .with("firms.csv", "code,name,staff\n007,Acme,3\n=1+1,\"Acne\t\\\",4\n,Bolt,5\n");
    sandbox.run("build firms.edx firms.csv --column name --keep code --weight-column staff");
    sandbox
}

fn names_in(sandbox: &Sandbox) -> Vec<String> {
    let entries = sandbox.0.path().read_dir().unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_text_file_has_what_standard_output_would() {
    let sandbox = firms();
    for command in [
        "search firms.edx Acme --metric indel",
        "complete firms.edx Ac",
        "join firms.edx --max-edits 3 --threads 1",
        "join firms.edx --max-edits 3 --groups",
        "export firms.edx",
        "export firms.edx --raw",
        "get firms.edx 2 1",
        "stats firms.edx",
    ] {
        for form in ["csv", "tsv", "jsonl"] {
            assert_eq!(sandbox.run(&format!("{command} --out out.{form}")), "");
            let written = fs::read_to_string(sandbox.path(&format!("out.{form}"))).unwrap();
            assert_eq!(written, sandbox.run(&format!("{command} --output {form}")), "{command}");
        }
    }
}

#[test]
fn an_export_comes_back_from_a_file_with_types() {
    let sandbox = firms();
    for name in ["out.XLSX", "out.parquet"] {
        sandbox.run(&format!("export firms.edx --out {name}"));
        sandbox.run(&format!(
            "build {name}.edx {name} --column text --id-column id --weight-column weight --keep code"
        ));
        assert_eq!(sandbox.run(&format!("export {name}.edx")), sandbox.run("export firms.edx"));
    }
}

#[test]
fn a_wrong_destination_is_refused_before_any_input_is_opened() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("folder.csv")).unwrap();
    let refusal = sandbox.feed("search absent.txt a --out a.xls", "");
    assert!(refusal.status == 2 && refusal.err.contains(".xlsx or .parquet"), "{refusal:?}");
    assert_eq!(sandbox.feed("search absent.txt a --out a.csv --output tsv", "").status, 2);
    sandbox.feed("search absent.txt a --out no/a.csv", "").fails(1, &["no/a.csv", "directory"]);
    sandbox.feed("join absent.txt --top 1 --out folder.csv", "").fails(1, &["no regular file"]);
}

#[test]
fn an_input_can_be_written_over_and_an_error_leaves_it() {
    let sandbox = firms().with("q.csv", "name\nAcme\nBolt\n").with("bad.csv", b"name\nAcme\n\0\n");
    sandbox.run("search firms.edx --queries q.csv --top 1 --out q.csv");
    let expected = "query,id,distance,text,weight,code\nAcme,1,0,Acme,3,007\nBolt,3,0,Bolt,5,\n";
    assert_eq!(fs::read_to_string(sandbox.path("q.csv")).unwrap(), expected);
    let before = names_in(&sandbox);
    for name in ["q.csv", "new.xlsx", "new.parquet"] {
        sandbox
            .feed(&format!("search firms.edx --queries bad.csv --out {name}"), "")
            .fails(1, &["line 3"]);
    }
    assert_eq!(fs::read_to_string(sandbox.path("q.csv")).unwrap(), expected);
    assert_eq!(names_in(&sandbox), before);
}

#[test]
fn a_killed_command_leaves_nothing() {
    let sandbox = firms();
    let before = names_in(&sandbox);
    for name in ["out.csv", "out.xlsx", "out.parquet"] {
        let mut command = sandbox.command(&format!("search firms.edx --top 1 --out {name}"));
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        // No pipe holds this much, so the command has answered many queries once it is written.
        let queries = format!("{:200}\n", "Acme").repeat(10_000);
        child.stdin.as_mut().unwrap().write_all(queries.as_bytes()).unwrap();
        child.kill().unwrap();
        child.wait().unwrap();
        assert_eq!(names_in(&sandbox), before);
    }
}

#[cfg(unix)]
#[test]
fn a_replaced_file_keeps_its_permissions_and_its_links() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let sandbox = firms().with("private.csv", "old");
    fs::set_permissions(sandbox.path("private.csv"), fs::Permissions::from_mode(0o600)).unwrap();
    symlink("private.csv", sandbox.path("link.csv")).unwrap();
    sandbox.run("get firms.edx 1 --out link.csv");
    assert!(sandbox.path("link.csv").is_symlink());
    assert!(fs::read_to_string(sandbox.path("private.csv")).unwrap().contains("Acme"));
    assert_eq!(sandbox.path("private.csv").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}
