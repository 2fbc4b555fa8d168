//! Fuzzes how users' files are detected, parsed and written again. From the repository's root:
//!
//! ```text
//! tools/fuzz/seed-input tools/fuzz/corpus/input
//! TMPDIR=/dev/shm cargo fuzz run --fuzz-dir tools/fuzz --sanitizer none input -- \
//!     -dict=tools/fuzz/input.dict -max_len=8192 -timeout=10 -malloc_limit_mb=1024 \
//!     -entropic_scale_per_exec_time=1
//! ```
//!
//! A case is one byte for each choice of [`Case::parse`], and then the contents of a file.
#![no_main]

use std::io::{Cursor, Write};
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use editdex::fronts::{FileBuild, IndexUse};
use editdex::tables::read::{
    Counts, Format, Input, InputOptions, InputRow, MAX_LINE_SIZE, Quotes, Reading, TableInput,
    read_all,
};
use editdex::tables::write::{Destination, FileFormat, TableWriter};
use editdex::tables::{Bounds, Column, Kind, TableRow, ValueType, compare_by_value};
use editdex::{BuildOptions, MatchOptions, OpenOptions, Record, Resources};
use encoding_rs::{GB18030, ISO_2022_JP, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The size to which a line is repeated. It is more than is read ahead for a guess, so that what
/// follows comes buffer by buffer.
const LARGE: usize = 300 << 10;

/// What stands before and after the bytes that [`Form::Base64`] encodes.
const BASE64_MARK: &[u8] = b"<base64>";

/// The most cells of a table that are read. A few bytes of a sheet or of Parquet can stand for millions.
const MOST_CELLS: usize = 1 << 14;

/// Each part of a workbook, and what it holds if the case does not say.
const PARTS: [(&str, &str); 7] = [
    ("xl/worksheets/sheet1.xml", ""),
    ("xl/sharedStrings.xml", "<sst><si><t>name</t></si><si><t>ten</t></si></sst>"),
    (
        "xl/styles.xml",
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/><xf numFmtId="46"/></cellXfs></styleSheet>"#,
    ),
    (
        "xl/workbook.xml",
        r#"<workbook><sheets><sheet name="a" r:id="a"/><sheet name="name" r:id="b"/></sheets></workbook>"#,
    ),
    (
        "xl/_rels/workbook.xml.rels",
        r#"<Relationships>
        <Relationship Id="a" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet" Target="worksheets/sheet1.xml"/>
        <Relationship Id="b" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet" Target="worksheets/sheet2.xml"/>
        </Relationships>"#,
    ),
    (
        "xl/worksheets/sheet2.xml",
        "<worksheet><sheetData><row><c><v>7</v></c></row></sheetData></worksheet>",
    ),
    (
        "_rels/.rels",
        r#"<Relationships><Relationship Id="a" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.xml"/></Relationships>"#,
    ),
];

/// How the contents of a case become a file. Mutations alone would hardly arrive at these forms.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    AsIs,
    Workbook,
    Utf16,
    Repeated,
    Ods,
    /// A Parquet file whose Arrow schema is given as its bytes.
    Base64,
}

/// What is done with the file.
#[derive(Clone, Copy)]
enum Job {
    Build,
    /// Its whole rows are written to a file with this suffix.
    Write(&'static str),
    CompareByValue,
}

/// Compresses one member or frame.
type Packer = fn(&[u8]) -> Vec<u8>;

/// A file to read, and the options to read it with.
struct Case<'a> {
    suffix: &'static str,
    form: Form,
    packer: Option<Packer>,
    reading: Reading,
    job: Job,
    contents: &'a [u8],
}

/// The bytes of a case that are left. Each choice takes one from the front.
struct Choices<'a>(&'a [u8]);

