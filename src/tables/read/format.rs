//! Works out the format of an input from the options, its name and its opening bytes, and opens
//! the reader for that format.

use super::delimited::dialect::{self, TextSample};
use super::delimited::parser::{Delimited, delimiter_stated_in};
use super::error::{Problem, ProblemOnLine};
use super::json::objects::looks_like_record;
use super::json::rows::JsonRows;
use super::json::values::JsonValues;
use super::notes::Notes;
use super::options::{Format, Reading};
use super::parquet::Parquet;
use super::plain::PlainRows;
use super::rows::Rows;
use super::sequences::rows::Sequences;
use super::stream::buffered::SAMPLE_SIZE;
use super::stream::encoding;
use super::stream::lines::Lines;
use super::stream::source::Source;
use super::table::cells::Cells;
use super::table::rows::Table;
use super::unused::Requirement;
use super::workbook::Sheet;
use crate::tables::wording::Message;

/// How a zip file, and so a workbook, starts.
const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

/// How an `.xls` workbook starts, and any other that has a password.
const COMPOUND_FILE_MAGIC: &[u8] = b"\xd0\xcf\x11\xe0";

/// A Parquet file's mark, and the first byte of a page's header, which no text has.
const PARQUET_MAGIC: &[u8] = b"PAR1\x15";

/// How the files start that users mistake for readable ones, and what to say of each.
const UNSUPPORTED: [(&[u8], &str); 5] = [
    (b"\xfd7zXZ\0", "compressed with xz; unpack it, or use gzip or zstd"),
    (b"BZh91AY&", "compressed with bzip2; unpack it, or use gzip or zstd"),
    (b"%PDF-1.", "a PDF file; save its texts as plain lines or CSV"),
    (b"\xff\xfe\0\0", "UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32; save it as UTF-8"),
];

const LONGEST_MAGIC: usize = 8;

/// The reader for an input's format.
pub(super) enum Reader {
    Cells(Box<dyn Cells>),
    Json(JsonValues),
    Sequences(Lines, Format),
    Plain(Lines),
}

/// Opens an input for its records.
pub(super) fn open(source: Source, reading: &Reading) -> Result<Box<dyn Rows>, ProblemOnLine> {
    let notes = source.notes.clone();
    Ok(match detect(source, reading)? {
        Reader::Cells(cells) => Box::new(Table::open(cells, &notes, reading)?),
        Reader::Json(values) => Box::new(JsonRows::new(values, &notes, reading)),
        Reader::Sequences(lines, format) => {
            Box::new(Sequences::new(lines, format, reading).map_err(|problem| (1, problem))?)
        }
        Reader::Plain(lines) => Box::new(PlainRows { lines, options: reading.options.clone() }),
    })
}

pub(super) fn detect(source: Source, reading: &Reading) -> Result<Reader, ProblemOnLine> {
    let Source { notes, extension, mut bytes, bytes_read, file, parts } = source;
    let options = &reading.options;
    let at_start = |problem| (1, problem);
    reading.used.meet(&[Requirement::AnyFile]);
    if !parts.is_empty() {
        let parquet = Parquet::of_folder(parts, bytes_read, reading).map_err(at_start)?;
        return Ok(Reader::Cells(Box::new(parquet)));
    }
    let opening = bytes.sample(LONGEST_MAGIC);
    let is_old_workbook = opening.starts_with(COMPOUND_FILE_MAGIC);
    let is_said_workbook = matches!(options.format, Some(Format::Xlsx | Format::Xls | Format::Ods));
    if opening.starts_with(ZIP_MAGIC) || is_old_workbook || is_said_workbook {
        reading.used.meet(&[Requirement::Workbook, Requirement::Header]);
        let sheet = Sheet::open(bytes, is_old_workbook, &notes, reading).map_err(at_start)?;
        return Ok(Reader::Cells(Box::new(sheet)));
    }
    // A Parquet file whose start is lost must not pass for an empty list, or for one of strange texts.
    let is_said_parquet = options.format.map_or(extension == "parquet", |it| it == Format::Parquet);
    if opening.starts_with(PARQUET_MAGIC) || is_said_parquet {
        let parquet = Parquet::of_file(file, bytes, bytes_read, reading).map_err(at_start)?;
        return Ok(Reader::Cells(Box::new(parquet)));
    }
    if let Some((_, what)) = UNSUPPORTED.iter().find(|(magic, _)| opening.starts_with(magic)) {
        return Err(at_start(Problem::fatal(format!("it is {what}"))));
    }

    reading.used.meet(&[Requirement::Text]);
    let mut text = encoding::decode(bytes, &notes, options.encoding);
    let is_whole = text.sample(SAMPLE_SIZE).len() < SAMPLE_SIZE;
    refuse_binary(text.at_hand())?;
    let start = String::from_utf8_lossy(text.at_hand()).into_owned();
    // The last line of a sample is cut short.
    let end = start.rfind(['\n', '\r']).filter(|_| !is_whole).unwrap_or(start.len());
    let sample = TextSample { text: &start[..end], is_whole };

    let format = options.format.or_else(|| by_name(&extension, sample.text));
    let format = format.or_else(|| by_content(sample.text));
    let limit = reading.line_limit;
    let is_table = match format {
        Some(format) => matches!(format, Format::Csv | Format::Tsv),
        None => options_make_a_table(sample, reading),
    };
    Ok(match format {
        _ if is_table => {
            reading.used.meet(&[Requirement::DelimitedText, Requirement::Header]);
            let dialect = dialect::detect(sample, format, &notes, reading);
            let cells = Delimited::new(Lines::new(text, limit), dialect, &notes, options);
            Reader::Cells(Box::new(cells))
        }
        Some(Format::Jsonl) if !has_values_across_lines(sample.text) => {
            Reader::Json(JsonValues::Lines(Lines::new(text, limit)))
        }
        Some(Format::Jsonl | Format::Json) => Reader::Json(JsonValues::of_stream(text, limit)),
        Some(format @ (Format::Fasta | Format::Fastq)) => {
            Reader::Sequences(Lines::new(text, limit), format)
        }
        _ if options.columns().next().is_some() && !reading.is_shared => {
            return Err(at_start(Problem::Misfit(Message::new(|front| {
                format!("plain lines have no columns; drop {}", front.option("format"))
            }))));
        }
        _ => {
            // Plain lines have no header, which is what that option asks for.
            reading.used.meet(&[Requirement::Header]);
            if format.is_none() && reading.takes_weights {
                note_frequency_list(sample.text, &notes);
            }
            Reader::Plain(Lines::new(text, limit))
        }
    })
}

