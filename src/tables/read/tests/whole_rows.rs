//! Tables that are read as whole rows, and written again.

use std::path::Path;

use super::column;
use crate::model::number::Number;
use crate::tables::read::{InputOptions, ReadError, Reading, TableInput};
use crate::tables::write::{Destination, FileFormat, TableWriter, WriteError};
use crate::tables::{Bounds, Column, Front, Kind, TableRow};

pub(super) fn wording(error: ReadError) -> String {
    match error {
        ReadError::Unreadable(_, why) | ReadError::Malformed(why) | ReadError::Misfit(why) => {
            why.worded_for(Front::CommandLine).into()
        }
        other => panic!("{other:?}"),
    }
}

pub(super) fn writer(path: &Path, columns: &[Column]) -> TableWriter {
    let destination = Destination::file(path, FileFormat::of(path).unwrap(), Bounds::default());
    TableWriter::new(destination.unwrap(), columns).unwrap()
}

/// Reads `bytes` as the file `from`, and returns the bytes of its table written as the file `to`.
pub(super) fn convert(
    from: &str,
    bytes: impl AsRef<[u8]>,
    options: InputOptions,
    to: &str,
) -> Result<Vec<u8>, String> {
    let directory = tempfile::tempdir().unwrap();
    let [from, to] = [from, to].map(|name| directory.path().join(name));
    std::fs::write(&from, bytes).unwrap();
    convert_path(&from, Reading::new(options, drop), &to)
}

pub(super) fn convert_path(from: &Path, reading: Reading, to: &Path) -> Result<Vec<u8>, String> {
    let is_for_parquet = FileFormat::of(to) == Ok(FileFormat::Parquet);
    let mut input =
        TableInput::open(from, &Reading { is_for_parquet, ..reading }).map_err(wording)?;
    let mut writer = writer(to, input.columns());
    let mut row = TableRow::new();
    while input.next(&mut row).map_err(wording)? {
        assert_eq!(row.len(), input.columns().len());
        writer.write(&row).map_err(|error| format!("{error:?}"))?;
    }
    writer.finish().map_err(|error| format!("{error:?}"))?;
    Ok(std::fs::read(to).unwrap())
}

#[track_caller]
pub(super) fn converted(from: &str, bytes: impl AsRef<[u8]>, to: &str) -> String {
    String::from_utf8(convert(from, bytes, InputOptions::default(), to).unwrap()).unwrap()
}

#[test]
fn names_and_cells_stay_as_written_and_no_row_is_dropped() {
    let csv = "Stock\n\ncode;;code;code_2\n007; a ;\"x\ny\";1\n\n;;;\nshort\n";
    let converted = |from, csv, to| {
        String::from_utf8(convert(from, csv, column("code_2"), to).unwrap()).unwrap()
    };
    assert_eq!(
        converted("a.csv", csv, "a.csv"),
        "code,,code,code_2\n007, a ,\"x\ny\",1\n,,,\n,,,\nshort,,,\n"
    );
    let first = r#"{"code":"007","column_2":" a ","code_3":"x\ny","code_2":"1"}"#;
    let second = r#"{"code":null,"column_2":null,"code_3":null,"code_2":null}"#;
    assert_eq!(
        converted("a.csv", csv, "b.jsonl").lines().take(2).collect::<Vec<_>>(),
        [first, second]
    );
}

#[test]
fn the_empty_lines_that_end_a_table_are_no_rows() {
    assert_eq!(
        converted("a.csv", "a,b\n1,2\n\n\n3,4\n,\n\r\n\n", "b.csv"),
        "a,b\n1,2\n,\n,\n3,4\n,\n"
    );
    assert_eq!(converted("a.csv", "a\nx\n\"\"\n\n", "b.csv"), "a\nx\n\"\"\n");
    let error = convert("a.csv", "a,b\n1,2\n\n\n1,2,3\n", column("a"), "b.csv").unwrap_err();
    assert!(error.contains("line 5"), "{error}");
}

#[test]
fn too_many_columns_are_refused_as_such() {
    let header: Vec<String> = (0..16_385).map(|number| format!("c{number}")).collect();
    let csv = header.join(",") + "\n" + &"x,".repeat(16_384) + "x\n";
    let error = convert("a.csv", csv, column("c7"), "b.csv").unwrap_err();
    assert!(error.contains("over 16384 columns"), "{error}");
}

/// Any number that JSON can write comes back with its value, as a number or else as its text.
#[test]
fn no_format_rounds_a_number() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut any = |column: usize| {
        let digits: String = (0..rng.usize(..24)).map(|_| rng.digit(10)).collect();
        let (whole, fraction) = digits.split_at(rng.usize(..=digits.len()));
        let exponent = ["", "", "e5", "e-320", "e400"][rng.usize(..5)];
        let fraction = if fraction.is_empty() { String::new() } else { format!(".{fraction}") };
        format!("\"c{column}\":{}{whole}{fraction}{exponent}", ["7", "-1"][rng.usize(..2)])
    };
    let json = format!("{{{}}}", (0..600).map(&mut any).collect::<Vec<_>>().join(","));
    let expected = converted("a.jsonl", &json, "b.csv");
    assert_eq!(converted("a.jsonl", &json, "b.jsonl").trim(), json);
    for name in ["b.parquet", "b.xlsx"] {
        let file = convert("a.jsonl", &json, InputOptions::default(), name).unwrap();
        let found = String::from_utf8(convert(name, file, column("c0"), "c.csv").unwrap()).unwrap();
        let [expected, found] =
            [&expected, &found].map(|csv| csv.lines().last().unwrap().split(','));
        for (expected, found) in expected.zip(found) {
            let is_equal = Number::parse(expected.as_bytes()) == Number::parse(found.as_bytes());
            // A double may be written with more digits than it needs.
            let double: f64 = found.parse().unwrap();
            let digits = Number::parse(expected.as_bytes()).unwrap().digits().count() - 1;
            let in_full = format!("{double:.digits$e}");
            assert!(
                is_equal || Number::parse(in_full.as_bytes()) == Number::parse(expected.as_bytes()),
                "{name}: {expected} {found}"
            );
        }
    }
}

