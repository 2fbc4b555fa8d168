//! A whole row of a table, as it passes from any reader to any writer.
//!
//! A cell is null, or a text with a [`Kind`]. Numbers and dates are held as text too, so a value is
//! never rounded on its way, and `007` differs from 7 in its kind as well as its digits. The kind is
//! the cell's own, since a column of a workbook or of JSON may mix several.

use std::sync::Arc;

use super::stored::StoredField;
use crate::io::{Decoder, Encoder};
use crate::model::number::Number;

/// What the text of a cell stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Kind {
    #[default]
    Text,
    /// A whole number of up to 64 bits, signed or not.
    Integer,
    /// A floating-point number, which may be `NaN`, `inf` or `-inf`.
    Float,
    /// An exact number, such as `12.30`.
    Decimal,
    /// `true` or `false`, in any letter case.
    Boolean,
    /// A day, such as `2024-01-31`.
    Date,
    /// A day and a time in no zone, such as `2024-01-31 18:00:00.250`.
    Timestamp,
    /// An instant, such as `2024-01-31 18:00:00+00:00`.
    UtcTimestamp,
    /// A time of day, such as `09:30:00`.
    Time,
    /// A length of time, such as `-36:00:00.250`.
    Duration,
    /// A UUID, with its hyphens.
    Uuid,
    /// A value on its way from Parquet to Parquet: its entries, in base 64.
    Stored,
}

impl Kind {
    /// Every kind, in the order of its discriminant.
    const ALL: [Self; 12] = [
        Self::Text,
        Self::Integer,
        Self::Float,
        Self::Decimal,
        Self::Boolean,
        Self::Date,
        Self::Timestamp,
        Self::UtcTimestamp,
        Self::Time,
        Self::Duration,
        Self::Uuid,
        Self::Stored,
    ];

    pub fn is_number(self) -> bool {
        matches!(self, Self::Integer | Self::Float | Self::Decimal)
    }

    /// The kind of a column that has cells of both kinds.
    #[must_use]
    pub fn widen(self, other: Self) -> Self {
        match (self, other) {
            _ if self == other => self,
            (Self::Integer, wider) | (wider, Self::Integer) if wider.is_number() => wider,
            (Self::Date, Self::Timestamp) | (Self::Timestamp, Self::Date) => Self::Timestamp,
            (Self::Float, Self::Decimal) | (Self::Decimal, Self::Float) => Self::Float,
            (Self::Time, Self::Duration) | (Self::Duration, Self::Time) => Self::Duration,
            _ => Self::Text,
        }
    }
}

/// A column of a table.
#[derive(Clone, Debug)]
pub struct Column {
    /// The name as it is written. It may be empty, or another column's too.
    pub name: String,
    /// The kind that the cells are expected to have. It aligns the column and types one that is all
    /// null, but a cell's own kind comes first.
    pub kind: Kind,
    /// How Parquet stores the column, if its cells are [`Kind::Stored`].
    pub(super) stored: Option<Arc<StoredField>>,
}

impl Column {
    pub fn new(name: impl Into<String>, kind: Kind) -> Self {
        Self { name: name.into(), kind, stored: None }
    }
}

/// A cell that is not null.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell<'a> {
    pub kind: Kind,
    pub text: &'a str,
}

impl Cell<'_> {
    /// The floating-point form of a number, unless that would change one of its digits.
    pub(super) fn exact_double(self) -> Option<f64> {
        let double: f64 = self.text.parse().ok()?;
        // What parses and is no number is `NaN` or an infinity.
        let Some(number) = Number::parse(self.text.as_bytes()) else { return Some(double) };
        let decimals = number.digits().count().saturating_sub(1).min(MOST_DIGITS_OF_A_DOUBLE);
        let is_same = |shown: String| Number::parse(shown.as_bytes()) == Some(number);
        // Some programs write more digits than the fewest that tell a double from its neighbours.
        (is_same(format!("{double:e}")) || is_same(format!("{double:.decimals$e}")))
            .then_some(double)
    }
}

/// No floating-point number has more significant digits than this.
const MOST_DIGITS_OF_A_DOUBLE: usize = 767;

/// The text of a [`Kind::Uuid`].
pub(super) fn uuid_text(bits: u128) -> String {
    let hex = format!("{bits:032x}");
    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
}

/// Where a cell is in the text of its row. A null has no kind, and an empty range.
#[derive(Clone, Copy, Default)]
struct Span {
    start: usize,
    end: usize,
    kind: Option<Kind>,
}

/// The cells of one row. They share one buffer, so a row that is used again allocates nothing.
///
/// ```
/// use editdex::tables::{Kind, TableRow};
///
/// let mut row = TableRow::new();
/// row.push(Kind::Text, "007");
/// row.push_nulls(1);
/// row.push_float(0.25);
/// let mut bytes = Vec::new();
/// row.encode(&mut bytes);
/// let mut copy = TableRow::new();
/// copy.append_encoded(&bytes).unwrap();
/// assert_eq!(copy, row);
/// assert_eq!((copy.text(0), copy.cell(1), copy.text(2)), ("007", None, "0.25"));
/// ```
#[derive(Clone, Default)]
pub struct TableRow {
    text: String,
    spans: Vec<Span>,
}