/// The format that the extension names. FASTA and FASTQ are told apart by their first mark.
fn by_name(extension: &str, sample: &str) -> Option<Format> {
    let named = match extension {
        "csv" | "psv" => Format::Csv,
        "tsv" | "tab" => Format::Tsv,
        "jsonl" | "ndjson" => Format::Jsonl,
        "json" => Format::Json,
        "fa" | "fasta" | "fna" | "faa" | "ffn" | "fas" => Format::Fasta,
        "fq" | "fastq" => Format::Fastq,
        _ => return None,
    };
    Some(match (named, sample.trim_start().chars().next()) {
        (Format::Fasta, Some('@')) => Format::Fastq,
        (Format::Fastq, Some('>')) => Format::Fasta,
        _ => named,
    })
}

/// The format that the first lines show. Only what a list of texts would hardly start with counts.
fn by_content(sample: &str) -> Option<Format> {
    let mut lines = sample.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
    let first = lines.next()?;
    let is_second_a_sequence = lines.next().is_some_and(is_sequence);
    let inside_array = sample.trim_start().strip_prefix('[').map(str::trim_start);
    if delimiter_stated_in(first).is_some() {
        Some(Format::Csv)
    } else if looks_like_record(first) {
        Some(Format::Jsonl)
    } else if inside_array
        .is_some_and(|rest| rest.starts_with(['{', '"']) || rest.trim_end() == "]")
    {
        Some(Format::Json)
    } else if first.starts_with('>') && is_second_a_sequence {
        Some(Format::Fasta)
    } else if first.starts_with('@') && is_second_a_sequence && lines.next()?.starts_with('+') {
        Some(Format::Fastq)
    } else {
        None
    }
}

/// Whether `line` is all capitals, as a protein is, or all nucleotides in either case.
fn is_sequence(line: &str) -> bool {
    let is_made_of = |letters: &str| line.chars().all(|symbol| letters.contains(symbol));
    is_made_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ*-.") || is_made_of("ACGTUNacgtun-")
}

/// Whether what should be JSON Lines is an array, or objects that are indented as `jq` prints them.
fn has_values_across_lines(sample: &str) -> bool {
    let mut lines = sample.trim_start().lines().map(str::trim_end);
    let first = lines.next().unwrap_or_default();
    first.starts_with('[')
        || (first == "{" && lines.next().is_some_and(|it| it.starts_with([' ', '\t'])))
}

/// Whether the options make a table of a file that nothing else says is one.
fn options_make_a_table(sample: TextSample<'_>, reading: &Reading) -> bool {
    if reading.is_shared {
        return dialect::has_wanted_column(sample, reading);
    }
    reading.options.columns().next().is_some() || reading.options.delimiter.is_some()
}

/// Gives a note if each of the first lines is a word and a count.
fn note_frequency_list(sample: &str, notes: &Notes) {
    const LINES_JUDGED: usize = 100;
    const FEWEST_LINES: usize = 5;
    let is_entry = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [_, count] => count.bytes().all(|byte| byte.is_ascii_digit()),
        _ => false,
    };
    let lines = || sample.lines().take(LINES_JUDGED);
    if lines().count() >= FEWEST_LINES && lines().all(is_entry) {
        notes.tell(Message::new(|front| {
            let weights = front.setting("weight-column", "2");
            format!(
                "each line ends in a number, which is read as part of its text; if it is a count, \
                 add {weights}"
            )
        }));
    }
}

/// Refuses a file with many control characters. A stray one makes a bad row at most.
fn refuse_binary(sample: &[u8]) -> Result<(), ProblemOnLine> {
    /// This many are tolerated in a sample of any size.
    const STRAY_CONTROLS: usize = 8;
    /// Random bytes have about one in 12, and text has hardly any.
    const BYTES_PER_CONTROL: usize = 32;
    let is_control = |byte: &u8| matches!(byte, 0..=8 | 0x0e..=0x1a);
    let controls = sample.iter().filter(|byte| is_control(byte)).count();
    if controls <= STRAY_CONTROLS.max(sample.len() / BYTES_PER_CONTROL) {
        return Ok(());
    }
    let first = sample.iter().position(is_control).unwrap_or(0);
    let line = 1 + memchr::memchr_iter(b'\n', &sample[..first]).count() as u64;
    let why = Message::new(|front| {
        let encoding = front.option("encoding");
        format!("it is a binary file, not text; check the path, or give its {encoding}")
    });
    Err((line, Problem::Fatal(why)))
}
