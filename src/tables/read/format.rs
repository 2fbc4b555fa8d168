//! Works out the format of an input from the options, its name and its opening bytes.

use super::buffered::SAMPLE_SIZE;
use super::delimited::{Delimited, Dialect};
use super::encoding;
use super::error::Problem;
use super::json::{JsonRows, looks_like_record};
use super::json_values::Values;
use super::lines::{Lines, PlainRows};
use super::options::{Format, Reading};
use super::rows::Rows;
use super::sequences::Sequences;
use super::source::Source;
use super::table::Table;
use super::workbook::Sheet;
use crate::tables::wording::Message;

/// A problem comes with its line.
pub(super) fn open(mut source: Source, reading: &Reading) -> Result<Box<dyn Rows>, (u64, Problem)> {
    let (options, at_start) = (&reading.options, |problem| (1, problem));
    let opening = source.bytes.sample(8);
    if opening.starts_with(b"PK\x03\x04") || options.format == Some(Format::Xlsx) {
        let sheet = Sheet::open(source.bytes, &source.notes, reading).map_err(at_start)?;
        return Ok(Box::new(Table::open(sheet, &source.notes, reading)?));
    }
    refuse_known_binary(opening).map_err(at_start)?;

    let Source { notes, extension, bytes, .. } = source;
    let mut text = encoding::decode(bytes, &notes, options.encoding);
    let (is_whole, sample) = (text.sample(SAMPLE_SIZE).len() < SAMPLE_SIZE, text.at_hand());
    refuse_binary(sample)?;
    let sample = String::from_utf8_lossy(sample);
    // The last line of a sample is cut short.
    let sample =
        &sample[..sample.rfind(['\n', '\r']).filter(|_| !is_whole).unwrap_or(sample.len())];
    let stated = options.format.or_else(|| by_extension(&extension));
    let format = stated.or_else(|| by_content(sample));
    let dialect = match format {
        Some(Format::Csv | Format::Tsv) => Some(Dialect::detect(sample, format, reading)),
        None if wants_table(sample, reading) => Some(Dialect::detect(sample, None, reading)),
        None if is_frequency_list(sample) => {
            notes.remark(Message::new(|front| {
let weights = front.setting("weight-column", "2");
format!("each line ends in a number, which is read as part of its text; if it is a count, add {weights}")
}));
            None
        }
        _ => None,
    };
    let is_pretty = format == Some(Format::Jsonl) && sample.trim_start().starts_with('[');
    let (limit, options) = (reading.line_limit, options.clone());
    Ok(match (dialect, format) {
        (Some(dialect), _) => Box::new(Table::open(
            Delimited::new(Lines::new(text, limit), dialect),
            &notes,
            reading,
        )?),
        (_, Some(Format::Jsonl)) if !is_pretty => {
            Box::new(JsonRows::new(Values::Lines(Lines::new(text, limit)), &notes, reading))
        }
        (_, Some(Format::Jsonl | Format::Json)) => {
            Box::new(JsonRows::new(Values::of_stream(text, limit), &notes, reading))
        }
        (_, Some(format @ (Format::Fasta | Format::Fastq))) => {
            Box::new(Sequences::new(Lines::new(text, limit), format, reading).map_err(at_start)?)
        }
        _ if options.columns().next().is_some() && !reading.is_shared => {
            return Err(at_start(Problem::Misfit(Message::new(|front| {
                format!("plain lines have no columns; drop {}", front.option("format"))
            }))));
        }
        _ => Box::new(PlainRows(Lines::new(text, limit), options)),
    })
}

fn by_extension(extension: &str) -> Option<Format> {
    Some(match extension {
        "csv" | "psv" => Format::Csv,
        "tsv" | "tab" => Format::Tsv,
        "jsonl" | "ndjson" => Format::Jsonl,
        "json" => Format::Json,
        "fa" | "fasta" | "fna" | "faa" | "ffn" | "fas" => Format::Fasta,
        "fq" | "fastq" => Format::Fastq,
        _ => return None,
    })
}

/// Only what a list of texts would hardly start with counts.
fn by_content(sample: &str) -> Option<Format> {
    let mut lines = sample.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
    let (first, second, third) = (lines.next()?, lines.next().unwrap_or_default(), lines.next());
    let is_sequence = |line: &str| {
        let is_made_of = |letters: &str| line.chars().all(|symbol| letters.contains(symbol));
        !line.is_empty()
            && (is_made_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ*-.") || is_made_of("ACGTUNacgtun-"))
    };
    let inside_array = sample.trim_start().strip_prefix('[').map(str::trim_start);
    if Dialect::stated_in(first).is_some() {
        Some(Format::Csv)
    } else if looks_like_record(first) {
        Some(Format::Jsonl)
    } else if inside_array
        .is_some_and(|rest| rest.starts_with(['{', '"']) || rest.trim_end() == "]")
    {
        Some(Format::Json)
    } else if first.starts_with('>') && is_sequence(second) {
        Some(Format::Fasta)
    } else {
        (first.starts_with('@') && is_sequence(second) && third?.starts_with('+'))
            .then_some(Format::Fastq)
    }
}

/// Whether the options make a table of a file that nothing else says is one.
fn wants_table(sample: &str, reading: &Reading) -> bool {
    let options = &reading.options;
    if reading.is_shared {
        return Dialect::detect(sample, None, reading).fits(sample, options);
    }
    options.columns().next().is_some() || options.delimiter.is_some()
}

fn is_frequency_list(sample: &str) -> bool {
    let is_entry = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [_, count] => count.bytes().all(|byte| byte.is_ascii_digit()),
        _ => false,
    };
    sample.lines().take(100).filter(|line| is_entry(line)).count()
        >= sample.lines().take(100).count().max(5)
}

fn refuse_known_binary(opening: &[u8]) -> Result<(), Problem> {
    let known: [(&[u8], &str); 7] = [
        (
            b"\xd0\xcf\x11\xe0",
            "an old or a password-protected Excel file; save it as plain .xlsx or as CSV",
        ),
        (b"\xfd7zXZ\0", "compressed with xz; unpack it, or use gzip or zstd"),
        (b"BZh91AY&", "compressed with bzip2; unpack it, or use gzip or zstd"),
        (b"%PDF-1.", "a PDF file; save its texts as plain lines or CSV"),
        (b"PAR1\x15", "a Parquet file; save it as CSV, or read it from Python"),
        (b"\xff\xfe\0\0", "UTF-32; save it as UTF-8"),
        (b"\0\0\xfe\xff", "UTF-32; save it as UTF-8"),
    ];
    let found = known.iter().find(|(magic, _)| opening.starts_with(magic));
    found.map_or(Ok(()), |(_, what)| Err(Problem::fatal(format!("it is {what}"))))
}

/// A stray control character makes a bad row at most. Many make a file that is not text.
fn refuse_binary(sample: &[u8]) -> Result<(), (u64, Problem)> {
    let is_junk = |byte: &u8| matches!(byte, 0..=8 | 0x0e..=0x1a);
    let junk = sample.iter().filter(|byte| is_junk(byte)).count();
    let Some(first) =
        sample.iter().position(is_junk).filter(|_| junk > 8 && junk > sample.len() / 32)
    else {
        return Ok(());
    };
    let line = 1 + memchr::memchr_iter(b'\n', &sample[..first]).count() as u64;
    Err((
        line,
        Problem::Fatal(Message::new(|front| {
            let encoding = front.option("encoding");
            format!("it is a binary file, not text; check the path, or give its {encoding}")
        })),
    ))
}
