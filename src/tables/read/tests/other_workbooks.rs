//! Workbooks in `.xls` and `.ods`, and the same one in all three formats as LibreOffice saves it.

use std::io::{Cursor, Write};

use super::whole_rows::convert;
use super::{column, read};
use crate::tables::read::InputOptions;

pub const SAVED_BY_LIBREOFFICE: [&[u8]; 3] = [
    include_bytes!("../../../../tests/data/libreoffice/firms.xls"),
    include_bytes!("../../../../tests/data/libreoffice/firms.ods"),
    include_bytes!("../../../../tests/data/libreoffice/firms.xlsx"),
];

/// An `.ods` workbook whose one sheet has the XML of `rows`.
pub fn ods(rows: &[u8]) -> Vec<u8> {
    let content = [br#"<table:table table:name="a">"#, rows, b"</table:table>"].concat();
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in [
        ("mimetype", &b"application/vnd.oasis.opendocument.spreadsheet"[..]),
        ("META-INF/manifest.xml", b""),
        ("content.xml", &content),
    ] {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn repeated(rows: u64, columns: u64, text: &str) -> String {
    format!(
        r#"<table:table-row table:number-rows-repeated="{rows}"><table:table-cell office:value-type="string"
        table:number-columns-repeated="{columns}"><text:p>{text}</text:p></table:table-cell></table:table-row>"#
    )
}

#[test]
fn every_format_gives_the_same_table_whatever_its_name() {
    let expected = [
        r#"{"code":"007","name":"Müller  & Söhne","staff":12,"share":0.25,"founded":"1999-12-31","seen":"2024-01-31 18:00:05","opens":"09:30:00","active":true}"#,
        r#"{"code":null,"name":null,"staff":null,"share":null,"founded":null,"seen":null,"opens":null,"active":null}"#,
        r#"{"code":"008","name":"Acme","staff":42,"share":null,"founded":null,"seen":null,"opens":null,"active":false}"#,
        r#"{"code":"009","name":"two\nlines","staff":-3,"share":1.5,"founded":null,"seen":null,"opens":null,"active":null}"#,
    ];
    for bytes in SAVED_BY_LIBREOFFICE {
        let table =
            String::from_utf8(convert("a", bytes, column("name"), "b.jsonl").unwrap()).unwrap();
        assert_eq!(table.lines().collect::<Vec<_>>(), expected);
        let outcome =
            read("a", bytes, InputOptions { keep: vec!["share".into()], ..column("name") });
        assert_eq!(outcome.texts(), ["Müller  & Söhne", "Acme", "two\nlines"]);
        outcome.assert_notes(&["sheet \"List\"", "line 2 is taken as the header", "#DIV/0!"]);
        read("a", &bytes[..bytes.len() / 2], column("name")).assert_fails(&["workbook"]);
    }
}

#[test]
fn repeats_are_read_unless_they_would_fill_the_memory() {
    let with = |rows: String| {
        read("a.ods", ods((repeated(1, 1, "name") + &rows).as_bytes()), column("name"))
    };
    let padding = r#"<table:table-row table:number-rows-repeated="1048573"><table:table-cell
        table:number-columns-repeated="16384"/> </table:table-row>"#;
    assert_eq!(with(repeated(2, 1, "a") + padding).texts(), ["a", "a"]);
    with(repeated(6000, 16_000, "a")).assert_fails(&["more memory"]);
    with(repeated(1_000_000, 1, &"a".repeat(30_000))).assert_fails(&["more memory"]);
    with(repeated(1_000_000, 1, r#"<text:s text:c="30000"/>"#)).assert_fails(&["more memory"]);
    with(padding.to_owned() + &repeated(3, 1, "a")).assert_fails(&["beyond the last row"]);
}

#[test]
fn a_code_whose_digits_would_be_lost_is_a_bad_row() {
    let code = r#"<table:table-row><table:table-cell office:value-type="float"
        office:value="9007199254740993"/></table:table-row>"#;
    read("a.ods", ods((repeated(1, 1, "name") + code).as_bytes()), column("name"))
        .assert_fails(&["line 2", "rounded"]);
}
