//! Takes the texts of a table, and finds the distinct ones.
//!
//! Rows have one *distinct text* if they are equal after NFC, in their texts and in each `same`
//! column. All that is costly is then done once for them, however many they are.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::fmt::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use super::budget::{RESULT_SORT, ROW_BYTES, TEXT_SORT};
use super::notes::Notes;
use super::numbers::Numbers;
use super::standardize::Standardizer;
use crate::io::{
    Encoder, FixedSize, FrameSpool, Percent, RecordSpool, SortedRecords, Sorter, Workspace,
    fixed_size,
};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::fingerprint::Fingerprints;
use crate::model::match_note::{MatchNote, Side};
use crate::model::record::{MAX_PAYLOAD_SIZE, fits_a_key};
use crate::model::text::Fold;

/// Ends the text and the `same` values of a row that is being sorted. UTF-8 never uses this byte.
const END: u8 = 0xff;

/// Takes the place of the `same` values if the row can agree with no other.
const AGREES_WITH_NONE: u8 = 0xfe;

/// Starts the fingerprint that takes the place of a text which is too long.
const TOO_LONG: u8 = 0xfd;

/// In a row in standard form, the first stands between the compared cells, and the second before each
/// `agree` cell.
pub(super) const CELL_END: char = '\t';
pub(super) const AGREE_START: char = '\n';

/// The most bytes that a row's `same` values may have. The rest of the limit is for their name.
const MOST_SAME_BYTES: usize = MAX_PAYLOAD_SIZE - 64;

/// Gives each `same` value the one form that all values which agree with it have. That is its NFC,
/// unless the caller knows the columns' types.
#[derive(Clone, Default)]
pub(crate) struct SameForm(pub Option<Arc<ByType>>);

/// Takes the position of a `same` column and a value.
type ByType = dyn Fn(usize, &str) -> Option<String> + Send + Sync;

impl SameForm {
    pub(super) fn of<'a>(&self, column: usize, value: &'a str) -> Cow<'a, str> {
        let typed = self.0.as_ref().and_then(|by_type| by_type(column, value));
        typed.map_or_else(|| Fold::NONE.normalize(value), Cow::Owned)
    }
}

impl fmt::Debug for SameForm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SameForm")
    }
}

/// Names a row, and orders rows that are equally close: the heavier first, and then by number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Row {
    /// A record's weight. The rows of a table have none.
    pub weight: Reverse<u64>,
    /// A row's number, or a record's id.
    pub id: u64,
}

fixed_size!(Row { weight, id });

/// The texts of a table's rows, from [`Matcher::table`](crate::Matcher::table). Rows are numbered from 0,
/// in the order in which they are pushed. What does not fit in memory goes to a temporary file.
pub struct Table {
    /// How many `same` values each row has.
    same_columns: usize,
    same_form: SameForm,
    /// Under `auto`: what gives the cells their form, and how many `agree` values each row has.
    standardizer: Option<Standardizer>,
    agree_columns: usize,
    /// Under `auto`, the most cells that a row has had.
    pub(super) columns: usize,
    /// Whether some `same` value is not ASCII, and whether some text may have a digit.
    pub(super) has_composable_values: bool,
    pub(super) may_have_numbers: bool,
    fingerprints: Fingerprints,
    workspace: Workspace,
    sorter: Sorter,
    rows: u64,
    /// These are kept to reuse their allocations.
    record: Encoder,
    text: String,
    same: String,
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table").field("rows", &self.rows).finish_non_exhaustive()
    }
}

impl Table {
    pub(crate) fn new(workspace: &Workspace, same_columns: usize, same_form: SameForm) -> Self {
        Self {
            same_columns,
            same_form,
            standardizer: None,
            agree_columns: 0,
            columns: 0,
            has_composable_values: false,
            may_have_numbers: false,
            fingerprints: Fingerprints::default(),
            text: String::new(),
            workspace: workspace.clone(),
            sorter: Sorter::new(workspace, TEXT_SORT),
            rows: 0,
            record: Encoder::default(),
            same: String::new(),
        }
    }

    /// Makes this a table for `auto`, which keeps the cells of a row apart.
    pub(super) fn in_standard_form(self, fold: Fold, agree_columns: usize) -> Self {
        Self { standardizer: Some(Standardizer::new(fold)), agree_columns, ..self }
    }

