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

/// Computes the distance from the query to each of up to [`BATCH`] `rows`, taking `goal.length`
/// symbols of each from `first_symbol` on. For each row within the goal's limit, it calls
/// `on_match` with the row's index in `rows` and its distance.
///
/// The rows are fetched in the cheapest of three ways: with one read if they are consecutive,
/// straight from memory if the reader can lend all the group's rows, or else with a read for each.
#[inline]
pub(super) fn verify_rows<R: Reader>(
    search: &GroupSearch<'_, R>,
    verifier: &mut Verifier,
    goal: Goal,
    first_symbol: usize,
    rows: &[u32],
    mut on_match: impl FnMut(usize, u32),
) -> Result<()> {
    let GroupSearch { reader, group, pattern, .. } = *search;
    let stride = group.entry.stride();
    let span_of = |row: u32| group.verifier_span(row, first_symbol, goal.length);
    let span_of_rows = |first_row: u32, last_row: u32| {
        let first = span_of(first_row);
        let last = span_of(last_row);
        Span { size: (last.offset - first.offset) as usize + last.size, ..first }
    };
    // Verifies all of `rows` in `bytes`, which were read as `span_of_rows(first_row, _)`.
    let mut verify_in = |bytes: &[u8], first_row: u32| {
        let mut slices = ArrayVec::<&[u8], BATCH>::new();
        slices.extend(rows.iter().map(|&row| &bytes[(row - first_row) as usize * stride..]));
        verifier.measure(pattern, goal, &slices, &mut on_match);
    };

    let is_sequential =
        stride <= MAX_SEQUENTIAL_STRIDE && rows.windows(2).all(|pair| pair[0] + 1 == pair[1]);
    if is_sequential && let &[first_row, .., last_row] = rows {
        // The processor prefetches a sequential read by itself.
        let span = span_of_rows(first_row, last_row);
        reader.read_ahead(span);
        verify_in(&reader.read(span)?, first_row);
        return Ok(());
    }

    // Prefetch only the symbols that the verifier reads first. Backward, those are the last ones.
    let hot_length = goal.length.min(PREFETCHED_SYMBOLS);
    let hot_start = if goal.direction == Direction::Forward { 0 } else { goal.length - hot_length };
    if let Some(all_rows) = reader.window(span_of_rows(0, group.entry.rows - 1), rows.len()) {
        let width = group.entry.width.bytes();
        for offset in rows.iter().map(|&row| row as usize * stride + hot_start * width) {
            // The symbols may cross a cache line, so both their first and last byte are named.
            prefetch(all_rows.as_ptr().wrapping_add(offset));
            prefetch(all_rows.as_ptr().wrapping_add(offset + hot_length.max(STRIPE) * width - 1));
        }
        verify_in(all_rows, 0);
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
pub(super) fn report_matches<R: Reader>(
    search: &GroupSearch<'_, R>,
    matches: &[RowMatch],
    sink: &mut impl Sink,
) -> Result<()> {
    let GroupSearch { run, reader, group, group_number, .. } = *search;
    // The buffer starts as row numbers, and the look-up replaces each by its ordinal.
    let mut ordinals = ArrayVec::<u32, BATCH>::new();
    ordinals.extend(matches.iter().map(|&(row, _)| row));
    group.ordinals.look_up(reader, group.entry.rows, &mut ordinals)?;
    ordinals.iter().try_for_each(|&ordinal| run.check_ordinal(reader, group, ordinal).map(drop))?;
    for array in [run.root.id_gaps, run.root.weights].iter().filter(|array| array.bits > 0) {
        reader.prefetch(ordinals.iter().map(|&ordinal| array.span_of(ordinal.into())));
    }
    for (&(row, distance), &ordinal) in matches.iter().zip(&ordinals) {
        let location = RowLocation { group: group_number, row };
        sink.accept(run.match_for_ordinal(reader, ordinal, location, distance)?);
    }
    Ok(())
}
