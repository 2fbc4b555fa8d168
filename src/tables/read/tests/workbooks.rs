//! Workbooks with the kinds of cells, sheets and attachments that real ones have.

use std::io::{Cursor, Write};

use super::whole_rows::wording;
use super::{Outcome, column, read};
use crate::tables::Bounds;
use crate::tables::read::{Input, InputOptions, InputRow, Reading};

const RELATIONSHIP: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";

/// Style 1 is that of a date, and style 2 that of a duration.
const STYLES: &str = r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/><xf numFmtId="46"/></cellXfs></styleSheet>"#;

/// A workbook with a cover sheet, which is mostly empty, and then one that has `rows`.
#[derive(Default)]
pub struct Workbook {
    /// The XML of the cells of each row.
    rows: Vec<String>,
    /// The XML of the cells in the one row of the cover sheet.
    cover: String,
    is_hidden: bool,
    counts_from_1904: bool,
    /// The name of the part that holds the rows, if it is not the usual one.
    sheet_part: Option<&'static str>,
    attachments: Vec<(&'static str, Vec<u8>)>,
}

pub fn text(text: &str) -> String {
    format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#)
}

fn number(number: &str) -> String {
    format!("<c><v>{number}</v></c>")
}

fn error(kind: &str) -> String {
    format!(r#"<c t="e"><v>{kind}</v></c>"#)
}

impl Workbook {
    pub fn of(rows: impl IntoIterator<Item = String>) -> Self {
        Self { rows: rows.into_iter().collect(), ..Self::default() }
    }

    pub fn bytes(&self) -> Vec<u8> {
        let link = |id: u8, kind: &str, target: &str| {
            format!(r#"<Relationship Id="r{id}" Type="{RELATIONSHIP}/{kind}" Target="{target}"/>"#)
        };
        let links = |links: String| format!("<Relationships>{links}</Relationships>");
        let sheet = |rows: String| format!("<worksheet><sheetData>{rows}</sheetData></worksheet>");
        let state = if self.is_hidden { "hidden" } else { "visible" };
        let book = format!(
            r#"<workbook xmlns:r="{RELATIONSHIP}"><workbookPr date1904="{}"/><sheets>
            <sheet name="Notes" r:id="r1"/><sheet name="List" state="{state}" r:id="r2"/></sheets></workbook>"#,
            u8::from(self.counts_from_1904)
        );
        let sheet_part = self.sheet_part.unwrap_or("worksheets/sheet2.xml");
        let sheet_links =
            link(1, "worksheet", "worksheets/sheet1.xml") + &link(2, "worksheet", sheet_part);
        let sheet_path = format!("xl/{sheet_part}");
        let parts = [
            ("_rels/.rels", links(link(1, "officeDocument", "xl/workbook.xml"))),
            ("xl/workbook.xml", book),
            ("xl/_rels/workbook.xml.rels", links(sheet_links)),
            ("xl/styles.xml", STYLES.into()),
            ("xl/worksheets/sheet1.xml", sheet(format!("<row>{}</row>", self.cover))),
            (&sheet_path, sheet(self.rows.iter().map(|row| format!("<row>{row}</row>")).collect())),
        ];
        let parts = parts.iter().map(|(name, xml)| (*name, xml.as_bytes()));
        let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
        for (name, bytes) in
            parts.chain(self.attachments.iter().map(|(name, bytes)| (*name, &bytes[..])))
        {
            archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
            archive.write_all(bytes).unwrap();
        }
        archive.finish().unwrap().into_inner()
    }

    fn read(&self, options: InputOptions) -> Outcome {
        read("a.xlsx", self.bytes(), options)
    }
}

/// A workbook with the columns `name` and `other`.
fn two_columns(rows: &[[String; 2]]) -> Workbook {
    let header = text("name") + &text("other");
    Workbook::of([header].into_iter().chain(rows.iter().map(|row| row.concat())))
}

fn keeping_other() -> InputOptions {
    InputOptions { keep: vec!["other".into()], ..column("name") }
}

#[test]
fn a_hidden_sheet_is_read_if_no_other_has_cells() {
    let workbook = Workbook { is_hidden: true, ..Workbook::of([text("name"), text("Acme")]) };
    let outcome = workbook.read(column("name"));
    assert_eq!(outcome.texts(), ["Acme"]);
    outcome.assert_notes(&["hidden sheet \"List\""]);
    Workbook::default().read(column("name")).assert_notes(&["warning"]);
}

#[test]
fn a_cover_sheet_is_passed_over_if_it_lacks_the_columns() {
    let workbook = Workbook { cover: text("Report"), ..Workbook::of([text("name"), text("Acme")]) };
    let outcome = workbook.read(column("name"));
    assert_eq!(outcome.texts(), ["Acme"]);
    outcome.assert_notes(&["sheet \"List\"", "--sheet"]);
    workbook.read(column("1")).assert_notes(&["sheet \"Notes\""]);
    workbook.read(column("city")).assert_fails(&["no column \"city\""]);
}

#[test]
fn a_long_number_is_exact_or_is_refused() {
    let with_id = InputOptions { id_column: Some("other".into()), ..column("name") };
    let beside_a_name = |digits: &str| two_columns(&[[text("a"), number(digits)]]);
    for digits in ["9007199254740993", "9007199254740992", "1.23456789012346E+17"] {
        beside_a_name(digits).read(with_id.clone()).assert_fails(&["line 2", "rounded", "as text"]);
    }
    let largest = beside_a_name("9007199254740991").read(with_id.clone());
    assert_eq!(largest.records()[0].id, Some((1 << 53) - 1));
    let as_text = two_columns(&[[text("a"), text("9007199254740993")]]).read(with_id);
    assert_eq!(as_text.records()[0].id, Some((1 << 53) + 1));

    let inexact = beside_a_name("9007199254740993");
    inexact.read(column("other")).assert_fails(&["rounded"]);
    inexact.read(keeping_other()).assert_fails(&["rounded"]);
    assert_eq!(inexact.read(column("name")).texts(), ["a"]);
    assert_eq!(beside_a_name("1E+16").read(column("other")).texts(), ["10000000000000000"]);
}

#[test]
fn dates_times_and_durations_read_as_they_are_shown() {
    for (style, value, counts_from_1904, shown) in [
        (1, "45322", false, "2024-01-31"),
        (1, "45322.75", false, "2024-01-31 18:00:00"),
        (1, "0.5", false, "12:00:00"),
        (1, "-18259", false, "1850-01-02"),
        (1, "-18258.5", false, "1850-01-02 12:00:00"),
        (1, "-19721", true, "1850-01-02"),
        (1, "-693593", false, "0001-01-01"),
        (1, "-693594", false, "-693594"),
        (1, "2958465", false, "9999-12-31"),
        (1, "20240131", false, "20240131"),
        (2, "0.041666666666666664", false, "01:00:00"),
        (2, "1.5", false, "36:00:00"),
        (2, "-0.00001736111", false, "-00:00:01.500"),
    ] {
        let rows = [text("name"), format!(r#"<c s="{style}"><v>{value}</v></c>"#)];
        let workbook = Workbook { counts_from_1904, ..Workbook::of(rows) };
        assert_eq!(workbook.read(column("name")).texts(), [shown]);
    }
}

#[test]
fn a_cell_with_an_error_is_blank_and_is_counted() {
    let workbook = two_columns(&[
        [error("#N/A"), number("1")],
        [error("#REF!"), number("2")],
        [text("Acme"), error("#N/A")],
    ]);
    let outcome = workbook.read(keeping_other());
    assert_eq!(outcome.records()[0].columns, [("other".into(), String::new())]);
    assert_eq!(
        outcome.counts.to_string(),
        "3 rows read, 2 skipped (0 blank, 0 bad, 2 error cells)"
    );
    outcome.assert_notes(&["2 \"#N/A\", 1 \"#REF!\""]);
    let weighted =
        workbook.read(InputOptions { weight_column: Some("other".into()), ..column("name") });
    assert_eq!(weighted.counts.missing_weights, 1);
}

#[test]
fn a_formula_without_a_value_is_refused_where_it_is_read() {
    let formula = || "<c><f>UPPER(A2)</f><v></v></c>".to_owned();
    let workbook = two_columns(&[[text("Acme"), formula()]]);
    workbook.read(column("other")).assert_fails(&["line 2", "formula", "spreadsheet"]);
    workbook.read(keeping_other()).assert_fails(&["line 2", "formula"]);
    assert_eq!(workbook.read(column("name")).texts(), ["Acme"]);
    Workbook::of([formula()]).read(InputOptions::default()).assert_fails(&["formula"]);

    let stored = |value: &str| format!(r#"<c t="str"><f>A2</f><v>{value}</v></c>"#);
    let outcome = Workbook::of([text("name"), stored(""), stored("Acme")]).read(column("name"));
    assert_eq!((outcome.texts(), outcome.counts.blank), (vec!["Acme"], 1));
}

#[test]
fn empty_rows_count_between_others_but_not_at_the_end() {
    let styled = || r#"<c s="1"/>"#.to_owned();
    let rows = [text("name"), String::new(), text("a"), styled(), text("b"), styled(), styled()];
    let outcome = Workbook::of(rows).read(column("name"));
    let are_records = outcome.rows.iter().map(|row| matches!(row, InputRow::Record(_)));
    assert_eq!(are_records.collect::<Vec<_>>(), [false, true, false, true]);
}

#[test]
fn the_limits_on_xml_apply_only_to_parts_that_are_parsed() {
    let large = vec![b'a'; 2 << 20];
    let names = [
        "xl/media/image1.bmp",
        "xl/embeddings/Microsoft_Excel_Workbook.xlsx",
        "customXml/item1.xml",
    ];
    let attachments = names.map(|name| (name, large.clone())).into();
    let workbook = Workbook { attachments, ..Workbook::of([text("name"), text("Acme")]) };
    assert_eq!(workbook.read(column("name")).texts(), ["Acme"]);

    let bomb = || Workbook::of([text("name"), text(&"a".repeat(2 << 20))]);
    bomb().read(column("name")).assert_fails(&["sheet2.xml", "limit"]);
    let disguised = Workbook { sheet_part: Some("media/image1.png"), ..bomb() };
    disguised.read(column("name")).assert_fails(&["cannot be read"]);
}

#[test]
fn fractions_of_seconds_and_iso_cells_keep_their_values() {
    let iso = |text: &str| format!(r#"<c t="d"><v>{text}</v></c>"#);
    let styled = |days: &str| format!(r#"<c s="1"><v>{days}</v></c>"#);
    let cells = [
        (styled("45322.750002893517"), "2024-01-31 18:00:00.250"),
        (styled("45322.999999999"), "2024-02-01"),
        (iso("2024-01-31T18:00:00.250Z"), "2024-01-31 18:00:00.250"),
        (iso("2024-01-31T00:00:00"), "2024-01-31"),
        (iso("18:00:00"), "18:00:00"),
    ];
    let book = Workbook::of([text("name")].into_iter().chain(cells.iter().map(|it| it.0.clone())));
    assert_eq!(read("a", book.bytes(), column("name")).texts(), cells.map(|it| it.1));
}

#[test]
fn a_mistyped_column_is_blamed_on_the_sheet_that_has_the_others() {
    let book = Workbook { cover: text("Our firms"), ..Workbook::of([text("name"), text("Acme")]) };
    let options = InputOptions { keep: vec!["typo".into()], ..column("name") };
    read("a", book.bytes(), options).assert_fails(&["no column \"typo\""]);
}

#[test]
fn what_is_held_of_a_workbook_must_fit_the_memory() {
    let strings = format!("<sst>{}</sst>", "<si><t>a</t></si>".repeat(20_000));
    let attachments = vec![("xl/sharedStrings.xml", strings.into())];
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("a.xlsx");
    std::fs::write(&path, Workbook { attachments, ..Workbook::of([text("name")]) }.bytes())
        .unwrap();
    let open = |memory| {
        let bounds = Bounds { memory: Some(memory), temp_directory: None };
        Input::open(&path, &Reading::new(column("name"), drop).within(bounds)).map_err(wording)
    };
    assert!(open(1 << 20).err().unwrap().contains("needs --memory 3MiB"));
    assert!(open(3 << 20).is_ok());
}
