//! Unique and filter columns, conditions, and the flags that shape an answer.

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
    assert!(stats.contains(r#""format_version":3,"filter_columns":["country"]"#), "{stats}");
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

const GOODS: &str = "name,price,day,make,a>\n\
    Desk lamp,9,2024-01-31,1,x\nLamp for desks,19.90,2024-02-01,1,\nFloor lamp,1e2,2023-12-24,2,x\n\
    Lamb,n/a,,,\nClamp,,2024-03-01,,y\n";

/// A sandbox in which `goods.csv` is also indexed in each layout, with and without filter columns.
fn goods() -> (Sandbox, [&'static str; 3]) {
    let sandbox = Sandbox::new().with("goods.csv", GOODS);
    let build = "goods.csv --column name --fold case --words";
    sandbox.run(&format!("build hs {build} --filter-columns price,day,make,a>"));
    sandbox.run(&format!("build bed {build} --keep price,day,make,a> --layout bed"));
    (sandbox, ["hs", "bed", "goods.csv --column name --fold case"])
}

#[test]
fn each_operator_selects_in_an_index_and_in_a_file() {
    let (sandbox, indexes) = goods();
    for index in indexes {
        for (conditions, ids) in [
            ("price<19.9", "1"),
            ("price<=19.9", "1 2"),
            ("price>9 --where price!=1e2", "2"),
            ("price>=-1", "1 2 3"),
            ("price!=9 --where price!=<none>", "2 3 4 5"),
            ("day>=2024-01-31 --where day<2024-03", "1 2"),
            ("price=9 --where price=1e2 --where price>10", "3"),
            ("a>=x", "1 3"),
        ] {
            let found =
                cells(&sandbox.run(&format!("search {index} x --where {conditions}")), &[1]);
            let mut found: Vec<_> = found.split(' ').collect();
            found.sort_unstable();
            assert_eq!(found.join(" "), ids, "{index}: {conditions}");
            if !index.contains(' ') {
                let count = sandbox.run(&format!("get {index} --count --where {conditions}"));
                assert_eq!(count, format!("{}\n", found.len()));
            }
        }
    }
    assert_eq!(sandbox.run("get hs --count"), "5\n");
    sandbox.feed("apply hs", r#"{"delete_where":[{"price":{">=":10,"<":20}}]}"#).succeeds();
    sandbox.run("delete hs --where day<2024-01");
    assert_eq!(cells(&sandbox.run("export hs --output tsv --where make!=9"), &[0]), "1 4 5");
}

#[test]
fn a_file_that_has_the_columns_of_both_meanings_prints_only_the_one_that_was_meant() {
    let sandbox = Sandbox::new().with("both.csv", "name,a,a>\none,7,5\ntwo,7,6\n");
    let found = sandbox.run("search both.csv one --column name --where a>=5");
    assert_eq!(found, "query\tid\tdistance\ttext\ta>\none\t1\t0\tone\t5\n");
}

#[test]
fn a_condition_that_cannot_be_meant_is_refused_or_noted() {
    let (sandbox, _) = goods();
    sandbox.feed("search hs x --where price<>9", "").fails(2, &["price", "<>", "use =, !="]);
    sandbox.feed("search hs x --where cost<9", "").fails(2, &["cost", "price"]);
    sandbox.feed("search hs x --distinct maker", "").fails(2, &["maker", "make"]);
    let outcome = sandbox.feed("search hs x --where price", "");
    assert!(outcome.status == 2 && outcome.err.contains("an operator"), "{outcome:?}");
    sandbox.feed("apply hs", r#"{"delete_where":[{"price":{"~":9}}]}"#).fails(1, &["line 1", "~"]);
    sandbox
        .feed("apply hs", r#"{"delete_where":[{"price":{}}]}"#)
        .fails(1, &["line 1", "no value"]);
    for index in ["hs", "bed"] {
        let outcome = sandbox.feed(&format!("get {index} --count --where day>2023"), "");
        assert!(outcome.err.contains("holds none") && outcome.succeeds() == "0\n");
    }
}

#[test]
fn completions_of_words_come_distinct_and_in_pages() {
    let (sandbox, indexes) = goods();
    let sandbox = sandbox.with("typed.csv", "name,make\nlamp,2\n");
    for index in indexes {
        let ids = |flags: &str| {
            cells(&sandbox.run(&format!("complete {index} --metric words {flags}")), &[1, 2])
        };
        assert_eq!(ids("lamp"), "1-0 3-0 2-0 4-1 5-1");
        assert_eq!(ids("lamp --max-edits 0 --distinct MAKE"), "1-0 3-0");
        assert_eq!(ids("lamp --distinct make --offset 1 --top 2"), "3-0 4-1");
        assert_eq!(ids("lamp --offset 99999999999999999999999"), "");
        assert_eq!(ids("--queries typed.csv --query-column name --same make"), "3-0");
    }
    let found = sandbox.run("complete hs dsek-l --metric words --top 1 --output jsonl");
    assert!(found.ends_with("\"matched\":[[0,4],[5,6]]}]}\n"), "{found}");
    sandbox.feed("complete hs l --metric words --max-ratio 0.2", "").fails(2, &["--max-edits"]);
}
