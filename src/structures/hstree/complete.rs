//! Completion without a trie. The rows of a group are in order, so one row's verdict holds for all
//! that share the symbols that it was reached on.

use super::format::Group;
use super::run::{RowLocation, Run};
use crate::distance::Needle;
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::{Round, Sink};
use crate::model::query::SearchStats;

impl Run {
    /// Gives `sink` the records of `round`, by the distance to their closest prefix.
    pub fn complete(
        &self,
        needle: &mut Needle,
        round: &Round,
        sink: &mut impl Sink,
    ) -> Result<SearchStats> {
        with_reader!(&self.file, |reader| {
            let mut verified = 0;
            for (number, entry) in self.root.groups.iter().enumerate().rev() {
                let (length, mut row) = (u32::from(entry.length), 0);
                while row < entry.rows {
                    let limit = sink.limit(length).min(*round.distances.end());
                    if limit < needle.len().saturating_sub(length).max(*round.distances.start()) {
                        break;
                    }
                    let (group, mut taken) = (self.group(&reader, number)?, 0);
                    let bytes = reader.read(group.row_span(row))?;
                    let symbols =
                        self.root.alphabet.symbols_of(entry.width, &bytes).inspect(|_| taken += 1);
                    let closest = needle.closest_prefix(symbols, limit, round.metric);
                    let end = end_of_rows_with(
                        &reader,
                        group,
                        row,
                        &bytes[..taken * entry.width.bytes()],
                    )?;
                    verified += 1;
                    if let Some(prefix) =
                        closest.filter(|it| round.distances.contains(&it.distance))
                    {
                        for row in row..end {
                            sink.accept(self.match_at(
                                &reader,
                                RowLocation { group: number, row },
                                prefix.distance,
                            )?);
                        }
                    }
                    row = end;
                }
            }
            Ok(SearchStats { verified, ..reader.finish() })
        })
    }
}

/// The first row after `first` that does not start with `prefix`. It is usually near.
fn end_of_rows_with(reader: &impl Reader, group: &Group, first: u32, prefix: &[u8]) -> Result<u32> {
    let has_prefix = |row: u32| {
        Ok(row < group.entry.rows && reader.read(group.row_span(row))?.starts_with(prefix))
    };
    let (mut last, mut step) = (first, 1);
    while has_prefix(last + step)? {
        (last, step) = (last + step, 2 * step);
    }
    while step > 1 {
        step /= 2;
        last += if has_prefix(last + step)? { step } else { 0 };
    }
    Ok(last + 1)
}
