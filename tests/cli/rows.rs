//! Every row of an input gets an answer or a mention, and what is exported can be read back.

use super::Sandbox;

const QUERIES: &str = "Orders\nref,name\n1,Acme\n2,\n3,NA\n4,a,b\n5,Bolt\n";
const FLAGS: &str = "--column name --keep ref --missing NA --skip-bad-rows --max-edits 0 --top 1";

fn firms() -> Sandbox {
    let too_long = "x".repeat(70_000);
    let queries = format!("{QUERIES}6,{too_long}\n7,Zinc\n");
    let sandbox = Sandbox::new().with("firms.txt", "Acme\nBolt\n").with("orders.csv", queries);
    sandbox.run("build firms firms.txt");
    sandbox
}

/// The cells of TSV in the `columns` with these positions, with a colon between them.
fn cut(tsv: &str, columns: [usize; 2]) -> Vec<String> {
    let cells = |line: &str| columns.map(|column| line.split('\t').nth(column).unwrap()).join(":");
    tsv.lines().skip(1).map(cells).collect()
}

const ANSWERS: [&str; 7] = ["1:Acme", "2:", "3:", "4:", "5:Bolt", "6:", "7:"];
const SUMMARY: &str =
    "orders.csv: 8 rows read, 5 skipped (1 blank, 2 bad, 1 title, 1 missing value)";

#[test]
fn a_search_that_keeps_the_unmatched_answers_each_row_in_order() {
    let sandbox = firms();
    for command in ["search --threads 1", "search --threads 3", "complete"] {
        let command = format!("{command} firms --queries orders.csv {FLAGS}");
        let outcome = sandbox.feed(&format!("{command} --keep-unmatched"), "");
        assert!(outcome.err.contains(SUMMARY), "{}", outcome.err);
        assert_eq!(cut(&outcome.succeeds(), [4, 3]), ANSWERS);
        assert_eq!(cut(&sandbox.run(&command), [4, 3]), ["1:Acme", "5:Bolt"]);
        let lines =
            |flags: &str| sandbox.run(&format!("{command} --output jsonl {flags}")).lines().count();
        assert_eq!([lines("--keep-unmatched"), lines("")], [7, 3]);
    }
    let piped = sandbox.feed("search firms --top 1 --keep-unmatched", "\nAcme\n\nBolt\n");
    assert_eq!(cut(&piped.succeeds(), [0, 3]), [":", "Acme:Acme", ":", "Bolt:Bolt"]);
}

#[test]
fn a_join_that_keeps_the_unmatched_answers_each_left_row() {
    let sandbox = firms();
    let command = format!("join orders.csv firms {FLAGS} --keep-unmatched");
    let outcome = sandbox.feed(&command, "");
    assert!(outcome.err.contains(SUMMARY), "{}", outcome.err);
    let mut answers = cut(&outcome.succeeds(), [5, 4]);
    answers.sort();
    assert_eq!(answers, ANSWERS);
    let blank = r#"{"left":null,"right":null,"distance":null,"left_text":"","right_text":null,"left_columns":{"ref":"2"}}"#;
    assert!(sandbox.run(&format!("{command} --output jsonl")).lines().any(|line| line == blank));
}

#[test]
fn placeholders_pair_up_with_a_note_unless_they_are_named_as_missing() {
    let sandbox = Sandbox::new().with("a.txt", "NA\nNULL\n").with("b.txt", "NA\nNULL\nAcme\n");
    let outcome = sandbox.feed("join a.txt b.txt --max-edits 0", "");
    assert!(outcome.err.contains("a.txt: 2 texts") && outcome.err.contains("--missing NA,NULL"));
    assert_eq!(outcome.succeeds().lines().count(), 3);
    let outcome = sandbox.feed("join a.txt b.txt --max-edits 0 --missing NA,NULL", "");
    assert!(outcome.err.contains("a.txt: warning"), "{outcome:?}");
    assert_eq!(outcome.succeeds().lines().count(), 1);
}

#[test]
fn exported_tsv_and_csv_are_read_back_unchanged() {
    let mut rng = fastrand::Rng::with_seed(1);
    let symbols: Vec<char> = "atn \\\t\r\n\",;|=-@é".chars().collect();
    let mut random =
        || (0..rng.usize(1..6)).map(|_| rng.choice(&symbols).unwrap()).collect::<String>();
    let mut texts = vec!["C:\\temp".to_owned(), "-ing".into(), "'tis".into()];
    texts.extend((0..500).map(|_| random()));
    let record = |text: &String| {
        serde_json::json!({"text": text, "weight": 2, "columns": {"note": random()}}).to_string()
            + "\n"
    };
    let sandbox = Sandbox::new().with("texts.jsonl", texts.iter().map(record).collect::<String>());
    sandbox.run("build index texts.jsonl");
    let columns = "--column text --id-column id --weight-column weight --keep note --force";
    for (form, flags) in
        [("tsv", "--unescape"), ("csv", "--unescape"), ("csv --raw", "--keep-spaces")]
    {
        let exported = sandbox.run(&format!("export index --output {form}"));
        sandbox.feed(&format!("build copy - {columns} {flags}"), exported).succeeds();
        assert_eq!(sandbox.run("export copy"), sandbox.run("export index"), "{form}");
    }
}
