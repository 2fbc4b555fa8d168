//! FASTA and FASTQ. The sequence is the text, and its header the payload.

use super::columns::find;
use super::error::Problem;
use super::lines::{Lines, too_long};
use super::options::{Format, Reading};
use super::rows::{Row, Rows};
use crate::model::record::{MAX_TEXT_LENGTH, Record};
use crate::tables::wording::Message;

pub(super) struct Sequences {
    lines: Lines,
    is_fastq: bool,
    keeps_header: bool,
    /// A header that ended the record before it, with its line.
    ahead: Option<(u64, Vec<u8>)>,
    line: u64,
}

impl Sequences {
    pub fn new(lines: Lines, format: Format, reading: &Reading) -> Result<Self, Problem> {
        let options = &reading.options;
        let is_header = |column: &String| find(&["header"], column, "column");
        if !reading.is_shared {
            options.keep.iter().try_for_each(|column| is_header(column).map(drop))?;
            if options.columns().count() > options.keep.len() {
                return Err(Problem::Misfit(Message::new(|front| {
                    let keep = front.setting("keep", "header");
                    format!("sequences have no columns to choose; only {keep} applies")
                })));
            }
        }
        let keeps_header = options.keep.iter().any(|column| is_header(column).is_ok());
        Ok(Self { lines, is_fastq: format == Format::Fastq, keeps_header, ahead: None, line: 0 })
    }

    fn header(&mut self) -> Result<Option<Vec<u8>>, Problem> {
        let mark = if self.is_fastq { '@' } else { '>' };
        while self.ahead.is_none() {
            self.line = self.lines.number() + 1;
            match self.lines.next_bytes()?.map(<[u8]>::trim_ascii) {
                None => return Ok(None),
                Some([] | [b';', ..]) => {}
                Some([first, header @ ..]) if char::from(*first) == mark => {
                    self.ahead = Some((self.line, header.to_vec()))
                }
                Some(_) => {
                    return Err(Problem::Fatal(Message::new(|front| {
                        let format = front.option("format");
                        format!(
                            "a record should start here, with {mark}; check the file, or give its {format}"
                        )
                    })));
                }
            }
        }
        Ok(self.ahead.take().map(|(line, header)| {
            self.line = line;
            header
        }))
    }

    /// The letters up to the next record or the qualities, and how many there were. Of a sequence
    /// that is too long only the start is kept.
    fn sequence(&mut self) -> Result<(Vec<u8>, usize), Problem> {
        let (mut letters, mut length, limit) = (Vec::new(), 0, self.lines.limit);
        loop {
            let line = self.lines.number() + 1;
            match (self.lines.next_bytes()?.map(<[u8]>::trim_ascii), self.is_fastq) {
                (None, false) | (Some([b'+', ..]), true) => return Ok((letters, length)),
                (None, true) => {
                    return Err(Problem::BadRow(
                        "the record has no qualities; check that the file is whole".into(),
                    ));
                }
                (Some([b';', ..]), false) => {}
                (Some([b'>', header @ ..]), false) => {
                    self.ahead = Some((line, header.to_vec()));
                    return Ok((letters, length));
                }
                (Some(more), _) => {
                    let more = more.iter().filter(|letter| !letter.is_ascii_whitespace());
                    length += more.clone().count();
                    letters.extend(more.take(MAX_TEXT_LENGTH.saturating_sub(letters.len())));
                }
            }
            if length > 8 * limit {
                return Err(too_long("the sequence", limit));
            }
        }
    }

    /// Qualities may start with any mark, so only their number tells where they end.
    fn skip_qualities(&mut self, length: usize) -> Result<(), Problem> {
        let mut qualities = 0;
        while qualities < length
            && let Some(line) = self.lines.next_bytes()?
        {
            qualities += line.trim_ascii().len();
        }
        let why = || format!("the record has {length} letters but not as many qualities; mend it");
        if qualities == length { Ok(()) } else { Err(Problem::bad_row(why())) }
    }
}

impl Rows for Sequences {
    fn next(&mut self) -> Result<Option<Row>, Problem> {
        let Some(header) = self.header()? else { return Ok(None) };
        let (letters, length) = self.sequence()?;
        if self.is_fastq {
            self.skip_qualities(length)?;
        }
        if length > MAX_TEXT_LENGTH {
            return Err(Problem::bad_row(format!(
                "the sequence has {length} letters, over the limit of {MAX_TEXT_LENGTH}; split it"
            )));
        }
        let header = super::lines::as_text(&header)?.trim();
        let mut record = Record::new(super::lines::as_text(&letters)?).payload(header);
        record.columns.extend(self.keeps_header.then(|| ("header".into(), header.into())));
        Ok(Some(if length == 0 { Row::Blank } else { Row::Record(record) }))
    }

    fn line(&self) -> u64 {
        self.line
    }

    fn has_next_at_hand(&self) -> bool {
        self.lines.has_next_at_hand()
    }

    fn kept(&self) -> Vec<String> {
        self.keeps_header.then(|| "header".into()).into_iter().collect()
    }
}
