//! `match` and `dedupe`, from files to the result. The library's tests hold them against an oracle.

use super::Sandbox;

const ORDERS: &str = "firm,land\n\"Sons, Bolt &\",GB\n,GB\nACME ltd,US\n?!,GB\n Acme Ltd ,\n";
const FIRMS: &str = "code;firm;land\n007;Acme Ltd;US\n008;Bolt & Sons;GB\n009;ACME ltd;GB\n";

fn sandbox() -> Sandbox {
    Sandbox::new().with("orders.csv", ORDERS).with("firms.csv", FIRMS)
}

/// The cells of `column` in the output of a command, parted by commas.
fn cells(sandbox: &Sandbox, arguments: &str, column: &str) -> String {
    let output = sandbox.run(arguments);
    let mut rows = output.lines().map(|line| line.split('\t').collect::<Vec<_>>());
    let position = rows.next().unwrap().iter().position(|name| *name == column).unwrap();
    rows.map(|row| row[position]).collect::<Vec<_>>().join(",")
}

#[test]
fn every_row_is_printed_with_all_its_columns_and_its_partners() {
    let sandbox = sandbox();
    let outcome = sandbox.feed("match orders.csv firms.csv --column firm --output csv", "");
    assert_eq!(outcome.err, "");
    assert_eq!(
        outcome.succeeds(),
        "firm,land,match_ratio,match_next_ratio,match_code,match_firm,match_land\n\
         \"Sons, Bolt &\",GB,0,,008,Bolt & Sons,GB\n\
         ,GB,,,,,\n\
         ACME ltd,US,0,0,009,ACME ltd,GB\n\
         ?!,GB,,,,,\n \
         Acme Ltd ,,0,0,007,Acme Ltd,US\n"
    );
    let json = sandbox.run("match orders.csv firms.csv --column firm --output jsonl");
    let rows: Vec<serde_json::Value> = json.lines().map(|it| it.parse().unwrap()).collect();
    assert_eq!(
        (&rows[0]["match_code"], rows[0]["match_ratio"].as_f64()),
        (&"008".into(), Some(0.0))
    );
    assert!(rows[3].get("match_code").unwrap().is_null());
}

#[test]
fn each_flag_of_match_has_its_effect() {
    let sandbox = sandbox().with("names.txt", "bolt\nacme ltd\n");
    for (arguments, expected) in [
        ("orders.csv firms.csv --column firm --same land", "008,,007,,"),
        ("orders.csv firms.csv --column firm --top 2", "008,,009,007,,007,009"),
        ("orders.csv firms.csv --column firm,land --max-ratio 0", "008,,007,,"),
        ("orders.csv firms.csv --column land --one-to-one", "008,009,007,,"),
        ("orders.csv firms.csv --column land --missing GB", ",,007,,"),
        ("orders.csv firms.csv --column 2 --other-column 3", "008,008,007,008,"),
        ("orders.csv firms.csv --column firm --metric hamming --max-ratio 0.1", ",,009,,007"),
        ("names.txt firms.csv --column firm --fold none --max-ratio 0", ","),
        ("names.txt firms.csv --other-column firm --memory 32MiB --threads 1", "008,007"),
    ] {
        assert_eq!(
            cells(&sandbox, &format!("match {arguments}"), "match_code"),
            expected,
            "{arguments}"
        );
    }
    let piped = sandbox.feed("match - names.txt", "Ltd Acme\n\nbolt\n").succeeds();
    assert_eq!(
        piped.lines().skip(1).collect::<Vec<_>>(),
        ["Ltd Acme\t0\t\tacme ltd", "\t\t\t", "bolt\t0\t\tbolt"]
    );
}

