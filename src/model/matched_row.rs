//! What a match or a dedupe says of one row.

/// One line of a result: a row, with one of its partners or with none.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MatchedRow {
    /// The row's number, from 0.
    pub row: u64,
    /// In a dedupe, it is the first row of the group, and `None` for that row itself.
    pub partner: Option<Partner>,
    /// Under [`auto`](crate::MatchOptions::auto), from 0 to 1: the score of the partner, or how well the
    /// row fits its group. It is `None` for a row that has no partner, or is alone.
    pub score: Option<f64>,
    /// Under `auto`, the score of a match's runner-up, even if that is below the cut-off.
    pub next_score: Option<f64>,
    /// Under `auto`, how many rows the group of a dedupe has. It is `None` for a row that is alone.
    pub group_size: Option<u64>,
}

impl MatchedRow {
    pub(crate) fn new(row: u64, partner: Option<Partner>) -> Self {
        Self { row, partner, score: None, next_score: None, group_size: None }
    }

    /// In a dedupe, the row's group: the number, from 1, of its first row.
    pub fn group(&self) -> u64 {
        1 + self.partner.map_or(self.row, |first| first.id)
    }
}

/// The partner of a row.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Partner {
    /// Its number in its table, from 0, or its id in an index.
    pub id: u64,
    /// The ratio of the two texts. Under [`auto`](crate::MatchOptions::auto) it is 1 less the score.
    pub ratio: f64,
    /// The ratio of the runner-up within the cut-off. A dedupe has none.
    pub next_ratio: Option<f64>,
}