    /// Adds the next row. Its text is the `cells` that are not empty, joined by a space, and `same`
    /// has its value in each of the [`same`](crate::MatchOptions::same) columns.
    ///
    /// Under [`auto`](crate::MatchOptions::auto) each cell is a column, so give the empty ones too. The
    /// values of the [`agree`](crate::MatchOptions::agree) columns then follow the others in `same`.
    ///
    /// A row is no one's partner if one of those values is empty. Nor is it if its text is empty or
    /// too long, before or after folding, but a dedupe groups equal rows unless they are blank.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](ErrorKind::InvalidOption) if `same` has too few or too many values,
    /// [`Io`](ErrorKind::Io) if a temporary file cannot be written, and [`Stopped`](ErrorKind::Stopped)
    /// on request.
    pub fn push<'a>(
        &mut self,
        cells: impl IntoIterator<Item = &'a str>,
        same: impl IntoIterator<Item = &'a str>,
    ) -> Result<()> {
        let row = Row { weight: Reverse(0), id: self.rows };
        self.push_row(row, &mut cells.into_iter(), &mut same.into_iter())?;
        self.rows += 1;
        Ok(())
    }

    /// As [`Table::push`], for a row that has an id and a weight of its own.
    pub(super) fn push_row(
        &mut self,
        row: Row,
        cells: &mut dyn Iterator<Item = &str>,
        same: &mut dyn Iterator<Item = &str>,
    ) -> Result<()> {
        self.workspace.check_cancelled()?;
        self.same.clear();
        let (mut values, mut can_agree) = (0, true);
        for value in (&mut *same).take(self.same_columns) {
            can_agree &= !value.is_empty();
            self.has_composable_values |= !value.is_ascii();
            let value = self.same_form.of(values, value);
            values += 1;
            _ = write!(self.same, "{}:{value}", value.len());
        }
        let is_blank = self.set_text(cells);
        for value in same {
            values += 1;
            if let Some(standardizer) = self.standardizer {
                self.text.push(AGREE_START);
                standardizer.append(value, &mut self.text);
            }
        }
        let (rows, same_columns) = (self.rows, self.same_columns + self.agree_columns);
        if values != same_columns {
            let message = format!(
                "row {rows} has {values} same values; give one for each of the {same_columns} columns"
            );
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        if is_blank {
            return Ok(());
        }
        let Self { record, text, .. } = self;
        self.may_have_numbers = self.may_have_numbers || Numbers::may_be_in(text);
        let composed = Fold::NONE.normalize(text);
        record.0.clear();
        match fits_a_key(text) && fits_a_key(&composed) {
            true => record.bytes(composed.as_bytes()),
            false => {
                let fingerprint = self.fingerprints.of(&composed);
                record.u8(TOO_LONG).bytes(format!("{fingerprint:x}").as_bytes())
            }
        };
        record.u8(END);
        match can_agree && self.same.len() <= MOST_SAME_BYTES {
            true => record.bytes(self.same.as_bytes()).u8(END),
            false => record.u8(AGREES_WITH_NONE),
        };
        self.sorter.push_with_suffix(&record.0, &row)
    }

    /// Makes the text of a row from its `cells`, and tells whether it is blank.
    fn set_text(&mut self, cells: &mut dyn Iterator<Item = &str>) -> bool {
        let text = &mut self.text;
        text.clear();
        let Some(standardizer) = self.standardizer else {
            for cell in cells.filter(|cell| !cell.is_empty()) {
                text.extend([if text.is_empty() { "" } else { " " }, cell]);
            }
            return text.is_empty();
        };
        // A row of punctuation alone has no standard form, but is still equal to its copies.
        let mut punctuation = String::new();
        for (column, cell) in cells.enumerate() {
            self.columns = self.columns.max(column + 1);
            let start = text.len();
            standardizer.append(cell, text);
            if text.len() == start {
                punctuation.extend(cell.split_whitespace());
            }
            text.push(CELL_END);
        }
        text.truncate(text.trim_end_matches(CELL_END).len());
        if text.is_empty() {
            text.push_str(&punctuation);
        }
        text.is_empty()
    }

    pub(super) fn rows(&self) -> u64 {
        self.rows
    }

    /// Finds the distinct texts, and shows `visit` each whose key under `fold` is not too long.
    pub(super) fn into_distinct(
        self,
        fold: Fold,
        visit: NewTextVisitor<'_>,
    ) -> Result<DistinctTexts> {
        let Self { workspace, sorter, .. } = self;
        let mut texts = DistinctTexts {
            headers: FrameSpool::new(&workspace, ROW_BYTES),
            rows: RecordSpool::new(&workspace, Percent::STREAM),
            unsearched: RecordSpool::new(&workspace, Percent::STREAM),
            too_long: 0,
            without_same_value: 0,
        };
        let mut sorted = sorter.finish()?;
        let mut text_and_same = Vec::new();
        let mut next = sorted.next()?.map(Row::split_suffix);
        while let Some((first, _)) = next {
            first.clone_into(&mut text_and_same);
            let start = texts.rows.len();
            while let Some((_, row)) = next.filter(|&(own, _)| own == text_and_same) {
                workspace.check_cancelled()?;
                texts.rows.push(&row)?;
                next = sorted.next()?.map(Row::split_suffix);
            }
            texts.add(&text_and_same, start..texts.rows.len(), fold, visit)?;
        }
        Ok(texts)
    }
}