#[test]
fn lists_and_sequences_are_tables_too() {
    assert_eq!(converted("a.txt", "a, b\n\nc", "b.csv"), "text\n\"a, b\"\n\"\"\nc\n");
    assert_eq!(
        converted("a.fa", ">one\nAC\nGT\n>two\n", "b.tsv"),
        "header\tsequence\none\tACGT\ntwo\t\n"
    );
    assert_eq!(converted("a.csv", "\n\n", "b.csv"), "");
    assert_eq!(converted("a.csv", "a,b\n", "b.csv"), "a,b\n");
}

#[test]
fn json_has_a_column_for_each_field_of_any_object() {
    let json = r#"[{"a":1.50,"b":"1"}, null, "bare", {"c":[1],"a":NaN,"columns":{"d":true}}]"#;
    let rows = [
        r#"{"a":1.50,"b":"1","text":null,"c":null,"d":null}"#,
        r#"{"a":null,"b":null,"text":null,"c":null,"d":null}"#,
        r#"{"a":null,"b":null,"text":"bare","c":null,"d":null}"#,
        r#"{"a":null,"b":null,"text":null,"c":"[1]","d":true}"#,
    ];
    assert_eq!(converted("a.json", json, "b.jsonl").lines().collect::<Vec<_>>(), rows);
}

#[test]
fn a_bad_row_stops_the_reading_unless_it_may_be_skipped() {
    let skipping = InputOptions { skip_bad_rows: true, ..column("a") };
    for (name, bytes) in
        [("a.csv", "a,b\n1,2\n1,2,3\n4,\n"), ("a.jsonl", "{\"a\":1,\"b\":2}\n\n{\"a\n{\"a\":4}")]
    {
        let error = convert(name, bytes, column("a"), "b.csv").unwrap_err();
        assert!(error.contains("line 3") && error.contains("--skip-bad-rows"), "{error}");
        assert_eq!(convert(name, bytes, skipping.clone(), "b.csv").unwrap(), b"a,b\n1,2\n4,\n");
    }
}

#[test]
fn the_columns_of_the_text_are_found_as_any_others() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("a.csv");
    std::fs::write(&path, "First,Last,\"x,y\",n,n\n").unwrap();
    let find = |options| {
        TableInput::open(&path, &Reading::new(options, drop))
            .unwrap()
            .text_columns()
            .map_err(wording)
    };
    assert_eq!(find(column("last, 1")), Ok(vec![1, 0]));
    assert_eq!(find(column("x,y")), Ok(vec![2]));
    assert!(find(column("first,lst")).unwrap_err().contains("did you mean \"Last\""));
    assert!(find(column("n")).unwrap_err().contains("several columns are named"));
    assert!(find(InputOptions::default()).unwrap_err().contains("--column"));
}

#[test]
fn no_text_becomes_a_formula_and_no_number_gets_an_apostrophe() {
    assert_eq!(
        converted("a.txt", "=1+1\n-5.5\n-5+A1\n@x", "b.csv"),
        "text\n'=1+1\n-5.5\n'-5+A1\n'@x\n"
    );
}

#[test]
fn a_workbook_keeps_kinds_and_holds_as_text_what_it_would_change() {
    let row = r#"{"code":"007","f":"=1+1","n":-7,"x":0.25,"b":true,"none":null,"long":1234567890123456789}"#;
    let workbook = convert("a.jsonl", row, InputOptions::default(), "b.xlsx").unwrap();
    let read = convert("b.xlsx", workbook, column("code"), "c.jsonl").unwrap();
    let expected = row.replace("1234567890123456789", "\"1234567890123456789\"") + "\n";
    assert_eq!(String::from_utf8(read).unwrap(), expected);
}

#[test]
fn what_a_sheet_cannot_hold_is_refused_and_the_old_file_stays() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("a.xlsx");
    std::fs::write(&path, "old").unwrap();
    let refusal = |row: &TableRow| {
        let mut writer = writer(&path, &[Column::new("name", Kind::Text)]);
        let (written, error) =
            (0..1 << 21).find_map(|written| Some((written, writer.write(row).err()?))).unwrap();
        let WriteError::File(_, why) = error else { panic!("{error:?}") };
        (written, why)
    };
    let mut row = TableRow::new();
    let (written, why) = refusal(&row);
    assert!(written == 1_048_575 && why.contains("1,048,575 rows"), "{written} {why}");
    row.push(Kind::Text, &"😀".repeat(16_384));
    let (written, why) = refusal(&row);
    assert!(written == 0 && why.contains("row 2, column \"name\""), "{written} {why}");
    assert_eq!(std::fs::read(&path).unwrap(), b"old");
    assert_eq!(directory.path().read_dir().unwrap().count(), 1);
}
