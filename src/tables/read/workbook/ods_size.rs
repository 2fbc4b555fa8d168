//! Works out how much memory the sheets of an `.ods` workbook would take, before they are parsed.
//!
//! The parser holds each sheet as a full rectangle of cells, and the format can say that a cell, a row
//! or a space is repeated any number of times. So a file of a few hundred bytes can ask for gigabytes.

use std::io::BufRead;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::errors::{not_a_workbook, too_large_to_hold};
use super::values::is_inexact;
use crate::tables::read::error::Problem;
use crate::tables::read::table::cells::{MOST_COLUMNS, MOST_ROWS};

/// The most memory that the sheets may take.
const MOST_BYTES: u64 = 1 << 30;

/// The parser has a value and a formula for each cell, and makes a second copy of each and of its text.
const BYTES_PER_CELL: u64 = 112;
const COPIES_OF_TEXT: u64 = 2;

/// Fails if the sheets in `content` are too large. Returns their bytes, and whether some cell holds
/// a whole number whose last digits are lost when it is parsed.
pub(super) fn check(content: impl BufRead) -> Result<(u64, bool), Problem> {
    let mut reader = Reader::from_reader(content);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().check_end_names = false;
    let mut size = Size::default();
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer).map_err(not_a_workbook)? {
            Event::Eof => return Ok((size.bytes(), size.loses_digits)),
            Event::Start(tag) => size.start(&tag)?,
            Event::End(tag) if tag.name().0 == "table:table" => {
                size.depth = size.depth.saturating_sub(1)
            }
            Event::Text(text) => size.add_text(text.len() as u64),
            Event::GeneralRef(name) => size.add_text(name.len() as u64),
            _ => {}
        }
        if size.bytes() > MOST_BYTES {
            return Err(too_large_to_hold());
        }
    }
}

/// What the content has shown so far. Every sum saturates, since the counts are the file's own.
#[derive(Default)]
struct Size {
    /// How many tables are open. One within a cell is counted with its sheet.
    depth: u32,
    /// The rows of this sheet and the columns of this row so far, and how often the last of each repeats.
    rows: u64,
    columns: u64,
    row_repeats: u64,
    cell_repeats: u64,
    /// The extent of this sheet's cells that are not empty.
    height: u64,
    width: u64,
    /// The cells in the rectangles of the earlier sheets.
    earlier_cells: u64,
    /// The cells that the parser holds before it cuts the rectangles out: all but the last run of each row.
    parsed_cells: u64,
    text_bytes: u64,
    loses_digits: bool,
}

impl Size {
    fn start(&mut self, tag: &BytesStart<'_>) -> Result<(), Problem> {
        let attribute = |name| Some(tag.try_get_attribute(name).ok()??.value);
        let count = |name| {
            attribute(name).map_or(Ok(1), |count| count.parse::<u64>().map_err(not_a_workbook))
        };
        match tag.name().0 {
            "table:table" => {
                if self.depth == 0 {
                    self.earlier_cells = self.cells();
                    (self.rows, self.height, self.width) = (0, 0, 0);
                }
                self.depth += 1;
            }
            "table:table-row" => {
                self.row_repeats = count("table:number-rows-repeated")?;
                self.rows = self.rows.saturating_add(self.row_repeats);
                (self.columns, self.cell_repeats) = (0, 0);
            }
            "table:table-cell" | "table:covered-table-cell" => {
                self.parsed_cells += self.cell_repeats;
                self.cell_repeats =
                    count("table:number-columns-repeated")?.min(MOST_COLUMNS as u64);
                self.columns += self.cell_repeats;
                let is_value = |key: &str| key.starts_with("office:") || key == "table:formula";
                if tag
                    .attributes()
                    .with_checks(false)
                    .map_while(Result::ok)
                    .any(|it| is_value(it.key.0))
                {
                    self.add_filled_cell(tag)?;
                    self.loses_digits |=
                        attribute("office:value").is_some_and(|it| is_inexact(it.as_bytes()));
                }
            }
            "text:s" => self.add_text(count("text:c")?),
            _ => self.add_text(1),
        }
        Ok(())
    }

    fn add_filled_cell(&mut self, tag: &BytesStart<'_>) -> Result<(), Problem> {
        // The parser would drop such a cell without a word.
        if self.rows > MOST_ROWS.into() || self.columns > MOST_COLUMNS as u64 {
            return Err(not_a_workbook("it has a cell beyond the last row or column"));
        }
        self.height = self.rows;
        self.width = self.width.max(self.columns);
        for attribute in tag.attributes().with_checks(false).map_while(Result::ok) {
            if attribute.key.0.ends_with("-value") || attribute.key.0 == "table:formula" {
                self.add_text(attribute.value.len() as u64);
            }
        }
        Ok(())
    }

    fn add_text(&mut self, bytes: u64) {
        // Spaces between the tags of a run of empty cells are no text of any cell.
        if self.height == self.rows && self.columns <= self.width {
            let copies = self.row_repeats.max(1).saturating_mul(self.cell_repeats);
            self.text_bytes = self.text_bytes.saturating_add(bytes.saturating_mul(copies));
        }
    }

    fn cells(&self) -> u64 {
        self.earlier_cells + self.height * self.width
    }

    fn bytes(&self) -> u64 {
        let cells = self.cells().max(self.parsed_cells);
        self.text_bytes.saturating_mul(COPIES_OF_TEXT).saturating_add(cells * BYTES_PER_CELL)
    }
}