impl Choices<'_> {
    /// Picks one of `among`. The digit 0 picks the first, so that seeds can be written as text.
    fn pick<T: Clone>(&mut self, among: &[T]) -> Option<T> {
        let byte = self.0.split_off_first()?.wrapping_sub(b'0');
        Some(among[usize::from(byte) % among.len()].clone())
    }

    /// Picks one of `among` by a digit from 1. All other bytes pick none, so that options do not crowd out detection.
    fn maybe<T: Clone>(&mut self, among: &[T]) -> Option<Option<T>> {
        let byte = self.0.split_off_first()?.wrapping_sub(b'1');
        Some(among.get(usize::from(byte)).cloned())
    }

    fn column(&mut self) -> Option<Option<String>> {
        let names = ["name", "id", "n", "1", "2", "3", "0", "header", ""];
        Some(self.maybe(&names)?.map(String::from))
    }

    fn flag(&mut self) -> Option<bool> {
        self.pick(&[false, true])
    }
}

impl<'a> Case<'a> {
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let mut choices = Choices(bytes);
        let suffix =
            choices.pick(&["", ".csv", ".tsv", ".jsonl", ".json", ".fa", ".fq", ".CSV.gz"])?;
        let form = choices
            .maybe(&[Form::Workbook, Form::Utf16, Form::Repeated, Form::Ods, Form::Base64])?
            .unwrap_or(Form::AsIs);
        let packer = choices.maybe(&[gzip as Packer, zstd])?;
        let encodings = [UTF_8, UTF_16LE, UTF_16BE, WINDOWS_1252, SHIFT_JIS, GB18030, ISO_2022_JP];
        let options = InputOptions {
            column: choices.column()?,
            id_column: choices.column()?,
            weight_column: choices.column()?,
            keep: choices.column()?.into_iter().collect(),
            sheet: choices.column()?,
            format: choices.maybe(&Format::ALL)?,
            encoding: choices.maybe(&encodings)?,
            delimiter: choices.maybe(b" ,;\ta")?,
            no_header: choices.flag()?,
            keep_spaces: choices.flag()?,
            skip_bad_rows: choices.flag()?,
            quotes: choices.maybe(&[Quotes::Csv, Quotes::Text])?,
            unescape: choices.flag()?,
            missing: choices.maybe(&["NA", ""])?.into_iter().map(String::from).collect(),
        };
        let reading = Reading {
            is_shared: choices.flag()?,
            is_interactive: choices.flag()?,
            line_limit: choices.maybe(&[32, 256])?.unwrap_or(MAX_LINE_SIZE),
            ..Reading::new(options, drop)
        };
        let job = choices
            .maybe(&[Job::Write(".parquet"), Job::Write(".xlsx"), Job::CompareByValue])?
            .unwrap_or(Job::Build);
        Some(Self { suffix, form, packer, reading, job, contents: choices.0 })
    }

    fn file(&self) -> Vec<u8> {
        match self.form {
            Form::AsIs => self.contents.into(),
            Form::Workbook => workbook(self.contents),
            Form::Ods => pack([
                ("mimetype", &b"application/vnd.oasis.opendocument.spreadsheet"[..]),
                ("META-INF/manifest.xml", b""),
                ("content.xml", self.contents),
            ]),
            Form::Base64 => {
                let (head, rest) = split_at_mark(self.contents);
                let (schema, tail) = split_at_mark(rest);
                [head, BASE64_STANDARD.encode(schema).as_bytes(), tail].concat()
            }
            Form::Utf16 => (String::from_utf8_lossy(self.contents).encode_utf16())
                .flat_map(u16::to_le_bytes)
                .collect(),
            // The first line is repeated, and the others come after it.
            Form::Repeated => {
                let first = self.contents.split_inclusive(|&byte| byte == b'\n').next();
                let first = first.unwrap_or(b"\n");
                [&first.repeat(LARGE / first.len()), self.contents].concat()
            }
        }
    }

    /// Reads `file`, which is put at `path`. Returns the rows with their lines, and how they ended.
    fn read(&self, path: &Path, file: &[u8]) -> (Vec<(u64, InputRow)>, String) {
        std::fs::write(path, file).unwrap();
        let mut rows = Vec::new();
        let outcome = Input::open(path, &self.reading).and_then(|mut input| {
            while let Some(row) = input.next_row(true)? {
                rows.push((input.line(), row));
            }
            let counts = input.counts;
            let records = rows.iter().filter(|(_, row)| matches!(row, InputRow::Record(_))).count();
            assert_eq!(records as u64, counts.records);
            // Rows above a header are counted, but are not handed out.
            assert!((rows.len() - records) as u64 <= counts.skipped() - counts.titles);
            Ok((counts, input.kept()))
        });
        (rows, format!("{outcome:?}"))
    }

    /// Builds from the file at `path`, which reads plain lines many at a time, and all that it can on
    /// several threads. Returns the index's records and the counts, unless it fails.
    fn build(&self, path: &Path) -> Option<(Vec<Record>, Counts)> {
        let mut build = start_build();
        let counts = read_all(&[path.into()], &self.reading, |_, _| {}, &mut build).ok()?;
        Some((records_of(build), counts))
    }

    /// Neither compression nor the quick ways of a build change what is read row by row.
    fn check_build(&self, path: &Path, file: &[u8]) {
        let plain = self.read(path, file);
        let (rows, ending) = &plain;
        match (self.build(path), build_from(rows)) {
            (Some((records, counts)), Some(expected)) => {
                assert_eq!(records, expected);
                assert!(ending.starts_with(&format!("Ok(({counts:?}")), "{counts:?} {ending}");
            }
            (None, Some(_)) => assert!(ending.starts_with("Err"), "{ending}"),
            (built, None) => assert!(built.is_none_or(|(_, counts)| counts.bad > 0)),
        }
        if let Some(pack) = self.packer {
            let (head, tail) = file.split_at(file.len() / 3);
            assert_eq!(plain, self.read(path, &[pack(head), pack(tail)].concat()));
        }
    }

    /// Writes the table at `path` to a file with `suffix`. Parquet's stored values come through
    /// unchanged, and are the same if the leaves of a row group pass through a temporary file.
    fn check_write(&self, path: &Path, suffix: &str) {
        let reading = Reading { is_for_parquet: suffix == ".parquet", ..self.reading.clone() };
        let Some((columns, rows)) = whole_rows(path, &reading) else { return };
        let bounds = Bounds { memory: Some(1 << 12), temp_directory: None };
        let is_carried = rows.iter().any(|row| stored_cells(row).next().is_some());
        if is_carried {
            let spooled = whole_rows(path, &Reading { bounds: bounds.clone(), ..reading.clone() });
            assert_eq!(spooled.map(|(_, rows)| rows).as_ref(), Some(&rows));
        }
        let out = tempfile::Builder::new().prefix("fuzz").suffix(suffix).tempfile().unwrap();
        let destination =
            Destination::file(out.path(), FileFormat::of(out.path()).unwrap(), bounds);
        let outcome = TableWriter::new(destination.unwrap(), &columns).and_then(|mut writer| {
            rows.iter().try_for_each(|row| writer.write(row))?;
            writer.finish()
        });
        if outcome.is_ok() && reading.is_for_parquet && !columns.is_empty() {
            let plain = Reading::new(InputOptions::default(), drop);
            let (_, copies) =
                whole_rows(out.path(), &Reading { is_for_parquet: true, ..plain }).unwrap();
            assert_eq!(copies.len(), rows.len());
            let is_same = |(row, copy)| stored_cells(row).eq(stored_cells(copy));
            assert!(!is_carried || rows.iter().zip(&copies).all(is_same), "{rows:?} {copies:?}");
        }
    }

    /// Gives each cell at `path` the form in which a match compares it, as a value of each type.
    fn check_values(&self, path: &Path) {
        use ValueType::{Boolean, Duration, Moment, Number, Uuid};
        let Some((_, rows)) = whole_rows(path, &self.reading) else { return };
        let types = [Boolean, Number, Moment, Duration, Uuid].map(|it| vec![it]);
        let options = MatchOptions::new().same(["a", "b", "c", "d", "e"]);
        let options =
            compare_by_value(options, types.into()).resources(Resources::new().threads(1));
        let mut table = options.start().unwrap().table();
        for text in rows.iter().flat_map(TableRow::texts) {
            _ = table.push(["a"], [text; 5]);
        }
    }
}

