//! Parquet files. Those that other programs write and read are tested with the Python package.

use std::io::Write;

use parquet::basic::{Compression, Encoding};
use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder, WriterVersion};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use super::whole_rows::{convert, convert_path, converted, writer};
use super::{column, read};
use crate::tables::read::{InputOptions, Reading, TableInput};
use crate::tables::write::{Destination, FileFormat, TableWriter};
use crate::tables::{Bounds, Column, Kind, TableRow};

/// A file with a list `tags`, which is always empty, and a text `name`, in row groups of two rows.
fn file_of(names: &[Option<&[u8]>], properties: WriterPropertiesBuilder) -> Vec<u8> {
    let schema =
        parse_message_type("message m { repeated binary tags; optional binary name; }").unwrap();
    let mut writer =
        SerializedFileWriter::new(Vec::new(), schema.into(), properties.build().into()).unwrap();
    for names in names.chunks(2) {
        let mut group = writer.next_row_group().unwrap();
        let zeros = vec![0; names.len()];
        let mut tags = group.next_column().unwrap().unwrap();
        tags.typed::<ByteArrayType>().write_batch(&[], Some(&zeros), Some(&zeros)).unwrap();
        tags.close().unwrap();
        let levels: Vec<i16> = names.iter().map(|name| name.is_some().into()).collect();
        let values: Vec<ByteArray> = names.iter().flatten().map(|&name| name.into()).collect();
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<ByteArrayType>().write_batch(&values, Some(&levels), None).unwrap();
        column.close().unwrap();
        group.close().unwrap();
    }
    writer.into_inner().unwrap()
}

/// The same five rows in each encoding and codec.
pub fn files() -> Vec<Vec<u8>> {
    let names = [Some(&b"Acme"[..]), Some(b"Acne"), None, None, Some(b" Bolt ")];
    let usual = WriterProperties::builder;
    let encoded = |encoding| usual().set_dictionary_enabled(false).set_encoding(encoding);
    let all = [
        usual(),
        usual().set_compression(Compression::SNAPPY),
        usual().set_compression(Compression::GZIP(Default::default())),
        usual().set_compression(Compression::ZSTD(Default::default())),
        encoded(Encoding::PLAIN).set_compression(Compression::LZ4_RAW),
        encoded(Encoding::DELTA_LENGTH_BYTE_ARRAY),
        encoded(Encoding::DELTA_BYTE_ARRAY).set_writer_version(WriterVersion::PARQUET_2_0),
    ];
    all.into_iter().map(|properties| file_of(&names, properties)).collect()
}

#[test]
fn every_encoding_and_codec_is_read_whatever_the_name() {
    for bytes in files() {
        let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        packed.write_all(&bytes).unwrap();
        for bytes in [bytes, packed.finish().unwrap()] {
            let outcome = read("a.txt", bytes, column("NAME"));
            assert_eq!(outcome.texts(), ["Acme", "Acne", "Bolt"]);
            assert_eq!(outcome.counts.blank, 2);
        }
    }
}

#[test]
fn a_nested_column_is_refused_only_if_it_is_read() {
    let bytes = &files()[0];
    read("a", bytes, column("tags")).assert_fails(&["\"tags\" is nested"]);
    assert!(
        convert("a", bytes, column("name"), "b.csv").unwrap_err().contains("\"tags\" is nested")
    );
    read("a", bytes, InputOptions::default()).assert_fails(&["--column", "2 \"name\""]);
}

#[test]
fn bytes_that_are_no_text_make_a_bad_row() {
    let bytes = file_of(&[Some(b"a"), Some(b"\xff"), Some(b"c")], WriterProperties::builder());
    read("a", &bytes, column("name")).assert_fails(&["line 2", "\"name\"", "UTF-8"]);
    assert_eq!(
        read("a", &bytes, InputOptions { skip_bad_rows: true, ..column("name") }).texts(),
        ["a", "c"]
    );
}

#[test]
fn a_file_that_is_cut_anywhere_is_refused() {
    let bytes = &files()[1];
    for size in (0..bytes.len()).step_by(7) {
        read("a.parquet", &bytes[..size], column("name")).assert_fails(&[
            "a.parquet",
            "Parquet",
            "whole",
        ]);
    }
}

/// Overwrites the bytes from the first `old` on with `new`.
fn patched(mut bytes: Vec<u8>, old: &[u8], new: &[u8]) -> Vec<u8> {
    let start = memchr::memmem::find(&bytes, old).unwrap();
    bytes[start..start + new.len()].copy_from_slice(new);
    bytes
}

