//! The simplest format: one text a line.

use super::error::Problem;
use super::notes::Notes;
use super::options::InputOptions;
use super::rows::{Row, Rows};
use super::stream::lines::Lines;
use crate::model::record::Record;
use crate::tables::escapes::unescape_tsv;

pub(super) struct PlainRows {
    pub lines: Lines,
    pub options: InputOptions,
}

impl Rows for PlainRows {
    fn next(&mut self) -> Result<Option<Row>, Problem> {
        let Some(line) = self.lines.next_line()? else { return Ok(None) };
        Ok(Some(match self.options.trim(line) {
            "" => Row::empty(),
            text if self.options.unescape => Row::Record(Record::new(unescape_tsv(text))),
            text => Row::Record(Record::new(text)),
        }))
    }

    fn plain_lines(&mut self) -> Option<&mut Lines> {
        Some(&mut self.lines)
    }

    fn splittable_lines(&mut self) -> Option<&mut Lines> {
        Some(&mut self.lines)
    }

    fn copy_for(&self, lines: Lines, _: &Notes) -> Option<Box<dyn Rows>> {
        Some(Box::new(Self { lines, options: self.options.clone() }))
    }

    fn line(&self) -> u64 {
        self.lines.number()
    }

    fn has_next_at_hand(&self) -> bool {
        self.lines.has_next_at_hand()
    }
}
