//! One small list, saved in every way that people save it.

use std::io::{Cursor, Write};

use super::Sandbox;

const TEXTS: [&str; 4] = ["Müller", "São João, Lda", "naïve \"café\"", "Øre"];

const CSV: &str =
    "code,name,count\nA,Müller,1200\nB,\"São João, Lda\",0\nC,\"naïve \"\"café\"\"\",7\nD,Øre,3\n";

fn lines() -> String {
    TEXTS.join("\n") + "\n"
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}

/// A workbook whose first sheet is empty. A cell that is a number is stored as one.
pub fn workbook(rows: &[&[&str]]) -> Vec<u8> {
    let mut cells = String::new();
    for (row, number) in rows.iter().zip(1..) {
        cells += &format!("<row r=\"{number}\">");
        for (cell, column) in row.iter().zip('A'..) {
            cells += &match cell.parse::<f64>() {
                Ok(_) => format!("<c r=\"{column}{number}\"><v>{cell}</v></c>"),
                Err(_) => {
                    format!("<c r=\"{column}{number}\" t=\"inlineStr\"><is><t>{cell}</t></is></c>")
                }
            };
        }
        cells += "</row>";
    }
    let kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id: u8, what: &str, target: &str| {
        format!("<Relationship Id=\"r{id}\" Type=\"{kind}/{what}\" Target=\"{target}\"/>")
    };
    let sheets = "<sheet name=\"Notes\" sheetId=\"1\" r:id=\"r1\"/><sheet name=\"List\" sheetId=\"2\" r:id=\"r2\"/>";
    let links = link(1, "worksheet", "worksheets/sheet1.xml")
        + &link(2, "worksheet", "worksheets/sheet2.xml");
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, xml) in [
        (
            "_rels/.rels",
            format!(
                "<Relationships>{}</Relationships>",
                link(1, "officeDocument", "xl/workbook.xml")
            ),
        ),
        (
            "xl/workbook.xml",
            format!("<workbook xmlns:r=\"{kind}\"><sheets>{sheets}</sheets></workbook>"),
        ),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        ("xl/worksheets/sheet1.xml", "<worksheet><sheetData></sheetData></worksheet>".into()),
        (
            "xl/worksheets/sheet2.xml",
            format!("<worksheet><sheetData>{cells}</sheetData></worksheet>"),
        ),
    ] {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(xml.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[track_caller]
fn records(name: &str, bytes: impl AsRef<[u8]>, flags: &str) -> String {
    let sandbox = Sandbox::new().with(name, bytes);
    sandbox.run(&format!("build index {name} {flags}"));
    sandbox.run("export index")
}

#[test]
fn lists_of_texts() {
    let expected = records("clean.txt", lines(), "");
    let json = serde_json::to_string_pretty(&TEXTS).unwrap();
    let objects = TEXTS.map(|text| serde_json::json!({ "name": text }).to_string());
    let (clean, half) = (lines().into_bytes(), 9);
    let forms: Vec<(&str, Vec<u8>)> = vec![
        ("windows.txt", format!("\u{feff}\r\n  {}\u{a0}\r\n\r\n", TEXTS.join(" \r\n\t")).into()),
        ("mac.txt", TEXTS.join("\r").into()),
        ("unicode.txt", utf16(&format!("\u{feff}{}", lines()), u16::to_le_bytes)),
        ("unmarked", utf16(&lines(), u16::to_be_bytes)),
        ("ansi.txt", encoding_rs::WINDOWS_1252.encode(&lines()).0.into()),
        ("members.txt.gz", [gzip(&clean[..half]), gzip(&clean[half..])].concat()),
        ("misnamed.txt", zstd::encode_all(&clean[..], 1).unwrap()),
        ("array.json", json.clone().into()),
        ("array", gzip(json.as_bytes())),
        ("objects.json", format!("[{}]", objects.join(",")).into()),
        ("objects.jsonl", objects.join("\r\n\n").into()),
        ("one-column.csv", format!("name\n{}", lines()).into()),
    ];
    for (name, bytes) in forms {
        assert_eq!(records(name, bytes, ""), expected, "{name}");
    }
    let japanese = "東京都\n大阪府\nさいたま市\nコンピュータ\n";
    assert_eq!(
        records("sjis.txt", encoding_rs::SHIFT_JIS.encode(japanese).0, ""),
        records("utf8.txt", japanese, "")
    );
    assert_eq!(
        records("one.txt", b"caf\xe9", "--encoding latin1"),
        "{\"id\":1,\"text\":\"café\"}\n"
    );
    assert_eq!(records("spaces.txt", " a \n", "--keep-spaces"), "{\"id\":1,\"text\":\" a \"}\n");
}

#[test]
fn tables() {
    let flags = "--column NAME --weight-column count --keep code";
    let expected = records("clean.csv", CSV, flags);
    assert!(expected.starts_with(
        "{\"id\":1,\"text\":\"Müller\",\"weight\":1200,\"columns\":{\"code\":\"A\"}}\n"
    ));
    let table: [&[&str]; 7] = [
        &["Customers"],
        &["code", " Name ", "count"],
        &["A", TEXTS[0], "1200"],
        &["B", TEXTS[1], ""],
        &["", "", ""],
        &["C", TEXTS[2], "7.0"],
        &["D", TEXTS[3], "3"],
    ];
    let joined = |delimiter: &str| table.map(|row| row.join(delimiter)).join("\r\n");
    let objects = table[2..].iter().filter(|row| !row[1].is_empty());
    let objects =
        objects.map(|row| serde_json::json!({"code": row[0], "name": row[1], "count": row[2]}));
    let forms: Vec<(&str, Vec<u8>)> = vec![
        (
            "german.csv",
            encoding_rs::WINDOWS_1252.encode(&joined(";").replace("1200", "1.200")).0.into(),
        ),
        ("excel.txt", utf16(&format!("\u{feff}{}", joined("\t")), u16::to_le_bytes)),
        ("bars.csv.gz", gzip(joined(" | ").as_bytes())),
        ("stated.csv", format!("sep=:\n{}", joined(":")).into()),
        (
            "padded.csv",
            format!("Report,,\n,,\n{}", CSV.replace("1200", " \"1,200\" ").replace('\n', ",\n"))
                .into(),
        ),
        ("book.xlsx", workbook(&table)),
        ("rows.json", serde_json::to_vec(&objects.collect::<Vec<_>>()).unwrap()),
    ];
    for (name, bytes) in forms {
        assert_eq!(records(name, bytes, flags), expected, "{name}");
    }
    let texts = records("clean.txt", lines(), "");
    assert_eq!(records("titled.csv", format!("Report\n\n{CSV}"), "--column 2"), texts);
    assert_eq!(
        records("bare.csv", CSV.split_once('\n').unwrap().1, "--column 2 --no-header"),
        texts
    );
    assert_eq!(
        records(
            "breaks.csv",
            "id,text\r\n1E+3,\"two\r\nlines\"\r\n",
            "--column text --id-column id"
        ),
        "{\"id\":1000,\"text\":\"two\\nlines\"}\n"
    );
    assert_eq!(
        records("quotes.tsv", "n\ttext\n1\t\"Tis so\n2\t12\" nail\n", "--column text"),
        "{\"id\":1,\"text\":\"\\\"Tis so\"}\n{\"id\":2,\"text\":\"12\\\" nail\"}\n"
    );
}

#[test]
fn frequency_lists() {
    let expected = "{\"id\":1,\"text\":\"the\",\"weight\":500}\n{\"id\":2,\"text\":\"new york\",\"weight\":20}\n";
    for (list, flags) in [
        ("the 500\nnew york 20\n", "--weight-column 2"),
        ("the 500\nnew york 20\n", "--column 1 --weight-column 2 --no-header --delimiter space"),
        ("word count\nthe 500\nnew york 20\n", "--column word --weight-column count"),
        ("    500 the\n     20 new york\n", "--weight-column 1"),
        ("the\t500\nnew york\t20\n", "--weight-column 2"),
    ] {
        assert_eq!(records("counts.txt", list, flags), expected, "{list:?}");
    }
}

#[test]
fn sequences() {
    let expected = "{\"id\":1,\"text\":\"ACGTAC\",\"payload\":\"one x\"}\n{\"id\":2,\"text\":\"GG\",\"payload\":\"two\"}\n";
    let (fasta, fastq) = (
        ">one x\r\nACG\r\nTAC\r\n\r\n>none\r\n>two\r\nGG",
        "@one x\nACGTAC\n+\n@IIIII\n@two\nGG\n+two\n+I\n",
    );
    for (name, bytes) in [
        ("a.fa", fasta.into()),
        ("a", fasta.into()),
        ("a.fq.gz", gzip(fastq.as_bytes())),
        ("a.txt", fastq.into()),
    ] {
        assert_eq!(records(name, bytes, ""), expected, "{name}");
    }
}

#[test]
fn bad_rows_can_be_skipped_and_are_counted() {
    let table = [
        b"id,name\n1,one\nx,two\n3,thr\xffee\n4,fo,ur\n,\n1,uno\n5,",
        "a".repeat(70_000).as_bytes(),
        b"\n6,six\n",
    ]
    .concat();
    let sandbox = Sandbox::new().with("list.csv", table);
    let outcome =
        sandbox.feed("build index list.csv --column name --id-column id --skip-bad-rows", "");
    assert!(
        outcome.err.ends_with("8 rows read, 5 skipped (1 blank, 4 bad), 1 replaced\n"),
        "{outcome:?}"
    );
    assert_eq!(sandbox.run("export index --output csv"), "id,text\n1,uno\n6,six\n");
}
