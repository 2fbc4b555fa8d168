//! Reads FASTA and FASTQ. The sequence is a record's text, and its header the payload.

use super::fastq::{self, Layout};
use crate::model::record::{MAX_TEXT_LENGTH, Record};
use crate::tables::read::columns::names::find;
use crate::tables::read::error::Problem;
use crate::tables::read::options::{Format, Reading};
use crate::tables::read::rows::{Blank, Row, Rows};
use crate::tables::read::stream::lines::{Lines, as_text, too_long};
use crate::tables::wording::Message;

/// The name under which a header can be kept as a column.
pub(crate) const HEADER_COLUMN: &str = "header";

/// A sequence that is too long for a text is a bad row, but one of this many times the line limit
/// ends the reading. By default that is longer than any human chromosome.
const LINE_LIMITS_PER_SEQUENCE: usize = 8;

pub(crate) struct Sequences {
    lines: Lines,
    is_fastq: bool,
    keeps_header: bool,
    /// The header that ended the last record, with its line.
    next_header: Option<(u64, Vec<u8>)>,
    has_read_header: bool,
    /// The line on which the last record starts.
    line: u64,
}

/// The letters of a record.
#[derive(Default)]
struct Sequence {
    /// The letters, or only the first of them if they are too many for a text.
    letters: Vec<u8>,
    layout: Layout,
    /// Whether FASTQ's line that starts with `+` ended the letters.
    has_separator: bool,
}

impl Sequences {
    pub fn new(lines: Lines, format: Format, reading: &Reading) -> Result<Self, Problem> {
        let options = &reading.options;
        let find_header = |column: &String| find(&[HEADER_COLUMN.into()], column, "column");
        if !reading.is_shared {
            options.keep.iter().try_for_each(|column| find_header(column).map(drop))?;
            if options.columns().count() > options.keep.len() {
                return Err(Problem::Misfit(Message::new(|front| {
                    let keep = front.setting("keep", HEADER_COLUMN);
                    format!("sequences have no columns to choose; only {keep} applies")
                })));
            }
        }
        Ok(Self {
            lines,
            is_fastq: format == Format::Fastq,
            keeps_header: reading.columns_to_keep().any(|(column, _)| find_header(column).is_ok()),
            next_header: None,
            has_read_header: false,
            line: 0,
        })
    }

    /// The byte that starts a header.
    fn mark(&self) -> u8 {
        if self.is_fastq { b'@' } else { b'>' }
    }

    /// Reads the next header, without its mark. Blank lines and comments before it are no rows.
    fn header(&mut self) -> Result<Option<Vec<u8>>, Problem> {
        if let Some((line, header)) = self.next_header.take() {
            self.line = line;
            return Ok(Some(header));
        }
        let mark = self.mark();
        loop {
            self.line = self.lines.number() + 1;
            match self.lines.next_bytes()?.map(<[u8]>::trim_ascii) {
                None => return Ok(None),
                Some([] | [b';', ..]) => {}
                Some([first, header @ ..]) if *first == mark => return Ok(Some(header.to_vec())),
                Some(_) => break,
            }
        }
        let fault = format!("a record should start here, with {}", char::from(mark));
        if !self.has_read_header {
            return Err(Problem::Fatal(Message::new(|front| {
                format!("{fault}; check the file, or give its {}", front.option("format"))
            })));
        }
        // Only FASTQ gets here, since in FASTA every line after a header is part of its sequence.
        fastq::skip_to_next_record(&mut self.lines)?;
        Err(Problem::bad_row(format!("{fault}; mend it")))
    }

    /// Reads the letters up to the next header, or in FASTQ up to the qualities.
    fn sequence(&mut self) -> Result<Sequence, Problem> {
        let mut sequence = Sequence::default();
        let limit = self.lines.limit;
        loop {
            let number = self.lines.number() + 1;
            match (self.lines.next_bytes()?.map(<[u8]>::trim_ascii), self.is_fastq) {
                (None, _) => return Ok(sequence),
                (Some([b'+', ..]), true) => {
                    return Ok(Sequence { has_separator: true, ..sequence });
                }
                (Some([b';', ..]), false) => {}
                (Some([b'>', header @ ..]), false) => {
                    self.next_header = Some((number, header.to_vec()));
                    return Ok(sequence);
                }
                (Some(line @ [b'@', ..]), true) => {
                    let line = [line, b"\n"].concat();
                    self.lines.put_back(&line, number);
                    return Ok(sequence);
                }
                (Some(line), _) => sequence.extend(line),
            }
            if sequence.layout.letters > LINE_LIMITS_PER_SEQUENCE * limit {
                return Err(too_long("the sequence", limit));
            }
        }
    }

    /// Reads the rest of a FASTQ record, and says what is wrong with it if anything is.
    fn finish_fastq(&mut self, sequence: &Sequence) -> Result<Option<String>, Problem> {
        let fault = if !sequence.has_separator {
            "the record has no qualities; check that the file is whole".into()
        } else if fastq::skip_qualities(&mut self.lines, sequence.layout)? {
            return Ok(None);
        } else {
            let letters = sequence.layout.letters;
            format!("the record has {letters} letters but not as many qualities; mend it")
        };
        fastq::skip_to_next_record(&mut self.lines)?;
        Ok(Some(fault))
    }
}

impl Sequence {
    fn extend(&mut self, line: &[u8]) {
        let letters = line.iter().filter(|letter| !letter.is_ascii_whitespace());
        let is_first_line = self.layout.letters == 0;
        self.layout.letters += letters.clone().count();
        if is_first_line {
            self.layout.first_line = self.layout.letters;
        }
        self.letters.extend(letters.take(MAX_TEXT_LENGTH.saturating_sub(self.letters.len())));
    }

    /// What is wrong with the letters, if anything is.
    fn fault(&self) -> Option<String> {
        let length = self.layout.letters;
        if length > MAX_TEXT_LENGTH {
            return Some(format!(
                "the sequence has {length} letters, over the limit of {MAX_TEXT_LENGTH}; split it"
            ));
        }
        // This comes of concatenating files that lack a final line end.
        memchr::memchr(b'>', &self.letters)
            .map(|_| "the sequence runs into a header; start a new line at its >".into())
    }
}

impl Rows for Sequences {
    fn next(&mut self) -> Result<Option<Row>, Problem> {
        let Some(header) = self.header()? else { return Ok(None) };
        self.has_read_header = true;
        let sequence = self.sequence()?;
        let fault = if self.is_fastq { self.finish_fastq(&sequence)? } else { None };
        let header = as_text(&header)?.trim();
        let mut record = Record::default().payload(header);
        record.columns.extend(self.keeps_header.then(|| (HEADER_COLUMN.into(), header.into())));
        if let Some(why) = fault.or_else(|| sequence.fault()) {
            return Ok(Some(Row::Bad(why.into(), record)));
        }
        record.text = as_text(&sequence.letters)?.into();
        let is_blank = record.text.is_empty();
        Ok(Some(if is_blank { Row::Blank(Blank::Empty, record) } else { Row::Record(record) }))
    }

    fn line(&self) -> u64 {
        self.line
    }

    fn has_next_at_hand(&self) -> bool {
        self.lines.has_next_at_hand()
    }

    fn kept(&self) -> Vec<String> {
        self.keeps_header.then(|| HEADER_COLUMN.into()).into_iter().collect()
    }
}
