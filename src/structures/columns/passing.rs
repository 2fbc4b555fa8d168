//! Which codes and rows of a column pass a clause.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::OnceLock;

use super::format::Dictionary;
use super::read::{Code, ColumnIndex};
use crate::io::{Reader, RowSet, first_reaching, with_reader};
use crate::model::clause::{Bound, Clause};
use crate::model::error::Result;

/// The posting lists of up to this many values are read as each stretch of rows is asked for. More
/// are merged into one set, once.
const FEW_VALUES: usize = 4;

/// The first bytes of numbers lie between these two.
const NUMBER_STARTS: std::ops::RangeInclusive<u8> = b'+'..=b'9';

/// One clause, made ready for one column of one file.
#[derive(Debug)]
pub(crate) struct Passing {
    column: usize,
    /// In order, and none empty.
    codes: Vec<Range<Code>>,
    /// For each of those ranges, where its rows are among the column's postings.
    lists: Vec<Range<u64>>,
    is_few: bool,
    merged: OnceLock<RowSet>,
    /// How many rows pass.
    pub rows: u64,
    /// Whether the values had to be tested one by one, which is worth not doing again.
    pub was_scanned: bool,
}

impl ColumnIndex {
    pub fn passing(&self, column: usize, clause: &Clause) -> Result<Passing> {
        let dictionary = &self.root.dictionaries[column];
        with_reader!(&self.file, |reader| {
            let (codes, was_scanned) = match clause.listed_values() {
                Some(values) => {
                    let codes = self.codes_of(column, values)?.into_iter();
                    (codes.map(|code| code..code + 1).collect(), false)
                }
                None => {
                    let (codes, was_scanned) = self.codes_within(&reader, dictionary, clause)?;
                    let excluded = self.codes_of(column, clause.excluded.iter())?;
                    (without(codes, &excluded), was_scanned)
                }
            };
            let list_of = |codes: &Range<Code>| {
                let list =
                    self.range(&reader, dictionary.posting_starts, codes.clone(), self.rows())?;
                Ok(list.start.into()..list.end.into())
            };
            let lists: Vec<Range<u64>> = codes.iter().map(list_of).collect::<Result<_>>()?;
            let rows = lists.iter().map(|list| list.end - list.start).sum();
            let is_few = codes.len() <= FEW_VALUES && codes.iter().all(|codes| codes.len() == 1);
            Ok(Passing { column, codes, lists, is_few, merged: OnceLock::new(), rows, was_scanned })
        })
    }

    /// The codes of those `values` that a row has, in order.
    fn codes_of<'v>(
        &self,
        column: usize,
        values: impl Iterator<Item = &'v String>,
    ) -> Result<Vec<Code>> {
        let codes = values.filter_map(|value| self.code_of(column, value.as_bytes()).transpose());
        let mut codes = codes.collect::<Result<Vec<_>>>()?;
        codes.sort_unstable();
        Ok(codes)
    }

    /// The codes of the values within the bounds of `clause`, and whether that took a scan.
    fn codes_within(
        &self,
        reader: &impl Reader,
        dictionary: &Dictionary,
        clause: &Clause,
    ) -> Result<(Vec<Range<Code>>, bool)> {
        let allows = |bound: &Bound, code| {
            self.with_value(reader, dictionary, code, |value| bound.allows(value))
        };
        let narrow = |codes: &mut Range<Code>, bound: &Bound| -> Result<()> {
            let is_lower = bound.side == Ordering::Greater;
            let is_past = |code| Ok(u64::from(allows(bound, code)? == is_lower));
            let edge = first_reaching(codes.clone(), 1, is_past)?;
            *codes = if is_lower { edge..codes.end } else { codes.start..edge };
            Ok(())
        };
        // The bounds that the order of `unchecked` does not follow are tested on each of its values.
        let (mut unchecked, mut texts) = (0..dictionary.values, 0..0);
        let mut unordered: Vec<&Bound> = clause.bounds.iter().collect();
        if let Some(sorted) = dictionary.sorted.filter(|_| !clause.bounds.is_empty()) {
            unchecked = sorted.first_number..sorted.first_text;
            texts = sorted.first_text..dictionary.values;
            unordered.clear();
            for bound in &clause.bounds {
                let first_byte = bound.value.bytes().next();
                if bound.is_number() {
                    texts = 0..0;
                } else {
                    narrow(&mut texts, bound)?;
                }
                if bound.is_number() || !first_byte.is_some_and(|it| NUMBER_STARTS.contains(&it)) {
                    narrow(&mut unchecked, bound)?;
                } else {
                    unordered.push(bound);
                }
            }
        }
        let must_scan = !unordered.is_empty() && !unchecked.is_empty();
        let mut codes = Vec::new();
        if must_scan {
            for code in unchecked {
                let passes = |value: &[u8]| unordered.iter().all(|bound| bound.allows(value));
                if self.with_value(reader, dictionary, code, passes)? {
                    extend(&mut codes, code..code + 1);
                }
            }
        } else {
            extend(&mut codes, unchecked);
        }
        extend(&mut codes, texts);
        Ok((codes, must_scan))
    }
}