#[test]
fn an_index_brings_its_own_fold_and_metric() {
    let sandbox = sandbox();
    sandbox.run("build plain.edx firms.csv --column firm --keep code,land");
    sandbox.run("build words.edx firms.csv --column firm --keep code,land --words --fold loose");
    for (arguments, column, expected) in [
        ("plain.edx --max-ratio 0", "match_id", ",,3,,1"),
        ("words.edx --max-ratio 0", "match_code", "008,,009,,007"),
        ("words.edx --same LAND --memory 32MiB", "match_text", "Bolt & Sons,,Acme Ltd,,"),
    ] {
        let arguments = format!("match orders.csv {arguments} --column firm");
        assert_eq!(cells(&sandbox, &arguments, column), expected, "{arguments}");
    }
    let refusal =
        |flags| sandbox.feed(&format!("match orders.csv plain.edx --column firm {flags}"), "");
    refusal("--fold loose").fails(2, &["plain.edx", "its own fold"]);
    refusal("--metric words").fails(1, &["plain.edx", "no word index"]);
    refusal("--same firm").fails(2, &["firm", "code"]);
    refusal("--other-column firm").fails(2, &["--other-column"]);
}

#[test]
fn groups_are_numbered_by_their_first_rows_and_do_not_chain() {
    let sandbox = sandbox().with("chain.txt", "aaaa\naaab\naabb\naaab\n");
    for (arguments, expected) in [
        ("orders.csv --column firm", "1,2,3,4,3"),
        ("orders.csv --column firm --same land", "1,2,3,4,5"),
        ("orders.csv --column land --drop", "1,3,5"),
        ("chain.txt --metric levenshtein --max-ratio 0.25", "1,1,3,1"),
    ] {
        assert_eq!(
            cells(&sandbox, &format!("dedupe {arguments}"), "group"),
            expected,
            "{arguments}"
        );
    }
}

#[test]
fn no_note_suggests_a_flag_that_the_command_refuses() {
    let outcome = Sandbox::new().feed("dedupe -", "flat 1\n".repeat(9));
    assert_eq!((outcome.status, outcome.err.as_str()), (0, ""));
}

#[test]
fn empty_tables_and_overlong_texts_get_a_result() {
    let long = format!("firm\nacme {}\nacme\n", "x".repeat(70_000));
    let sandbox =
        sandbox().with("header.csv", "code,firm\n").with("empty.csv", "").with("long.csv", long);
    assert_eq!(cells(&sandbox, "match orders.csv header.csv --column firm", "match_code"), ",,,,");
    assert_eq!(
        cells(&sandbox, "match orders.csv empty.csv --column firm --same land", "match_ratio"),
        ",,,,"
    );
    assert_eq!(cells(&sandbox, "match header.csv firms.csv --column firm", "match_code"), "");
    assert_eq!(sandbox.run("dedupe empty.csv --column firm"), "group\n");
    assert_eq!(cells(&sandbox, "match long.csv firms.csv --column firm", "match_code"), ",007");
    sandbox.feed("dedupe long.csv --column firm", "").fails(0, &["long.csv", "1 row", "65535"]);
}

#[test]
fn a_refusal_leaves_the_old_output_as_it_was() {
    let sandbox = (sandbox().with("out.csv", "old"))
        .with("twice.csv", "firm,firm\na,b\n")
        .with("taken.csv", "firm,match_code,group\na,b,c\n")
        .with("ratio.csv", "firm,ratio\na,1\n")
        .with("torn.csv", format!("firm,land\n{}\"open,GB\n", "a,b\n".repeat(5_000)));
    for (arguments, status, words) in [
        ("match orders.csv firms.csv", 1, &["orders.csv", "--column", "land"][..]),
        ("match orders.csv firms.csv --column frim", 1, &["orders.csv", "frim", "firm"]),
        ("match firms.csv orders.csv --column code", 1, &["orders.csv", "code", "--other-column"]),
        ("match orders.csv firms.csv --column firm --same code", 1, &["orders.csv", "code"]),
        ("match orders.csv absent.csv --column firm", 1, &["absent.csv"]),
        ("match orders.csv twice.csv --column firm", 1, &["twice.csv", "several"]),
        ("match taken.csv firms.csv --column firm", 1, &["taken.csv", "match_code", "rename"]),
        ("match orders.csv ratio.csv --column firm", 1, &["ratio.csv", "match_ratio", "rename"]),
        ("dedupe taken.csv --column firm", 1, &["taken.csv", "group", "rename"]),
        ("match orders.csv torn.csv --column firm", 1, &["torn.csv"]),
        ("match - -", 2, &["standard input"]),
        ("match orders.csv firms.csv --top 0", 2, &["--top"]),
        ("match orders.csv firms.csv --top 2 --one-to-one", 2, &["--top", "--one-to-one"]),
        ("dedupe orders.csv --id-column land", 2, &["--id-column"]),
    ] {
        for destination in ["", "--out out.csv"] {
            let outcome = sandbox.feed(&format!("{arguments} {destination}"), "");
            outcome.fails(status, words);
            assert_eq!(outcome.out, "");
        }
        assert_eq!(std::fs::read_to_string(sandbox.path("out.csv")).unwrap(), "old");
    }
    sandbox.run("dedupe firms.csv --column firm --drop --out firms.csv");
    assert_eq!(
        cells(&sandbox, "match orders.csv firms.csv --column firm", "match_group"),
        "2,,1,,1"
    );
}

