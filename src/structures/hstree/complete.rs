//! Completes a prefix by scanning a run's rows, for when no trie is used.
//!
//! The distance to a row's closest prefix is usually settled by its first few symbols. The rows of
//! a group are sorted, so all the rows that start with those symbols follow it and have the same
//! result. The scan computes one distance for them all, and skips to the first row that differs.

use super::format::Group;
use super::run::Run;
use crate::distance::Needle;
use crate::io::{Reader, with_reader};
use crate::model::error::Result;
use crate::model::matches::{Round, Sink};
use crate::model::query::SearchStats;

impl Run {
    /// Gives `sink` each record whose closest prefix is at a distance from `needle` that is in the
    /// range of `round` and within the sink's limit.
    pub fn complete(
        &self,
        needle: &mut Needle,
        round: &Round,
        sink: &mut impl Sink,
    ) -> Result<SearchStats> {
        with_reader!(&self.file, |reader| {
            let mut verified = 0;
            for number in (0..self.root.groups.len()).rev() {
                verified += self.complete_in_group(&reader, number, needle, round, sink)?;
            }
            Ok(SearchStats { verified, ..reader.finish() })
        })
    }

    /// Scans the group `number`, and returns how many distances that took.
    #[inline]
    fn complete_in_group(
        &self,
        reader: &impl Reader,
        number: usize,
        needle: &mut Needle,
        round: &Round,
        sink: &mut impl Sink,
    ) -> Result<u64> {
        let entry = &self.root.groups[number];
        let length = u32::from(entry.length);
        // A row that is shorter than the query takes an edit for each symbol that it lacks.
        let min_distance = needle.len().saturating_sub(length).max(*round.distances.start());
        let mut verified = 0;
        let mut row = 0;
        while row < entry.rows {
            let limit = sink.limit(length).min(*round.distances.end());
            if limit < min_distance {
                break;
            }
            // The header is fetched only here, so a group that is out of reach costs no read.
            let group = self.group(reader, number)?;
            let bytes = reader.read(group.row_span(row))?;
            let mut symbols_read = 0;
            let symbols = self.root.alphabet.symbols_of(entry.width, &bytes);
            let closest =
                needle.closest_prefix(symbols.inspect(|_| symbols_read += 1), limit, round.metric);
            verified += 1;

            let deciding_prefix = &bytes[..symbols_read * entry.width.bytes()];
            let end = end_of_rows_with_prefix(reader, group, row, deciding_prefix)?;
            if let Some(prefix) = closest.filter(|it| round.distances.contains(&it.distance)) {
                self.offer_rows(reader, number, row..end, prefix.distance, sink)?;
            }
            row = end;
        }
        Ok(verified)
    }
}

/// The first row after `first` that does not start with `prefix`, or else the end of the group.
/// That row is usually near, so this gallops: it doubles its step until it overshoots, and then
/// bisects the last step.
fn end_of_rows_with_prefix(
    reader: &impl Reader,
    group: &Group,
    first: u32,
    prefix: &[u8],
) -> Result<u32> {
    let has_prefix = |row: u32| {
        Ok(row < group.entry.rows && reader.read(group.row_span(row))?.starts_with(prefix))
    };
    let mut last_with_prefix = first;
    let mut step = 1;
    while has_prefix(last_with_prefix + step)? {
        last_with_prefix += step;
        step *= 2;
    }
    while step > 1 {
        step /= 2;
        last_with_prefix += if has_prefix(last_with_prefix + step)? { step } else { 0 };
    }
    Ok(last_with_prefix + 1)
}
