//! The last two steps of a search: fetches rows for the verifier, and reports those that match.

use arrayvec::ArrayVec;

use super::group_search::GroupSearch;
use crate::distance::{Direction, Goal, STRIPE, Verifier, prefetch};
use crate::io::{BATCH, Reader, Span};
use crate::model::error::Result;
use crate::model::matches::Sink;
use crate::structures::hstree::run::RowLocation;

/// Consecutive rows are fetched with one read only if each has at most this many bytes. That
/// bounds the read, and of a longer row the verifier seldom needs more than the start.
const MAX_SEQUENTIAL_STRIDE: usize = 256;

/// How many symbols of a scattered row are prefetched. Most rows fail within these few stripes.
const PREFETCHED_SYMBOLS: usize = 3 * STRIPE;

/// A row that is within the limit: its number in the group, and its distance.
type RowMatch = (u32, u32);

impl<R: Reader> GroupSearch<'_, R> {
    /// Computes the distance from the query to each of up to [`BATCH`] `rows`, taking `goal.length`
    /// symbols of each from `first_symbol` on. For each row within the goal's limit, it calls
    /// `on_match` with the row's index in `rows` and its distance.
    ///
    /// The rows are fetched in the cheapest of three ways: with one read if they are consecutive,
    /// straight from memory if the reader can lend all the group's rows, or else with a read for each.
    #[inline]
    pub fn verify_rows(
        &self,
        verifier: &mut Verifier,
        goal: Goal,
        first_symbol: usize,
        rows: &[u32],
        on_match: impl FnMut(usize, u32),
    ) -> Result<()> {
        let GroupSearch { reader, group, pattern, .. } = *self;
        let stride = group.entry.stride();
        let span_of = |row: u32| group.verifier_span(row, first_symbol, goal.length);
        let span_of_rows = |first_row: u32, last_row: u32| {
            let first = span_of(first_row);
            let last = span_of(last_row);
            Span { size: (last.offset - first.offset) as usize + last.size, ..first }
        };

        let is_sequential =
            stride <= MAX_SEQUENTIAL_STRIDE && rows.windows(2).all(|pair| pair[0] + 1 == pair[1]);
        if is_sequential && let &[first_row, .., last_row] = rows {
            // The processor prefetches a sequential read by itself.
            let span = span_of_rows(first_row, last_row);
            reader.read_ahead(span);
            let bytes = &*reader.read(span)?;
            let mut slices = ArrayVec::<&[u8], BATCH>::new();
            slices.extend((0..rows.len()).map(move |index| &bytes[index * stride..]));
            verifier.measure(pattern, goal, &slices, on_match);
            return Ok(());
        }

        // Prefetch only the symbols that the verifier reads first. Backward, those are the last ones.
        let hot_length = goal.length.min(PREFETCHED_SYMBOLS);
        let hot_start =
            if goal.direction == Direction::Forward { 0 } else { goal.length - hot_length };
        if let Some(all_rows) = reader.window(span_of_rows(0, group.entry.rows - 1), rows.len()) {
            let width = group.entry.width.bytes();
            // The symbols may cross a cache line, so both their first and last byte are named.
            let first_hot = hot_start * width;
            let last_hot = first_hot + hot_length.max(STRIPE) * width - 1;
            let mut slices = ArrayVec::<&[u8], BATCH>::new();
            slices.extend(rows.iter().map(move |&row| {
                let bytes = &all_rows[row as usize * stride..];
                prefetch(bytes.as_ptr().wrapping_add(first_hot));
                prefetch(bytes.as_ptr().wrapping_add(last_hot));
                bytes
            }));
            verifier.measure(pattern, goal, &slices, on_match);
            return Ok(());
        }

        let hot_span = |&row: &u32| group.verifier_span(row, first_symbol + hot_start, hot_length);
        reader.prefetch(rows.iter().map(hot_span));
        let mut guards = ArrayVec::<_, BATCH>::new();
        for &row in rows {
            guards.push(reader.read(span_of(row))?);
        }
        let mut slices = ArrayVec::<&[u8], BATCH>::new();
        slices.extend(guards.iter().map(|guard| &**guard));
        verifier.measure(pattern, goal, &slices, on_match);
        Ok(())
    }

    /// Looks up the id and the weight of up to [`BATCH`] `matches`, and gives the records to `sink`.
    #[inline]
    pub fn report_matches(&self, matches: &[RowMatch], sink: &mut dyn Sink) -> Result<()> {
        let GroupSearch { run, reader, group, group_number, .. } = *self;
        // The buffer starts as row numbers, and the look-up replaces each by its ordinal.
        let mut ordinals = ArrayVec::<u32, BATCH>::new();
        ordinals.extend(matches.iter().map(|&(row, _)| row));
        group.ordinals.look_up(reader, group.entry.rows, &mut ordinals)?;
        ordinals
            .iter()
            .try_for_each(|&ordinal| run.check_ordinal(reader, group, ordinal).map(drop))?;
        for array in [run.root.id_gaps, run.root.weights].iter().filter(|array| array.bits > 0) {
            reader.prefetch(ordinals.iter().map(|&ordinal| array.span_of(ordinal.into())));
        }
        let mut records = ArrayVec::<_, BATCH>::new();
        for (&(row, distance), &ordinal) in matches.iter().zip(&ordinals) {
            let location = RowLocation { group: group_number, row };
            records.push(run.match_for_ordinal(reader, ordinal, location, distance)?);
        }
        sink.accept_within_limit(&records)
    }
}