#[test]
fn a_default_dedupe_keeps_every_flat_and_a_stated_cut_off_tells_what_it_merges() {
    let flats: String =
        (0..36).map(|it| format!("Flat {}, {} Orchard Lane\n", it / 6, it % 6)).collect();
    let sandbox = Sandbox::new().with("flats", flats);
    assert_eq!(sandbox.run("dedupe flats --drop").lines().count(), 1 + 36);
    let stated = sandbox.feed("dedupe flats --drop --max-ratio 0.1", "");
    assert!(stated.err.contains("15 rows joined a group whose numbers differ"), "{stated:?}");
}

#[test]
fn a_typed_column_agrees_by_value_and_two_columns_of_text_as_written() {
    let json = r#"{"name":"Ann","price":12.5,"paid":true,"town":"Liège"}"#;
    let csv = "name,price,paid,town\nAnn,12.50,TRUE,Lie\u{300}ge\n";
    let sandbox = Sandbox::new()
        .with("a.jsonl", json)
        .with("b.csv", csv)
        .with("c.csv", csv.replace(".50", ".5"));
    let agrees = |tables: &str| {
        let outcome =
            sandbox.feed(&format!("match {tables} --column name --same price,paid,town"), "");
        assert_eq!(
            outcome.err.contains("can have no partner"),
            outcome.out.ends_with("\t\n"),
            "{outcome:?}"
        );
        outcome.err.is_empty()
    };
    sandbox.run("dedupe a.jsonl --column name --out a.parquet");
    sandbox.run("build index b.csv --column name --filter-columns price,paid,town");
    for tables in ["a.jsonl b.csv", "b.csv a.parquet", "a.parquet index"] {
        assert!(agrees(tables), "{tables}");
    }
    assert!(!agrees("b.csv c.csv"));
}

#[test]
fn a_flag_that_cannot_have_its_effect_says_so() {
    let sandbox = Sandbox::new()
        .with("a.csv", "name,zip\nAnn,\nBob,1\n")
        .with("b.jsonl", r#"{"name":"Ann"}"#);
    sandbox.run("build index a.csv --column name");
    for (arguments, words) in [
        ("match a.csv b.jsonl --column name --keep nonsense", "--keep has no effect"),
        ("match a.csv b.jsonl --column name --sheet 2", "--sheet has no effect"),
        ("match a.csv b.jsonl --column name --delimiter comma", ""),
        ("dedupe b.jsonl --delimiter comma", "--delimiter has no effect"),
        ("dedupe a.csv --column name --same zip", "1 row with no value in \"zip\""),
        ("search index Ann --column name", "--column has no effect"),
        ("search index Ann --raw", "--raw has no effect"),
        ("search index Ann --max-edits 1 --ties", "--ties has no effect"),
    ] {
        let outcome = sandbox.feed(arguments, "");
        assert!(
            outcome.err.contains(words) && outcome.err.is_empty() == words.is_empty(),
            "{outcome:?}"
        );
        outcome.succeeds();
    }
}