fn split_at_mark(bytes: &[u8]) -> (&[u8], &[u8]) {
    let start = bytes.windows(BASE64_MARK.len()).position(|it| it == BASE64_MARK);
    start.map_or((bytes, &[]), |start| (&bytes[..start], &bytes[start + BASE64_MARK.len()..]))
}

/// Reads the file at `path` as whole rows, each of which must fit its columns and survive as bytes.
/// The rows also have the text of the column that the options name.
fn whole_rows(path: &Path, reading: &Reading) -> Option<(Vec<Column>, Vec<TableRow>)> {
    let mut input = TableInput::open(path, reading).ok()?;
    let mut width = input.columns().len();
    let named = reading.options.column.as_ref().and_then(|_| input.text_columns().ok());
    for column in named.unwrap_or_default() {
        width = width.max(input.position_of_text(column).ok()? + 1);
    }
    let (mut rows, mut row) = (Vec::new(), TableRow::new());
    while input.next(&mut row).ok()? {
        assert_eq!(row.len(), width);
        let mut bytes = Vec::new();
        row.encode(&mut bytes);
        let mut copy = TableRow::new();
        assert_eq!(copy.append_encoded(&bytes), Some(()));
        assert_eq!(copy, row);
        rows.push(copy);
        (rows.len() * width <= MOST_CELLS).then_some(())?;
    }
    Some((input.columns().into(), rows))
}

