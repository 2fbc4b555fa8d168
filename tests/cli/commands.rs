//! What each command prints.

use super::Sandbox;

const RECORDS: &str = r#"{"id":3,"text":"ten","weight":5,"payload":"a\tb"}
{"id":7,"text":"=ta,n\t\u001b"}
{"id":9,"text":"tén","payload_base64":"/w==","columns":{"code":"007"}}
{"id":18446744073709551615,"text":""}
"#;

fn words() -> Sandbox {
    Sandbox::new().with("words.txt", "ten\ntan\n\n tin \nthe\nelephant\n")
}

#[test]
fn a_file_is_searched_directly_in_every_form() {
    let sandbox = words();
    let search =
        |flags: &str| sandbox.run(&format!("search words.txt teh zzz --max-edits 1 {flags}"));
    assert_eq!(search(""), "query\tid\tdistance\ttext\nteh\t1\t1\tten\n");
    assert_eq!(search("--output table"), "query  id  distance  text\nteh     1         1  ten\n");
    assert_eq!(
        search("--output csv --keep-unmatched --transpositions"),
        "query,id,distance,text\nteh,1,1,ten\nteh,4,1,the\nzzz,,,\n"
    );
    assert_eq!(
        search("--output jsonl"),
        "{\"query\":\"teh\",\"hits\":[{\"id\":1,\"distance\":1,\"text\":\"ten\"}]}\n{\"query\":\"zzz\",\"hits\":[]}\n"
    );
}

#[test]
fn export_and_build_lose_nothing_on_any_layout() {
    let sandbox = Sandbox::new().with("records.jsonl", RECORDS);
    for flags in [
        "",
        "--trie --lookup-edits 2 --fold case,accents",
        "--layout bed --order gram-location --page-size 1KiB",
    ] {
        sandbox.run(&format!("build index records.jsonl --force {flags}"));
        assert_eq!(sandbox.run("export index"), RECORDS);
        assert_eq!(sandbox.run("get index 4 3"), RECORDS.split_inclusive('\n').next().unwrap());
        sandbox.run("verify index");
    }
    sandbox.feed("build copy -", RECORDS).succeeds();
    assert_eq!(sandbox.run("export copy"), RECORDS);
    assert!(
        sandbox.run("stats index").contains("order\tgram-location\npage_size\t1024\nheight\t1\n")
    );
}

#[test]
fn text_stays_text() {
    let sandbox = Sandbox::new().with("records.jsonl", RECORDS);
    sandbox.run("build index records.jsonl");
    let row = |flags: &str| {
        sandbox.run(&format!("get index 7 --output {flags}")).lines().nth(1).unwrap().to_owned()
    };
    assert_eq!(row("csv"), "7,\"'=ta,n\t\u{1b}\",0,");
    assert_eq!(row("csv --raw"), "7,\"=ta,n\t\u{1b}\",0,");
    assert_eq!(row("tsv"), "7\t=ta,n\\t\u{1b}\t0\t");
    assert!(row("table").starts_with(" 7  =ta,n\\t\\u{1b}"));
}

#[test]
fn the_table_aligns_wide_scripts_and_colours_what_differs() {
    let sandbox = Sandbox::new().with("names.txt", "東京都\nkyoto\n");
    let table = |no_color: &str| {
        let mut command = sandbox.command("search names.txt 東京 kioto --top 1 --output table");
        command.env("CLICOLOR_FORCE", "1").env("NO_COLOR", no_color);
        Sandbox::finish(command, "").succeeds()
    };
    assert_eq!(
        table("1"),
        "query  id  distance  text\n東京    1         1  東京都\nkioto   2         1  kyoto\n"
    );
    assert!(table("").ends_with("k\x1b[1;31my\x1b[0moto\n"));
}

#[test]
fn every_way_of_searching_gives_the_same_hits_and_tells_its_work() {
    let sandbox = words().with("queries.txt", "tun\nelefant\n".repeat(40));
    sandbox.run("build index words.txt --trie");
    let expected =
        sandbox.run("search words.txt --queries queries.txt --threads 1 --strategy scan");
    for flags in [
        "--strategy hs-tree",
        "--strategy range",
        "--io cached --cache 1MiB",
        "--schedule off --threads 3",
    ] {
        let outcome =
            sandbox.feed(&format!("search index --stats {flags}"), "tun\nelefant\n".repeat(40));
        let stats: serde_json::Value =
            serde_json::from_str(outcome.err.lines().last().unwrap()).unwrap();
        assert_eq!((&stats["queries"], &stats["hits"]), (&80.into(), &400.into()));
        assert_eq!(outcome.succeeds(), expected);
    }
}