/// A distinct text as it is found.
pub(super) struct NewText<'a> {
    /// `None` if its rows can be no one's partners. Such a text is not kept.
    pub number: Option<u64>,
    pub key: &'a str,
    pub same: &'a str,
    pub rows: u64,
}

type NewTextVisitor<'a> = &'a mut dyn FnMut(NewText<'_>) -> Result<()>;

pub(super) struct DistinctText {
    pub text: String,
    /// Its `same` values in one string, each after its length and a colon.
    pub same: String,
    /// The positions of its rows, which are in their order.
    pub rows: Range<u64>,
}

impl DistinctText {
    pub fn same_values(&self) -> impl Iterator<Item = &str> {
        let mut rest = self.same.as_str();
        std::iter::from_fn(move || {
            let (length, after) = rest.split_once(':')?;
            let value;
            (value, rest) = after.split_at_checked(length.parse().ok()?)?;
            Some(value)
        })
    }
}

/// The distinct texts of a table, in order and numbered from 0.
pub(super) struct DistinctTexts {
    headers: FrameSpool,
    /// By position: the rows of all texts, text after text.
    pub rows: RecordSpool<Row>,
    /// The positions of each set of equal rows that are not blank, and have no key to search for.
    pub unsearched: RecordSpool<Range<u64>>,
    /// How many rows have been left out for each of these reasons.
    too_long: u64,
    without_same_value: u64,
}

impl DistinctTexts {
    pub fn len(&self) -> u64 {
        self.headers.len()
    }

    fn add(
        &mut self,
        text_and_same: &[u8],
        rows: Range<u64>,
        fold: Fold,
        visit: NewTextVisitor<'_>,
    ) -> Result<()> {
        let (text, same) = split(text_and_same);
        let count = rows.end - rows.start;
        let can_agree = text_and_same.last() == Some(&END);
        let key = fold.key(&text, "text").ok().filter(|_| text_and_same[0] != TOO_LONG);
        self.too_long += if key.is_none() { count } else { 0 };
        self.without_same_value += if can_agree { 0 } else { count };
        let number =
            (can_agree && key.as_ref().is_some_and(|it| !it.is_empty())).then(|| self.len());
        if number.is_some() {
            self.headers.push(&[text_and_same, &rows.to_bytes()].concat())?;
        } else if can_agree && count > 1 && !text.trim().is_empty() {
            self.unsearched.push(&rows)?;
        }
        key.map_or(Ok(()), |key| visit(NewText { number, key: &key, same: &same, rows: count }))
    }

    /// Tells of the rows that have been left out of the table on `side`.
    pub fn tell_left_out(&self, notes: &Notes, side: Side) {
        notes.tell_of(self.too_long, |rows| MatchNote::TooLong(side, rows));
        notes.tell_of(self.without_same_value, |rows| MatchNote::NoSameValue(side, rows));
    }

    /// The first [`Row`] of each text with the text's number, in order of those rows.
    pub fn by_first_row(&self, workspace: &Workspace) -> Result<SortedRecords> {
        let mut sorter =
            Sorter::new(&workspace.for_task(workspace.bytes(RESULT_SORT), 1), Percent::ALL);
        for number in 0..self.len() {
            sorter.push_fixed(&(self.rows.get(self.get(number)?.rows.start)?, number))?;
        }
        sorter.finish()
    }

    pub fn get(&self, number: u64) -> Result<DistinctText> {
        let mut header = Vec::new();
        self.headers.read(number, &mut header)?;
        let (text_and_same, rows) = Range::split_suffix(&header);
        let (text, same) = split(text_and_same);
        Ok(DistinctText { text: text.into(), same: same.into(), rows })
    }
}

/// The text and the `same` values that a record of the sort starts with.
fn split(record: &[u8]) -> (Cow<'_, str>, Cow<'_, str>) {
    let mut fields = record.split(|&byte| byte >= AGREES_WITH_NONE).map(String::from_utf8_lossy);
    (fields.next().unwrap_or_default(), fields.next().unwrap_or_default())
}
