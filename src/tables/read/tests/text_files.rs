//! Text files that are easy to misread.

use std::io::Write;

use super::{column, read};
use crate::tables::read::{InputOptions, InputRow, Quotes};

const STRAY_QUOTES: &str = "1\t\"Hello there\n2\tplain\n3\ta nail of 2\"\n";
const STRAY_TEXTS: [&str; 3] = ["\"Hello there", "plain", "a nail of 2\""];

fn skipping() -> InputOptions {
    InputOptions { skip_bad_rows: true, ..InputOptions::default() }
}

#[test]
fn stray_quotes_in_tsv_swallow_no_rows_wherever_they_are() {
    for earlier in [0, 150, 40_000] {
        for ending in ["\n", "\r\n"] {
            let file = format!("id\ttext\n{}{STRAY_QUOTES}4\tlast", "0\tfiller\n".repeat(earlier));
            let outcome = read("a.tsv", file.replace('\n', ending), column("text"));
            assert_eq!(outcome.texts()[earlier..], [&STRAY_TEXTS[..], &["last"]].concat());
            outcome.assert_notes(&[&format!("line {}", earlier + 2), "--quotes csv"]);
        }
        let unclosed = format!("id\ttext\n{}1\t\"Tis so\n2\tend\n", "0\tfiller\n".repeat(earlier));
        assert_eq!(read("a.tsv", unclosed, column("text")).texts()[earlier..], ["\"Tis so", "end"]);
    }
    let in_one_row = read("a.tsv", "a\tb\tc\n\"x\t2\"\tz\n", column("c"));
    assert_eq!(in_one_row.texts(), ["z"]);
}

#[test]
fn a_file_that_quotes_its_cells_is_read_with_quotes() {
    for (rows, texts) in [
        ("1\t\"two\nlines\"\n", &["two\nlines"][..]),
        ("1\t\"a\tb\"\n2\t\"c\"\n", &["a\tb", "c"]),
        ("1\t\"a\tb\nc\td\"\n", &["a\tb\nc\td"]),
        ("1\t\"a\nb\tc\"\n2\t\"say \"\"hi\"\"\"\n", &["a\nb\tc", "say \"hi\""]),
    ] {
        assert_eq!(read("a.tsv", format!("id\ttext\n{rows}"), column("text")).texts(), texts);
    }
    let address = read("a", "id,text\n1,\"Main St\nParis, France\"\n", column("text"));
    assert_eq!(address.texts(), ["Main St\nParis, France"]);
    address.assert_notes(&["lines 2 to 3", "--quotes text"]);

    // The sample ends within one of these cells.
    let long = "line\n".repeat(2_000) + "end";
    let documents = read(
        "a.tsv",
        format!("id\ttext\n{}", format!("1\t\"{long}\"\n").repeat(40)),
        column("text"),
    );
    assert_eq!(documents.texts(), [&*long; 40]);
}

#[test]
fn an_option_settles_what_quotes_mean() {
    let with = |quotes| InputOptions { quotes: Some(quotes), ..column("text") };
    let tsv = format!("id\ttext\n{STRAY_QUOTES}");
    assert_eq!(read("a.tsv", &tsv, with(Quotes::Csv)).texts().len(), 1);
    assert_eq!(read("a.csv", tsv.replace('\t', ","), with(Quotes::Text)).texts(), STRAY_TEXTS);
}

#[test]
fn rows_above_the_header_are_counted_and_named() {
    let file = "\nAAAC\nAAAG\tAAGG\nAAAT\tAATT\n";
    let outcome = read("a.tsv", file, column("1"));
    assert_eq!(outcome.counts.to_string(), "3 rows read, 2 skipped (1 blank, 0 bad, 1 title)");
    assert_eq!(outcome.rows.len(), 1);
    outcome.assert_notes(&["line 3 is taken as the header", "line 2 (\"AAAC\")", "--no-header"]);

    let outcome = read("a.tsv", file, InputOptions { no_header: true, ..column("1") });
    assert_eq!(outcome.texts(), ["AAAC", "AAAG", "AAAT"]);
    assert!(matches!(outcome.rows[0], InputRow::Skipped(_)));
}

