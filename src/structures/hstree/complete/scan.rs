//! Completes a prefix by scanning a run's rows, one at a time.
//!
//! The distance to a row's closest prefix is usually settled by its first few symbols. The rows of
//! a group are sorted, so all the rows that start with those symbols follow it and have the same
//! result. The scan computes one distance for them all, and skips to the first row that differs.

use crate::distance::Needle;
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::matches::{Round, Sink, Stop};
use crate::model::metric::EditMetric;
use crate::structures::hstree::format::Group;
use crate::structures::hstree::run::Run;

/// How far the closest prefix of a row is from the query.
pub(super) struct Verdict {
    /// The distance if it is within the limit, and otherwise one more than the limit.
    pub bound: u32,
    /// The same holds for every row of the group that has the same first so many bytes.
    pub deciding_bytes: usize,
}

impl Run {
    /// Measures `row`, which is of `group`.
    #[inline]
    pub(super) fn verdict(
        &self,
        group: &Group,
        row: &[u8],
        needle: &mut Needle,
        limit: u32,
        metric: EditMetric,
    ) -> Verdict {
        let mut symbols_read = 0;
        let symbols = self.root.alphabet.symbols_of(group.entry.width, row);
        let closest = needle.closest_prefix(symbols.inspect(|_| symbols_read += 1), limit, metric);
        Verdict {
            bound: closest.map_or(limit.saturating_add(1), |prefix| prefix.distance),
            deciding_bytes: symbols_read * group.entry.width.bytes(),
        }
    }

    /// Does [`Run::complete`] by a scan, and returns how many distances that took.
    pub(super) fn complete_by_scan(
        &self,
        reader: &impl Reader,
        needle: &mut Needle,
        stop: &Stop<'_>,
        round: &Round<'_>,
        sink: &mut dyn Sink,
    ) -> Result<u64> {
        let mut verified = 0;
        for (number, entry) in self.root.groups.iter().enumerate().rev() {
            let length = u32::from(entry.length);
            // A row that is shorter than the query takes an edit for each symbol that it lacks.
            let min_distance = needle.len().saturating_sub(length).max(*round.distances.start());
            let mut row = 0;
            while row < entry.rows {
                stop.check()?;
                let limit = sink.limit(length).min(*round.distances.end());
                if limit < min_distance {
                    break;
                }
                // The header is fetched only here, so a group that is out of reach costs no read.
                let group = self.group(reader, number)?;
                let bytes = reader.read(group.row_span(row))?;
                let Verdict { bound, deciding_bytes } =
                    self.verdict(group, &bytes, needle, limit, round.metric);
                verified += 1;
                let end = end_of_rows_with_prefix(reader, group, row, &bytes[..deciding_bytes])?;
                if bound <= limit && round.distances.contains(&bound) {
                    self.offer_rows(reader, number, row..end, bound, sink)?;
                }
                row = end;
            }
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
    let has_prefix = |row: u32| -> Result<bool> {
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