/// Its methods take the index that it was made by.
impl Passing {
    #[inline]
    pub fn admits(&self, index: &ColumnIndex, row: u32) -> Result<bool> {
        Ok(self.has_code(index.code_at(self.column, row)?))
    }

    /// Keeps those of `rows` that pass. All are rows of the file.
    pub fn retain(&self, index: &ColumnIndex, rows: &mut Vec<u32>) -> Result<()> {
        let mut codes = rows.clone();
        let array = index.root.dictionaries[self.column].codes;
        with_reader!(&index.file, |reader| array.look_up(&reader, index.rows(), &mut codes))?;
        let mut codes = codes.into_iter();
        rows.retain(|_| codes.next().is_some_and(|code| self.has_code(code)));
        Ok(())
    }

    /// Appends, in order, the rows that pass and lie in `wanted`.
    pub fn rows_in(
        &self,
        index: &ColumnIndex,
        wanted: Range<u32>,
        rows: &mut Vec<u32>,
    ) -> Result<()> {
        if !self.is_few {
            return self.row_set(index).map(|set| set.members_in(wanted, rows));
        }
        let first_new = rows.len();
        for list in &self.lists {
            index.rows_in(self.column, list.start as u32..list.end as u32, wanted.clone(), rows)?;
        }
        if self.lists.len() > 1 {
            rows[first_new..].sort();
        }
        Ok(())
    }

    fn row_set(&self, index: &ColumnIndex) -> Result<&RowSet> {
        if let Some(set) = self.merged.get() {
            return Ok(set);
        }
        let postings = index.root.dictionaries[self.column].postings;
        let set = with_reader!(&index.file, |reader| {
            RowSet::read(&reader, postings, &self.lists, index.rows())
        })?;
        Ok(self.merged.get_or_init(|| set))
    }

    #[inline]
    fn has_code(&self, code: Code) -> bool {
        let next = self.codes.partition_point(|codes| codes.end <= code);
        self.codes.get(next).is_some_and(|codes| codes.start <= code)
    }
}

/// Adds `codes` at the end of `all`.
fn extend(all: &mut Vec<Range<Code>>, codes: Range<Code>) {
    match all.last_mut() {
        _ if codes.is_empty() => {}
        Some(last) if last.end == codes.start => last.end = codes.end,
        _ => all.push(codes),
    }
}

/// `all` without the codes in `excluded`, which are in order.
fn without(all: Vec<Range<Code>>, excluded: &[Code]) -> Vec<Range<Code>> {
    let mut left = Vec::new();
    let mut excluded = excluded.iter().peekable();
    for Range { mut start, end } in all {
        while let Some(&code) = excluded.next_if(|&&code| code < end) {
            extend(&mut left, start..code);
            start = start.max(code + 1);
        }
        extend(&mut left, start..end);
    }
    left
}