#[test]
fn line_breaks_within_a_cell_can_be_kept_as_written() {
    let file = "id,text\r\n1,\"x\r\ny\rz\n\r\n\"\r\n2,b\r\n";
    let keeping = InputOptions { keep_spaces: true, ..column("text") };
    assert_eq!(read("a.csv", file, keeping).texts(), ["x\r\ny\rz\n\r\n", "b"]);
    assert_eq!(read("a.csv", file, column("text")).texts(), ["x\ny\nz", "b"]);
}

#[test]
fn a_file_is_read_by_its_content_where_its_name_is_wrong() {
    for (delimiter, name) in [(",", "commas"), (";", "semicolons"), ("|", "bars")] {
        let file = "code,name\nA,Acme\nB,\"Bolt, Inc\"\n".replace(',', delimiter);
        for wanted in ["name", "2"] {
            let outcome = read("a.tsv", &file, column(wanted));
            assert_eq!(outcome.texts(), ["Acme", &format!("Bolt{delimiter} Inc")]);
            outcome.assert_notes(&[name, "--delimiter tab"]);
        }
    }
    let names = "Smith, John\nDoe, Jane\n";
    let whole = read("a.tsv", names, InputOptions { no_header: true, ..column("1") });
    assert_eq!(whole.texts(), ["Smith, John", "Doe, Jane"]);
    assert_eq!(read("a.tsv", format!("name\n{names}"), column("name")).texts(), whole.texts());

    let plain = InputOptions::default;
    assert_eq!(read("a.fa", "@r\nAC\n+\nII\n", plain()).texts(), ["AC"]);
    assert_eq!(read("a.fq", ">r\nAC\n", plain()).texts(), ["AC"]);
    assert_eq!(
        read("a.jsonl", "{\n  \"text\": \"a\"\n}\n{\n  \"text\": \"b\"\n}\n", plain()).texts(),
        ["a", "b"]
    );
}

#[test]
fn a_placeholder_for_a_weight_is_zero_and_is_counted() {
    let options = InputOptions { weight_column: Some("n".into()), ..column("name") };
    let file = "name,n\na,NaN\nb,n/a\nc,NULL\nd,#N/A\ne,#DIV/0!\nf,\ng,5\n";
    let outcome = read("a.csv", file, options.clone());
    let weights: Vec<u64> = outcome.records().iter().map(|record| record.weight).collect();
    assert_eq!(weights, [0, 0, 0, 0, 0, 0, 5]);
    assert_eq!(
        outcome.counts.describe(0),
        "7 rows read, 0 skipped, 0 replaced, 5 missing weights read as 0"
    );
    read("a.csv", "name,n\na,many\n", options).assert_fails(&["line 2", "\"many\""]);
}

