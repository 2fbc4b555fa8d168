//! The tally of what became of an input's rows, and its wording in a summary.

use std::fmt::{self, Write};
use std::ops::AddAssign;

use crate::tables::wording::counted;

/// What became of the rows. Each row but a header is a record, or is skipped for one reason.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counts {
    pub records: u64,
    /// Rows skipped because they have no text.
    pub blank: u64,
    /// Rows skipped because they are malformed, or over a limit of the index.
    pub bad: u64,
    /// Rows skipped because they stand above a table's header.
    pub titles: u64,
    /// Rows skipped because the options name their text as a missing value.
    pub missing: u64,
    /// Rows skipped because their text is a spreadsheet error, such as `#N/A`.
    pub error_cells: u64,
    /// How many of the `blank` rows were a JSON `null`, which Python may take for a missing value.
    pub null: u64,
    /// How many records had a placeholder, such as `NaN`, for a weight.
    pub missing_weights: u64,
}

impl Counts {
    /// The number of rows that gave no record.
    pub fn skipped(self) -> u64 {
        self.blank + self.bad + self.titles + self.missing + self.error_cells
    }

    /// The number of all rows.
    pub(crate) fn rows(self) -> u64 {
        self.records + self.skipped()
    }

    /// Whether every row became a record just as it was written, so that there is nothing to tell.
    pub fn is_clean(self) -> bool {
        self.skipped() == 0 && self.missing_weights == 0
    }

    /// The summary of a write: "12 rows read, 1 skipped (1 blank, 0 bad), 2 replaced".
    pub fn describe(self, replaced: u64) -> String {
        format!("{}, {replaced} replaced{}", self.describe_rows(), self.describe_weights())
    }

    fn describe_rows(self) -> String {
        let skipped = self.skipped();
        let mut text = format!("{} read, {skipped} skipped", counted(self.rows(), "row"));
        if skipped == 0 {
            return text;
        }
        // Writing to a string cannot fail.
        let _ = write!(text, " ({} blank, {} bad", self.blank, self.bad);
        let rarer_reasons = [
            (self.titles, "title"),
            (self.missing, "missing value"),
            (self.error_cells, "error cell"),
        ];
        for (count, reason) in rarer_reasons.into_iter().filter(|&(count, _)| count > 0) {
            let _ = write!(text, ", {}", counted(count, reason));
        }
        text + ")"
    }

    fn describe_weights(self) -> String {
        match self.missing_weights {
            0 => String::new(),
            count => format!(", {} read as 0", counted(count, "missing weight")),
        }
    }
}

/// The summary of an input that replaces nothing: "12 rows read, 1 skipped (1 blank, 0 bad)".
impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.describe_rows(), self.describe_weights())
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.records += other.records;
        self.blank += other.blank;
        self.bad += other.bad;
        self.titles += other.titles;
        self.missing += other.missing;
        self.error_cells += other.error_cells;
        self.null += other.null;
        self.missing_weights += other.missing_weights;
    }
}