/// The position and the entries of each cell that is as Parquet stores it.
fn stored_cells(row: &TableRow) -> impl Iterator<Item = (usize, &str)> {
    let cells = row.cells().enumerate().filter_map(|(column, cell)| Some((column, cell?)));
    cells.filter(|(_, cell)| cell.kind == Kind::Stored).map(|(column, cell)| (column, cell.text))
}

fn start_build() -> FileBuild {
    let options = BuildOptions::new().resources(Resources::new().threads(2));
    FileBuild::temporary(options, IndexUse::Queries, OpenOptions::new()).unwrap()
}

fn records_of(build: FileBuild) -> Vec<Record> {
    let snapshot = build.finish().unwrap().snapshot();
    snapshot.records(&Resources::new().threads(1)).unwrap().map(Result::unwrap).collect()
}

/// The records of an index that is given `rows` one by one, unless it refuses one.
fn build_from(rows: &[(u64, InputRow)]) -> Option<Vec<Record>> {
    let mut build = start_build();
    for (_, row) in rows {
        if let InputRow::Record(record) = row {
            build.add(record.clone()).ok()?;
        }
    }
    Some(records_of(build))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::bulk::compress(bytes, 1).unwrap()
}

/// Packs a workbook. Form feeds, which XML cannot hold, split `contents` into the [`PARTS`].
fn workbook(contents: &[u8]) -> Vec<u8> {
    let mut given = contents.split(|&byte| byte == b'\x0c');
    pack(PARTS.map(|(name, usual)| {
        (name, given.next().filter(|xml| !xml.is_empty()).unwrap_or(usual.as_bytes()))
    }))
}

/// Makes a zip file of named parts.
fn pack<'a>(parts: impl IntoIterator<Item = (&'a str, &'a [u8])>) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for (name, bytes) in parts {
        archive.start_file(name, stored).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// Reading and writing may fail, but may not panic, hang or take much memory.
fn exercise(bytes: &[u8]) {
    let Some(case) = Case::parse(bytes) else { return };
    let path = tempfile::Builder::new().prefix("fuzz").suffix(case.suffix).tempfile().unwrap();
    let (path, file) = (path.path(), case.file());
    std::fs::write(path, &file).unwrap();
    match case.job {
        Job::Build => {
            whole_rows(path, &case.reading);
            case.check_build(path, &file);
        }
        Job::Write(suffix) => case.check_write(path, suffix),
        Job::CompareByValue => case.check_values(path),
    }
}

// The fuzzer's own hook aborts at any panic. The readers install theirs later, so it sees only the
// panics that they do not contain.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| exercise(bytes));