#[test]
fn sizes_that_would_end_the_process_are_refused() {
    let huge = b"\xfe\xff\xff\xff\x07";
    // The header of the page of the dictionary `Acme`, `Acne`: its type, two sizes, and its count.
    let header = b"\x15\x04\x15\x20\x15\x20\x4c\x15\x04";
    let large_page = patched(files().remove(0), header, &[&header[..3], huge].concat());
    read("a", large_page, column("name")).assert_fails(&["a page unpacks to more"]);
    let large_dictionary = patched(files().remove(0), header, &[&header[..8], b"\x7e"].concat());
    read("a", large_dictionary, column("name")).assert_fails(&["more values than it holds"]);
    // The header of two lengths in blocks of 128, each of 4 miniblocks.
    let many_lengths =
        patched(files().remove(5), b"\x80\x01\x04\x02", b"\x80\x01\x04\xff\xff\xff\xff\xff\x7f");
    read("a", many_lengths, column("name")).assert_fails(&["more values than it holds"]);

    // The schema has 2^17 elements, and each is a required group with the name `a` and one child.
    let group = b"\x35\x00\x18\x01a\x15\x02\x00";
    let footer = [&b"\x15\x02\x19\xfc\x80\x80\x08"[..], &group.repeat(1 << 17)].concat();
    let deep = [b"PAR1", &footer[..], &(footer.len() as u32).to_le_bytes(), b"PAR1"].concat();
    read("a", deep, column("name")).assert_fails(&["nested too deeply"]);
}

