//! Unique and filter columns, `--where`, `--same` and `--ties`.

use super::Sandbox;

const FIRMS: &str = "Code,name,country,colour\n\
    C-1,Acme,DE,red\nC-2,Acne,AT,red\nC-3,Acme,,blue\nC-4,Bolt,DE,blue\nC-1,Acmy,DE,red\nC-5,Acme,DE,\n";

/// One sandbox for each layout, with the firms in `index`.
fn indexes() -> impl Iterator<Item = Sandbox> {
    ["hs", "bed"].into_iter().map(|layout| {
        let sandbox = Sandbox::new().with("firms.csv", FIRMS);
        let flags = "--column name --unique-column code --filter-columns country --keep colour";
        sandbox.run(&format!("build index firms.csv {flags} --layout {layout}"));
        sandbox
    })
}

/// The cells of some columns of TSV output, row by row, without the header.
fn cells(output: &str, columns: &[usize]) -> String {
    let row = |line: &str| {
        let cells: Vec<_> = line.split('\t').collect();
        columns.iter().map(|&column| cells[column]).collect::<Vec<_>>().join("-")
    };
    output.lines().skip(1).map(row).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_key_replaces_its_record_in_builds_inserts_and_batches() {
    for sandbox in indexes() {
        let export = || cells(&sandbox.run("export index --output tsv"), &[0, 1]);
        assert_eq!(export(), "1-Acmy 2-Acne 3-Acme 4-Bolt 5-Acme");
        // The file spells the key's column otherwise, and lacks the filter column.
        sandbox.feed("insert index - --format csv", "CODE,name\nC-4,Volt\nC-9,New\n").succeeds();
        let batch = r#"{"delete_where":[{"code":["C-2","C-3"]}],"insert":[{"text":"Ace","columns":{"code":"C-5"}}]}"#;
        sandbox.feed("apply index", batch).succeeds();
        assert_eq!(export(), "1-Acmy 4-Volt 5-Ace 6-New");
        let found = sandbox.run("get index --where code=C-4");
        assert_eq!(found, "{\"id\":4,\"text\":\"Volt\",\"columns\":{\"code\":\"C-4\"}}\n");

        let exported = sandbox.run("export index");
        sandbox
            .feed("build copy - --unique-column code --filter-columns country", &exported)
            .succeeds();
        assert_eq!(sandbox.run("export copy"), exported);
        sandbox.run("verify index");
    }
}

#[test]
fn where_selects_in_every_command() {
    for sandbox in indexes() {
        let ids = |command: &str, column| {
            cells(&sandbox.run(&format!("{command} --output tsv")), &[column])
        };
        assert_eq!(ids("search index Acme --top 1 --where country=DE", 1), "5");
        assert_eq!(ids("search index Acme --where country=AT --where Country=", 1), "3 2");
        assert_eq!(ids("search index Acme --where country=DE --where colour=red", 1), "1");
        assert_eq!(ids("search index Acme --top 1 --ties", 1), "3 5");
        assert_eq!(ids("search firms.csv Acme --column name --top 1 --where country=AT", 1), "2");
        assert_eq!(ids("complete index B --top 1 --where colour=red", 1), "1");
        assert_eq!(ids("join index --max-edits 1 --where colour=red --where colour=", 1).len(), 3);
        assert_eq!(ids("export index --where colour=blue", 0), "3 4");
        assert_eq!(ids("export index --salvage --where country=DE", 0), "1 4 5");
        assert_eq!(ids("get index 2 4 --where country=DE", 0), "4");

        sandbox.run("delete index --text Acme --id 2 4 --where country=DE");
        assert_eq!(ids("export index", 0), "1 2 3");
        sandbox.run("delete index --where colour=red");
        assert_eq!(ids("export index", 0), "3");
    }
}

#[test]
fn same_keeps_the_pairs_that_agree() {
    for sandbox in indexes() {
        let sandbox = sandbox.with("orders.csv", "name,COUNTRY\nAcme,AT\nAcme,\nBolt,DE\n");
        let flags = "--column name --same country --top 1 --keep-unmatched";
        for list in ["index", "firms.csv"] {
            let hits = sandbox.run(&format!("search {list} --queries orders.csv {flags}"));
            assert_eq!(cells(&hits, &[0, 1]), "Acme-2 Acme- Bolt-4");
            let pairs = sandbox.run(&format!("join orders.csv {list} {flags} --threads 1"));
            let mut pairs: Vec<_> = cells(&pairs, &[0, 1]).split(' ').map(String::from).collect();
            pairs.sort();
            assert_eq!(pairs, ["1-2", "2-", "3-4"]);
        }
        assert_eq!(cells(&sandbox.run("join index --max-edits 1 --same country"), &[0, 1]), "1-5");
    }
}

#[test]
fn compact_adds_a_filter_column_and_moves_to_format_2() {
    let sandbox = Sandbox::new().with("firms.csv", FIRMS);
    sandbox.run("build index firms.csv --column name --keep country");
    assert!(sandbox.run("stats index --output jsonl").contains(r#""format_version":1}"#));
    sandbox.feed("compact index --filter-columns city", "").fails(2, &["city", "country"]);
    sandbox.run("compact index --filter-columns Country --trie");
    let stats = sandbox.run("stats index --output jsonl");
    assert!(stats.contains(r#""format_version":2,"filter_columns":["country"]"#), "{stats}");
}

#[test]
fn bad_input_is_refused_and_changes_nothing() {
    let sandbox = indexes().next().unwrap().with("plain.txt", "Acme\n");
    let before = sandbox.run("export index");
    for (arguments, input, status, words) in [
        ("search index a --where city=Ulm", "", 2, &["city", "colour", "country"][..]),
        ("search index --where city=Ulm", "", 2, &["city"]),
        ("get index 1 --where city=Ulm", "", 2, &["city"]),
        ("delete index --id 1 --where city=", "", 2, &["city"]),
        ("join index --top 1 --same city", "", 2, &["city"]),
        ("search index --queries plain.txt --same country", "", 1, &["plain.txt", "country"]),
        ("search firms.csv a --column name --where city=Ulm", "", 1, &["firms.csv", "city"]),
        ("build new firms.csv --column name --filter-columns 3", "", 1, &["its name"]),
        ("build new - --filter-columns city", "{\"text\":\"a\"}\n", 1, &["city"]),
        (
            "insert index - --format csv",
            "code,name\nC-7,a\n,b\n",
            1,
            &["line 3", "code", "--skip-bad-rows"],
        ),
        (
            "insert index -",
            "{\"id\":2,\"text\":\"a\",\"code\":\"C-1\"}\n",
            1,
            &["line 1", "C-1", "id 2"],
        ),
        ("apply index", r#"{"delete":[1],"delete_where":[{}]}"#, 1, &["line 1", "no condition"]),
        ("apply index", r#"{"delete":[1],"insert":[{"text":"a"}]}"#, 1, &["line 1", "code"]),
    ] {
        sandbox.feed(arguments, input).fails(status, words);
    }
    let outcome = sandbox.feed("search index a --where country", "");
    assert!(outcome.status == 2 && outcome.err.contains("country=DE"), "{outcome:?}");
    assert_eq!(sandbox.run("export index"), before);
    assert!(!sandbox.path("new").exists());

    let skipping =
        sandbox.feed("insert index - --format csv --skip-bad-rows", "code,name\n,b\nC-7,a\n");
    assert!(skipping.status == 0 && skipping.err.contains("1 bad"), "{skipping:?}");
}
