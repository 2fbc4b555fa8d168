//! Updates, bookmarks, mirrors, and indexes as inputs.

use super::Sandbox;

fn firms() -> Sandbox {
    let sandbox = Sandbox::new().with("firms.csv", "Code,name,note\nC-1,Acme,new\nC-2,Bolt,old\n");
    sandbox
        .run("build index firms.csv --column name --unique-column Code --keep note --bookmark 0");
    sandbox
}

fn bookmark(sandbox: &Sandbox, index: &str) -> serde_json::Value {
    let stats = sandbox.run(&format!("stats {index} --output jsonl"));
    serde_json::from_str::<serde_json::Value>(&stats).unwrap()["bookmark"].take()
}

#[test]
fn updates_and_bookmarks_commit_together_or_not_at_all() {
    let sandbox = firms();
    assert_eq!(bookmark(&sandbox, "index"), "0");
    let batch = r#"{"update":[{"where":{"code":"C-1"},"weight":9,"payload":"p","columns":{"status":"closed","NOTE":null}},{"id":9}],"bookmark":"offset 41"}"#;
    sandbox.feed("apply index", batch).succeeds();
    let expected = "{\"id\":1,\"text\":\"Acme\",\"weight\":9,\"payload\":\"p\",\"columns\":{\"Code\":\"C-1\",\"status\":\"closed\"}}\n";
    for (update, words) in [
        (r#"{"id":1,"columns":{"code":"C-9"}}"#, "unique column"),
        (r#"{"where":{},"weight":1}"#, "every record"),
        (r#"{"id":1,"text":"Ace"}"#, "insert the record again"),
        (r#"{"id":1,"wieght":1}"#, "wieght"),
        (r#"{"id":1,"weight":-1}"#, "weight"),
    ] {
        let batch = format!(r#"{{"delete":[1],"update":[{update}],"bookmark":"later"}}"#);
        sandbox.feed("apply index", batch).fails(1, &["line 1", words]);
    }
    sandbox
        .feed(&format!("delete index --id 1 --bookmark {}", "x".repeat(4097)), "")
        .fails(1, &["4096"]);
    assert_eq!(
        (sandbox.run("get index 1"), bookmark(&sandbox, "index")),
        (expected.into(), "offset 41".into())
    );
    sandbox.run("delete index --id 7 --bookmark -42");
    assert_eq!(bookmark(&sandbox, "index"), "-42");
    sandbox.feed("insert index - --format csv --bookmark 43", "code,name\nC-3,Cog\n").succeeds();
    sandbox.run("backup index copy");
    assert_eq!(bookmark(&sandbox, "copy"), "43");
}

#[test]
fn a_mirror_refuses_what_it_would_destroy() {
    let sandbox = firms();
    sandbox.run("mirror index replica");
    sandbox.run("delete index --id 1 --bookmark 1");
    sandbox.run("mirror index replica");
    assert_eq!(
        (sandbox.run("export replica"), bookmark(&sandbox, "replica")),
        (sandbox.run("export index"), "1".into())
    );
    sandbox.feed("mirror replica index", "").fails(1, &["index", "--force"]);
    sandbox.feed("mirror index ./replica/../index --force", "").fails(2, &["onto itself"]);
    sandbox.feed("mirror index firms.csv --force", "").fails(1, &["not an index"]);
    let sandbox = sandbox.with("replica/notes.txt", "mine");
    sandbox.feed("mirror index replica --force", "").fails(1, &["notes.txt"]);
    sandbox.run("mirror replica index --force");
}

#[test]
fn indexes_and_files_merge_unless_their_ids_collide() {
    let sandbox = firms().with("more.txt", "Cog\n").with("far.jsonl", r#"{"id":9,"text":"Far"}"#);
    let ids = || {
        sandbox
            .run("export all --output csv")
            .lines()
            .skip(1)
            .map(|it| it[..3].to_owned())
            .collect::<Vec<_>>()
    };
    sandbox.run("build all far.jsonl index more.txt");
    assert_eq!(ids(), ["1,A", "2,B", "9,F", "10,"]);
    assert_eq!(bookmark(&sandbox, "all"), serde_json::Value::Null);
    sandbox.feed("build all more.txt index --force", "").fails(1, &["index", "id 1", "--new-ids"]);
    sandbox.feed("build all index --force --filter-columns city", "").fails(2, &["city"]);
    assert_eq!(ids().len(), 4);
    sandbox.run("build all more.txt index --force --new-ids");
    assert_eq!(ids(), ["1,C", "2,A", "3,B"]);
    sandbox.run("build all index index --force --unique-column code");
    assert_eq!(ids(), ["1,A", "2,B"]);
}