#[test]
fn an_index_is_filled_changed_copied_and_compacted() {
    let sandbox = words().with("empty.txt", "");
    for layout in ["hs", "bed"] {
        sandbox.run(&format!("build {layout} empty.txt --layout {layout}"));
        assert_eq!(sandbox.run(&format!("search {layout} ten")), "query\tid\tdistance\ttext\n");
        sandbox.run(&format!("insert {layout} words.txt"));
        sandbox.run(&format!("delete {layout} --id 5 99 --text tin the"));
        let batches = "{\"delete\":[1],\"insert\":[{\"id\":1,\"text\":\"one\"}]}\n\n{\"insert\":[{\"text\":\"six\"}]}\n\
            {\"delete\":[2],\"insert\":[{\"txet\":\"slip\"}]}\n{\"delete\":[6]}\n";
        let outcome = sandbox.feed(&format!("apply {layout}"), batches);
        outcome.fails(1, &["line 4", "txet"]);
        assert_eq!(outcome.out, "{\"applied\":1}\n{\"applied\":3}\n");
        assert!(sandbox.run(&format!("stats {layout}")).contains("delta_records\t3\n"));

        sandbox.run(&format!("backup {layout} {layout}-copy"));
        sandbox.run(&format!("compact {layout}"));
        assert_eq!(std::fs::read_dir(sandbox.path(layout)).unwrap().count(), 3);
        for index in [layout, &format!("{layout}-copy")] {
            assert_eq!(
                sandbox.run(&format!("export {index} --output csv")),
                "id,text\n1,one\n2,tan\n6,six\n"
            );
        }
    }
}

#[test]
fn joins_print_pairs_partners_and_groups() {
    let sandbox = words().with("orders.csv", "code,name\nA,elefant\nB,zebra\n");
    let sorted = |arguments: &str| {
        let mut lines: Vec<String> = sandbox.run(arguments).lines().map(String::from).collect();
        lines[1..].sort();
        lines
    };
    assert_eq!(
        sorted("join words.txt --max-edits 1 --output csv"),
        [
            "left,right,distance,left_text,right_text",
            "1,2,1,ten,tan",
            "1,3,1,ten,tin",
            "2,3,1,tan,tin"
        ]
    );
    assert_eq!(
        sorted("join words.txt --max-edits 1 --groups --output csv"),
        ["group,id,text", "1,1,ten", "1,2,tan", "1,3,tin"]
    );
    assert_eq!(
        sorted(
            "join orders.csv words.txt --column name --keep code --top 1 --max-edits 2 --keep-unmatched --output csv"
        ),
        [
            "left,right,distance,left_text,right_text,left_code",
            "1,5,2,elefant,elephant,A",
            "2,,,zebra,,B"
        ]
    );
    assert_eq!(
        sandbox.run("join orders.csv words.txt --column name --max-ratio 0.25 --output jsonl"),
        "{\"left\":1,\"right\":5,\"distance\":2,\"left_text\":\"elefant\",\"right_text\":\"elephant\"}\n"
    );
    assert_eq!(
        sandbox.run("search words.txt --queries orders.csv --column name --keep code --max-edits 2 --output csv"),
        "query,id,distance,text,code\nelefant,5,2,elephant,A\n"
    );
}

#[test]
fn completion_works_before_and_after_a_trie_is_added() {
    let sandbox = words();
    sandbox.run("build index words.txt");
    let expected = "{\"query\":\"elef\",\"hits\":[{\"id\":5,\"distance\":1,\"text\":\"elephant\",\"prefix_length\":4}]}\n";
    assert_eq!(sandbox.run("complete index elef --top 1 --output jsonl"), expected);
    sandbox.feed("complete index elef --strategy meta", "").fails(1, &["no trie"]);
    sandbox.run("compact index --trie");
    assert_eq!(sandbox.run("complete index elef --top 1 --output jsonl --strategy meta"), expected);
}

#[test]
fn each_command_has_an_example_a_manual_page_and_completions() {
    let sandbox = Sandbox::new();
    let script = sandbox.run("completions bash");
    for command in
        "build search complete join insert delete apply get export stats verify compact backup"
            .split(' ')
    {
        assert!(sandbox.run(&format!("{command} --help")).contains(&format!("editdex {command} ")));
        assert!(sandbox.run(&format!("{command} --help")).contains("Example"));
        assert!(sandbox.run(&format!("man {command}")).contains(".TH"));
        assert!(script.contains(command));
    }
}

#[test]
fn every_fold_has_a_name_and_the_newer_ones_make_format_2() {
    let sandbox = Sandbox::new().with("names.txt", "O’Brien  Ltd.\n하나\n");
    sandbox.run("build index names.txt --fold loose,jamo");
    let stats = sandbox.run("stats index --output jsonl");
    assert!(stats.contains(r#""fold":"case,letters,width,punctuation,jamo""#), "{stats}");
    assert!(stats.contains(r#""format_version":2"#), "{stats}");
    assert!(sandbox.run("search index obrien-ltd --max-edits 0").contains("O’Brien  Ltd."));
    assert!(sandbox.run("complete index 한 --max-edits 0").contains("하나"));
}