#[test]
fn each_column_is_written_in_a_type_that_changes_no_value() {
    for (values, expected) in [
        (r#""007",null,"""#, r#""007",null,"""#),
        ("1,-2,null", "1,-2,null"),
        ("1,18446744073709551615", "1,18446744073709551615"),
        ("-1,18446744073709551615", "-1,18446744073709551615"),
        ("1,0.1,1e300", "1,0.1,1e300"),
        ("9007199254740993,0.5", r#""9007199254740993","0.5""#),
        (r#"1,"a""#, r#""1","a""#),
        ("true,false", "true,false"),
    ] {
        let parquet =
            convert("a.json", format!("[{values}]"), InputOptions::default(), "b.parquet").unwrap();
        let table = converted("b.parquet", parquet, "c.jsonl").replace("{\"text\":", "");
        assert_eq!(table.replace("}\n", ","), format!("{expected},"));
    }
}

/// Writes a column of `cells` to the file `name`, and returns what is read back.
fn read_back(name: &str, cells: &[(Kind, &str)]) -> Vec<(Kind, String)> {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join(name);
    let mut writer = writer(&path, &[Column::new("name", Kind::Text)]);
    let mut row = TableRow::new();
    for &(kind, text) in cells {
        row.clear();
        row.push(kind, text);
        writer.write(&row).unwrap();
    }
    writer.finish().unwrap();
    let mut input = TableInput::open(&path, &Reading::new(column("name"), drop)).unwrap();
    let next = || {
        input
            .next(&mut row)
            .unwrap()
            .then(|| row.cell(0).map(|it| (it.kind, it.text.into())).unwrap())
    };
    std::iter::from_fn(next).collect()
}

#[test]
fn dates_and_decimals_keep_their_kind_where_the_format_can_hold_them() {
    for (kind, text, in_workbook) in [
        (Kind::Date, "1900-03-01", Kind::Date),
        (Kind::Date, "1900-02-28", Kind::Text),
        (Kind::Timestamp, "2024-01-31 18:00:05", Kind::Timestamp),
        (Kind::Timestamp, "1850-01-31 18:00:05.000000001", Kind::Text),
        (Kind::UtcTimestamp, "1969-12-31 23:59:58.250+00:00", Kind::Text),
        (Kind::Timestamp, "2024-01-31 18:00:00.250", Kind::Timestamp),
        (Kind::Timestamp, "2024-01-31 18:00:00.000250", Kind::Text),
        (Kind::Time, "23:59:59.999", Kind::Time),
        (Kind::Duration, "36:00:00.001", Kind::Duration),
        (Kind::Duration, "-00:00:00.000000001", Kind::Text),
        (Kind::Float, "0.30000000000000004", Kind::Float),
        (Kind::Decimal, "-0.05", Kind::Float),
        (Kind::Decimal, "1234567890123456.789", Kind::Text),
        (Kind::Float, "NaN", Kind::Text),
    ] {
        assert_eq!(read_back("a.parquet", &[(kind, text)]), [(kind, text.into())]);
        assert_eq!(read_back("a.xlsx", &[(kind, text)]), [(in_workbook, text.into())]);
    }
    let mixed = read_back(
        "a.parquet",
        &[(Kind::Integer, "3"), (Kind::Decimal, "1.5"), (Kind::Decimal, "0.25")],
    );
    assert_eq!(mixed, ["3.00", "1.50", "0.25"].map(|text| (Kind::Decimal, text.into())));
}

#[test]
fn a_large_table_is_written_in_several_row_groups() {
    let texts: Vec<String> = (0..40).map(|row| row.to_string() + &" ".repeat(1 << 19)).collect();
    let parquet = convert("a.txt", texts.join("\n"), InputOptions::default(), "b.parquet").unwrap();
    let reader = parquet::file::metadata::ParquetMetaDataReader::new();
    assert_eq!(
        reader.parse_and_finish(&bytes::Bytes::from(parquet.clone())).unwrap().num_row_groups(),
        2
    );
    assert!(converted("b.parquet", parquet, "c.tsv").lines().skip(1).eq(&texts));
}

/// A file of `rows` with a text, a list of lists of bytes that are no text, and a required number.
pub fn nested_file(rng: &mut fastrand::Rng, rows: usize) -> Vec<u8> {
    let schema = "message m { optional binary name (UTF8); optional group outer { repeated group inner { repeated binary item; } } required float x; }";
    let properties =
        WriterProperties::builder().set_data_page_row_count_limit(7).set_write_batch_size(3);
    let schema = parse_message_type(schema).unwrap().into();
    let mut writer =
        SerializedFileWriter::new(Vec::new(), schema, properties.build().into()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut names = group.next_column().unwrap().unwrap();
    let texts: Vec<ByteArray> = (0..rows).map(|row| row.to_string().as_str().into()).collect();
    names.typed::<ByteArrayType>().write_batch(&texts, Some(&vec![1; rows]), None).unwrap();
    names.close().unwrap();
    let (mut definitions, mut repetitions) = (Vec::new(), Vec::new());
    for _ in 0..rows {
        let first = rng.i16(0..4);
        let more = if first == 3 { rng.usize(..6) } else { 0 };
        definitions.extend([first].into_iter().chain(std::iter::repeat_n(3, more)));
        repetitions.extend([0].into_iter().chain((0..more).map(|_| rng.i16(1..3))));
    }
    let items: Vec<ByteArray> = definitions
        .iter()
        .filter(|&&it| it == 3)
        .map(|_| vec![rng.u8(..); rng.usize(..3)].into())
        .collect();
    let mut lists = group.next_column().unwrap().unwrap();
    lists
        .typed::<ByteArrayType>()
        .write_batch(&items, Some(&definitions), Some(&repetitions))
        .unwrap();
    lists.close().unwrap();
    let mut floats = group.next_column().unwrap().unwrap();
    let values: Vec<f32> = (0..rows).map(|_| rng.f32()).collect();
    floats.typed::<parquet::data_type::FloatType>().write_batch(&values, None, None).unwrap();
    floats.close().unwrap();
    group.close().unwrap();
    writer.into_inner().unwrap()
}

/// The fields and the rows of a file, as the library's own reader of rows sees them.
fn contents(bytes: Vec<u8>) -> (String, Vec<parquet::record::Row>) {
    let reader = SerializedFileReader::new(bytes::Bytes::from(bytes)).unwrap();
    let fields = format!("{:?}", reader.metadata().file_metadata().schema().get_fields());
    (fields, reader.get_row_iter(None).unwrap().map(Result::unwrap).collect())
}

#[test]
fn any_column_goes_from_parquet_to_parquet_as_it_is_stored_however_little_the_memory() {
    let directory = tempfile::tempdir().unwrap();
    let [from, to] = ["a.parquet", "b.parquet"].map(|name| directory.path().join(name));
    for seed in 0..8 {
        let bytes = nested_file(&mut fastrand::Rng::with_seed(seed), 700);
        std::fs::write(&from, &bytes).unwrap();
        let memory = (seed % 2 == 1).then_some(1 << 20);
        let reading = |temp_directory| {
            Reading::new(column("name"), drop).within(Bounds { memory, temp_directory })
        };
        assert_eq!(contents(convert_path(&from, reading(None), &to).unwrap()), contents(bytes));
        let without_room = convert_path(&from, reading(Some("missing".into())), &to);
        assert_eq!(without_room.is_err_and(|why| why.contains("--temp-dir")), memory.is_some());
    }
}

#[test]
fn row_groups_are_few_enough_for_their_metadata_to_fit_the_memory() {
    let directory = tempfile::tempdir().unwrap();
    let [from, to] = ["a.parquet", "b.parquet"].map(|name| directory.path().join(name));
    let bytes = nested_file(&mut fastrand::Rng::with_seed(1), 2000);
    std::fs::write(&from, &bytes).unwrap();
    let reading = Reading { is_for_parquet: true, ..Reading::new(column("name"), drop) };
    // The file has three leaves, and each takes a kibibyte of an eighth of the memory.
    for (memory, groups) in [(1 << 10, 1), (48 << 10, 2), (96 << 10, 4)] {
        let mut input = TableInput::open(&from, &reading).unwrap();
        let bounds = Bounds { memory: Some(memory), temp_directory: None };
        let destination = Destination::file(&to, FileFormat::Parquet, bounds).unwrap();
        let mut writer = TableWriter::new(destination, input.columns()).unwrap();
        let mut row = TableRow::new();
        while input.next(&mut row).unwrap() {
            writer.write(&row).unwrap();
        }
        writer.finish().unwrap();
        let written = std::fs::read(&to).unwrap();
        let reader = SerializedFileReader::new(bytes::Bytes::from(written.clone())).unwrap();
        assert_eq!(reader.num_row_groups(), groups);
        assert_eq!(contents(written), contents(bytes.clone()));
    }
}

#[test]
fn many_row_groups_are_read_unless_their_footer_is_over_the_limit() {
    let directory = tempfile::tempdir().unwrap();
    let [from, to] = ["a.parquet", "b.parquet"].map(|name| directory.path().join(name));
    let bytes = file_of(&[Some(&b"a"[..]); 200], WriterProperties::builder());
    std::fs::write(&from, &bytes).unwrap();
    let copy = |line_limit| {
        convert_path(&from, Reading { line_limit, ..Reading::new(column("name"), drop) }, &to)
    };
    assert_eq!(contents(copy(1 << 16).unwrap()), contents(bytes));
    let error = copy(1 << 10).unwrap_err();
    assert!(error.contains("its footer") && error.contains("--memory 1MiB"), "{error}");
}

#[test]
fn a_nested_column_whose_type_differs_between_files_is_refused_for_that() {
    let (folder, out) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let flat = convert("a.csv", "name,tags\na,b\n", column("name"), "b.parquet").unwrap();
    std::fs::write(folder.path().join("0.parquet"), &files()[0]).unwrap();
    std::fs::write(folder.path().join("1.parquet"), flat).unwrap();
    let reading = Reading::new(column("name"), drop);
    let error = convert_path(folder.path(), reading, &out.path().join("a.parquet")).unwrap_err();
    assert!(error.contains("\"tags\"") && error.contains("one schema"), "{error}");
}

#[test]
fn a_folder_is_one_table_with_the_columns_of_all_its_files_and_subfolders() {
    let directory = tempfile::tempdir().unwrap();
    let folder = directory.path().join("table");
    let put = |name: &str, bytes: &[u8]| {
        std::fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
        std::fs::write(folder.join(name), bytes).unwrap();
    };
    let parquet = |json| convert("a.jsonl", json, InputOptions::default(), "b.parquet").unwrap();
    put("year=2024/town=A%2FB/part.10.parquet", &parquet(r#"{"n":2.5,"name":"c"}"#));
    put("year=2024/town=A%2FB/part.2.parquet", &parquet(r#"{"name":"b","n":1}"#));
    put("year=999/town=__HIVE_DEFAULT_PARTITION__/000000_0", &parquet(r#"{"name":"a"}"#));
    ["_SUCCESS", ".part.2.parquet.crc", "_temporary/0.parquet"].iter().for_each(|it| put(it, b"?"));
    let table = |name: &str| {
        convert_path(&folder, Reading::new(column("name"), drop), &directory.path().join(name))
    };
    let rows = "name,year,town,n\na,999,,\nb,2024,A/B,1\nc,2024,A/B,2.5\n";
    assert_eq!(String::from_utf8(table("t.csv").unwrap()).unwrap(), rows);
    assert_eq!(converted("t.parquet", table("t.parquet").unwrap(), "t.csv"), rows);

    for (stranger, words) in [
        ("year=1/cut.parquet", "cut.parquet"),
        ("notes.txt", "notes.txt"),
        ("_delta_log/0.json", "_delta_log"),
    ] {
        put(stranger, b"?");
        let error = table("t.csv").unwrap_err();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn an_id_that_floating_point_may_have_rounded_is_refused() {
    let file = |id: &str| {
        let json = format!(r#"{{"name":"a","id":{id}}}"#);
        convert("a.jsonl", json, InputOptions::default(), "b.parquet").unwrap()
    };
    let options = || InputOptions { id_column: Some("id".into()), ..column("name") };
    assert_eq!(
        read("a", file("9007199254740991.0"), options()).records()[0].id,
        Some((1 << 53) - 1)
    );
    read("a", file("9007199254740994.0"), options()).assert_fails(&["rounded"]);
}
