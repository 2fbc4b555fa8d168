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

const CONTACTS: &str = "name,street,phone,note\n\
    Ann Okafor,12 Mill Lane,,\n\
    Jonas Müller,4 Hafenweg,0431 555 0172,\n\
    \"Okafor, Ann\",12 Mill Lane,020 7946 0018,b\n\
    ANN OKAFOR,12 Mill Lane,02079460018,a\n\
    Ann Okafor,12 Mill Lane,02079460018,c\n\
    ,,,\n";

#[test]
fn auto_scores_and_explains_a_match() {
    let sandbox = sandbox();
    let command = "match orders.csv firms.csv --column firm,land --auto --explain";
    let header =
        "firm\tland\tmatch_score\tmatch_next_score\tagreement_firm\tagreement_land\tmatch_code";
    assert!(sandbox.run(command).starts_with(header));
    let of_firms =
        |column| cells(&sandbox, "match orders.csv firms.csv --column firm --auto", column);
    assert_eq!(of_firms("match_code"), "008,,007,,007");
    let scores = of_firms("match_score");
    assert!(scores.starts_with("0.9") && scores.ends_with(",,1,,1"), "{scores}");
    let agreements = cells(&sandbox, command, "agreement_land");
    assert!(agreements.starts_with("1,") && agreements.ends_with(','), "{agreements}");
}

#[test]
fn constraints_pair_columns_of_different_names_and_a_result_can_be_matched_again() {
    let other = FIRMS.replace("land", "country");
    let sandbox = sandbox().with("other.csv", other).with("odd.csv", "firm,a=b\nAcme,1\nAcme,2\n");
    sandbox.run("build firms.edx other.csv --column firm --keep code,country --fold loose --words");
    for reference in ["other.csv", "firms.edx"] {
        let codes = |flags| {
            let command = format!("match orders.csv {reference} --column firm {flags}");
            cells(&sandbox, &command, "match_code")
        };
        assert_eq!(codes("--same land=country"), "008,,007,,");
        assert_eq!(codes("--auto --same land=country"), "008,,007,,");
        assert_eq!(codes("--auto --agree land=country --top 2"), "008,,007,,009,007");
    }
    let by_columns =
        "match orders.csv firms.edx --column firm,land --auto --other-column text,country";
    assert!(cells(&sandbox, by_columns, "match_code").starts_with("008,,007,"));
    assert_eq!(
        cells(&sandbox, "match odd.csv odd.csv --column firm --same a=b", "match_a=b"),
        "1,2"
    );

    sandbox.run("match orders.csv firms.csv --column firm --out once.csv");
    let again = "match once.csv firms.csv --column firm";
    sandbox.feed(again, "").fails(1, &["once.csv", "match_ratio", "--prefix"]);
    assert_eq!(cells(&sandbox, &format!("{again} --prefix b_"), "b_code"), "008,,009,,007");
}

#[test]
fn auto_sizes_scores_and_fills_its_groups() {
    let sandbox = Sandbox::new().with("contacts.csv", CONTACTS);
    let command = "dedupe contacts.csv --column name,street,phone --auto";
    assert_eq!(cells(&sandbox, command, "group"), "1,2,1,1,1,6");
    assert_eq!(cells(&sandbox, command, "group_size"), "4,1,4,4,4,1");
    let scores = cells(&sandbox, command, "group_score");
    let are_given = scores.split(',').map(|score| score.parse().is_ok_and(|it: f64| it >= 0.5));
    assert!(are_given.eq([true, false, true, true, true, false]), "{scores}");
    assert_eq!(cells(&sandbox, &format!("{command} --explain"), "agreement_phone"), ",,1,1,1,");

    sandbox.run("dedupe contacts.csv --column name --drop --max-ratio 0 --out first.parquet");
    sandbox
        .run("match contacts.csv first.parquet --column name --prefix b_ --out contacts.parquet");
    for table in ["contacts.csv", "contacts.parquet"] {
        let flags = "--column name,street,phone --auto --drop --fill --out clean.parquet";
        sandbox.run(&format!("dedupe {table} {flags}"));
        let kept =
            |column| cells(&sandbox, "match clean.parquet first.parquet --column name", column);
        assert_eq!(
            (kept("phone"), kept("note")),
            ("02079460018,0431 555 0172,".into(), "b,,".into())
        );
    }
}

#[test]
fn dedupe_reads_several_files_as_one_table() {
    let sandbox =
        sandbox().with("more.jsonl", r#"{"land":"DE","firm":"Bolt & Sons"}"#).with("empty.csv", "");
    for flags in ["", "--auto"] {
        let command =
            format!("dedupe empty.csv orders.csv empty.csv more.jsonl --column firm {flags}");
        assert_eq!(cells(&sandbox, &command, "group"), "1,2,3,4,3,1");
        assert_eq!(cells(&sandbox, &command, "land"), "GB,GB,US,GB,,DE");
    }
    let unlike = sandbox.feed("dedupe orders.csv firms.csv --column firm", "");
    unlike.fails(1, &["firms.csv", "orders.csv", "\"code\"", "same columns"]);
    sandbox.feed("dedupe - -", "").fails(2, &["standard input"]);
}

#[test]
fn auto_takes_odd_tables_and_refuses_flags_that_do_not_fit() {
    let sandbox = sandbox();
    for (table, groups) in
        [("a,b\n", ""), ("a,b\nAnn,Lee\n", "1"), ("a,b\nAnn,\nBob,\nann,\n", "1,2,1")]
    {
        std::fs::write(sandbox.path("t.csv"), table).unwrap();
        assert_eq!(cells(&sandbox, "dedupe t.csv --column a,b --auto --explain", "group"), groups);
    }
    for (flags, word) in [
        ("--auto --min-score 1.5", "from 0 to 1"),
        ("--auto --min-score -1", "from 0 to 1"),
        ("--auto --min-score nan", "from 0 to 1"),
        ("--auto --max-ratio 0.2", "--max-ratio"),
        ("--auto --fill", "--drop"),
        ("--drop --fill", "--auto"),
        ("--min-score 0.5", "--auto"),
        ("--agree land", "--auto"),
        ("--explain", "--auto"),
    ] {
        let outcome = sandbox.feed(&format!("dedupe orders.csv --column firm {flags}"), "");
        assert!(outcome.status == 2 && outcome.err.contains(word), "{flags}: {outcome:?}");
    }
    let lacking = sandbox.feed("dedupe orders.csv --column firm --auto --agree town", "");
    lacking.fails(1, &["orders.csv", "\"town\""]);
}