#[test]
fn json_may_have_the_floats_that_python_writes() {
    let objects = [
        r#"{"text": "a \" NaN", "weight": NaN, "score": -Infinity}"#,
        r#"{"text": NaN, "weight": 2}"#,
        r#"{"text": "NaN", "weight": 3.0, "id": NaN}"#,
        "NaN",
    ];
    for (name, file) in [("a", objects.join("\n")), ("a.json", format!("[{}]", objects.join(", ")))]
    {
        let outcome = read(name, file, InputOptions::default());
        assert_eq!(outcome.texts(), ["a \" NaN", "NaN"]);
        assert_eq!((outcome.counts.null, outcome.counts.missing_weights), (2, 1));
    }
    read("a.jsonl", r#"{"text": "a", "weight": Infinity}"#, InputOptions::default())
        .assert_fails(&["weight"]);
}

#[test]
fn placeholders_are_texts_until_they_are_named_as_missing() {
    let file = "id,name\n1,NA\n2,Acme\nNULL,NULL\n4,NA\n5,Na\n";
    let outcome = read("a.csv", file, column("name"));
    assert_eq!(outcome.counts.records, 5);
    outcome.assert_notes(&["3 texts", "2 \"NA\", 1 \"NULL\"", "--missing NA,NULL"]);

    let missing = vec!["NA".into(), "NULL".into()];
    let outcome = read(
        "a.csv",
        file,
        InputOptions { missing, id_column: Some("id".into()), ..column("name") },
    );
    assert_eq!(
        (outcome.texts(), outcome.counts.missing, &*outcome.notes),
        (vec!["Acme", "Na"], 3, "")
    );
}

#[test]
fn an_input_without_records_gets_a_warning() {
    for (name, file) in
        [("a", ""), ("a", "\n \n"), ("a.csv", "name\n"), ("a.json", "[]"), ("a.fa", ">r\n")]
    {
        let outcome = read(name, file, InputOptions::default());
        assert!(outcome.texts().is_empty());
        outcome.assert_notes(&["warning", "no records"]);
    }
    assert_eq!(read("a", "one\n", InputOptions::default()).notes, "");
}

#[test]
fn a_broken_sequence_is_a_bad_row_and_the_next_is_found() {
    for (name, broken) in [
        ("a.fq", "@r1\nACGTACGTACGTAC\n+\nII\n"),
        ("a.fq", "@r1\nACG\n+\n"),
        ("a.fq", "@r1\nACG\n@II\n"),
        ("a.fq", "@r1\n"),
    ] {
        let file = format!("{broken}@r2\nACGT\n+\nIIII\n");
        read(name, &file, InputOptions::default()).assert_fails(&[
            "line 1",
            "qualities",
            "--skip-bad-rows",
        ]);
        let outcome = read(name, &file, skipping());
        assert_eq!((outcome.texts(), outcome.counts.bad), (vec!["ACGT"], 1), "{file}");
    }
    let headless = read("a.fq", "@r1\nAC\n+\nII\nGG\n+\nII\n@r3\nTT\n+\nII\n", skipping());
    assert_eq!((headless.texts(), headless.counts.bad), (vec!["AC", "TT"], 1));
    read("a.fa", ">r1\nACGT>r2\nGG\n", InputOptions::default()).assert_fails(&["line 1", "header"]);
}

#[test]
fn zeros_may_pad_a_compressed_file_but_hide_no_damage() {
    let gzip = |text: &str| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    let zstd = |text: &str| zstd::encode_all(text.as_bytes(), 1).unwrap();
    let skippable_frame = b"\x50\x2a\x4d\x18\x02\0\0\0ab".to_vec();
    for (first, second) in
        [(gzip("a\n"), gzip("b\n")), ([skippable_frame, zstd("a\n")].concat(), zstd("b\n"))]
    {
        for zeros in [1, 512, 300_000].map(|size| vec![0; size]) {
            let padded = [&first[..], &zeros, &second, &zeros].concat();
            assert_eq!(read("a", padded, InputOptions::default()).texts(), ["a", "b"]);
        }
        for end in [&b"\0\0junk after it"[..], &second[..second.len() - 1]] {
            read("a", [&first, end].concat(), InputOptions::default()).assert_fails(&["whole"]);
        }
    }
}

#[test]
fn the_last_bytes_of_a_code_page_are_letters_too() {
    for (encoding, texts) in [
        (encoding_rs::WINDOWS_1254, &["Ayşe", "Beşiktaş", "Eskişehir", "Kuşadası"][..]),
        (encoding_rs::WINDOWS_1254, &["Ayşe", "Beşiktaş", "Eskişehir"]),
        (encoding_rs::WINDOWS_1250, &["Constanţa", "Timişoara", "Galaţi", "Bacău", "Reşiţa"]),
        (encoding_rs::WINDOWS_1252, &["Þórður", "Sigríður", "Hafþór"]),
        (encoding_rs::WINDOWS_1251, &["Юлия", "яблоко", "синяя", "люблю"]),
    ] {
        let file = texts.join("\n");
        assert_eq!(read("a", encoding.encode(&file).0, InputOptions::default()).texts(), texts);
    }
    let damaged = read("a", b"one\n\xff\xfetwo\nthr\xffee\n\xfe\xfffour\n", skipping());
    assert_eq!((damaged.texts(), damaged.counts.bad), (vec!["one"], 3));
}