impl TableRow {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn clear(&mut self) {
        self.text.clear();
        self.spans.clear();
    }

    /// The number of cells, nulls included.
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    /// The cell in `column`, unless it is null or the row ends before it.
    #[inline]
    pub fn cell(&self, column: usize) -> Option<Cell<'_>> {
        let span = self.spans.get(column)?;
        Some(Cell { kind: span.kind?, text: &self.text[span.start..span.end] })
    }

    /// The text in `column`, which is empty for a null.
    #[inline]
    pub fn text(&self, column: usize) -> &str {
        self.cell(column).map_or("", |cell| cell.text)
    }

    pub fn cells(&self) -> impl Iterator<Item = Option<Cell<'_>>> {
        (0..self.len()).map(|column| self.cell(column))
    }

    /// The text of each cell, which is empty for a null.
    pub fn texts(&self) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator {
        (0..self.len()).map(|column| self.text(column))
    }

    #[inline]
    pub fn push(&mut self, kind: Kind, text: &str) {
        let start = self.text.len();
        self.text.push_str(text);
        self.spans.push(Span { start, end: self.text.len(), kind: Some(kind) });
    }

    /// Appends a cell whose text is `value` as it is displayed.
    pub fn push_displayed(&mut self, kind: Kind, value: impl std::fmt::Display) {
        use std::fmt::Write;
        let start = self.text.len();
        // Writing to a string cannot fail.
        let _ = write!(self.text, "{value}");
        self.spans.push(Span { start, end: self.text.len(), kind: Some(kind) });
    }

    pub fn push_integer(&mut self, number: impl itoa::Integer) {
        self.push(Kind::Integer, itoa::Buffer::new().format(number));
    }

    pub fn push_float(&mut self, number: f64) {
        self.push_displayed(Kind::Float, number);
    }

    pub fn push_nulls(&mut self, count: usize) {
        self.resize(self.len() + count);
    }

    /// Appends a cell of another row.
    #[inline]
    pub fn push_cell(&mut self, cell: Option<Cell<'_>>) {
        match cell {
            Some(cell) => self.push(cell.kind, cell.text),
            None => self.push_nulls(1),
        }
    }

    /// Appends all cells of `other`.
    pub fn append(&mut self, other: &Self) {
        other.cells().for_each(|cell| self.push_cell(cell));
    }

    /// Cuts the row to `len` cells, or pads it with nulls.
    pub fn resize(&mut self, len: usize) {
        self.spans.resize(len, Span::default());
    }

    /// Puts `cell` in `column`, and pads the row with nulls if it ends before that.
    pub(super) fn set(&mut self, column: usize, cell: Option<Cell<'_>>) {
        let len = self.len().max(column + 1);
        self.resize(len);
        self.push_cell(cell);
        self.spans.swap_remove(column);
    }

    /// The bytes of memory that the cells take.
    pub(super) fn size(&self) -> usize {
        self.text.len() + size_of_val(&self.spans[..])
    }

    /// Appends the row to `out`, in a form that only this release reads. Each cell is a byte that is
    /// 0 for a null, and else one more than its kind, followed by the size of its text and the text.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let mut encoder = Encoder(std::mem::take(out));
        for cell in self.cells() {
            match cell {
                None => encoder.u8(0),
                Some(Cell { kind, text }) => {
                    encoder.u8(kind as u8 + 1).varint(text.len() as u64).bytes(text.as_bytes())
                }
            };
        }
        *out = encoder.0;
    }

    /// Appends the cells that [`Self::encode`] wrote. Returns `None` if `bytes` are anything else.
    #[must_use]
    pub fn append_encoded(&mut self, bytes: &[u8]) -> Option<()> {
        let mut decoder = Decoder(bytes);
        while let Some(tag) = decoder.u8() {
            let Some(kind) = tag.checked_sub(1) else {
                self.push_nulls(1);
                continue;
            };
            let size = usize::try_from(decoder.varint()?).ok()?;
            let text = str::from_utf8(decoder.bytes(size)?).ok()?;
            self.push(*Kind::ALL.get(usize::from(kind))?, text);
        }
        Some(())
    }
}

impl PartialEq for TableRow {
    fn eq(&self, other: &Self) -> bool {
        self.cells().eq(other.cells())
    }
}

impl std::fmt::Debug for TableRow {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.cells()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_comes_back_from_bytes_and_cut_bytes_are_refused() {
        let mut row = TableRow::new();
        row.push_nulls(2);
        Kind::ALL.into_iter().for_each(|kind| row.push(kind, &"é".repeat(30 * kind as usize)));
        let mut bytes = Vec::new();
        row.encode(&mut bytes);
        let mut copy = TableRow::new();
        assert_eq!(copy.append_encoded(&bytes), Some(()));
        assert_eq!(copy, row);
        assert_eq!(copy.append_encoded(&bytes[..bytes.len() - 1]), None);
        assert_eq!(copy.append_encoded(&[99, 0]), None);
    }
}
