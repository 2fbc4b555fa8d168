//! Keeps a second copy of a group's rows, in the form that the slices kernel reads.
//!
//! A text that has no near partner is compared with most rows. The copy halves that work, and takes
//! half a byte for each symbol, besides padding. It is made only from a mapped file, and only once the
//! group's rows have all been read, so a reader with a bounded cache never has one.

use std::sync::atomic::Ordering::Relaxed;

use super::group_search::GroupSearch;
use crate::distance::{STRIPE, SlicedRows, Verifier};
use crate::io::{Reader, Span, memory_limit};
use crate::model::tuning::Tuning;

/// The copies take at most one part in so many of the run's size, and of any limit on the process.
const PARTS_OF_A_RUN: u64 = 4;
const PARTS_OF_A_LIMIT: u64 = 64;

/// The most memory that a mapped run of `size` bytes takes beside its mapping.
pub(crate) fn room_for_sliced_rows(size: u64, tuning: &Tuning) -> u64 {
    let by_limit = memory_limit().map_or(u64::MAX, |limit| limit / PARTS_OF_A_LIMIT);
    tuning.most_sliced_bytes.min(size / PARTS_OF_A_RUN).min(by_limit)
}

/// The sliced rows of a group of one-byte symbols. They are made on the first call that can.
pub(super) fn sliced_rows<'a, R: Reader>(
    search: &GroupSearch<'a, R>,
    verifier: &Verifier,
) -> Option<&'a SlicedRows> {
    let GroupSearch { run, reader, group, .. } = *search;
    if let Some(sliced) = group.sliced.get() {
        return sliced.as_ref();
    }
    let span = group.rows_span(0..group.entry.rows);
    let bytes = reader.lend(Span { size: span.size + STRIPE, ..span })?;
    let slice = || {
        let (rows, length) = (group.entry.rows as usize, group.length());
        let size = SlicedRows::size_of(rows, length);
        let room = room_for_sliced_rows(run.file.data_size(), search.round.tuning);
        let take_room = |taken: usize| Some(taken + size).filter(|&sum| sum as u64 <= room);
        run.sliced_bytes.fetch_update(Relaxed, Relaxed, take_room).ok()?;
        Some(verifier.slice(bytes, rows, length))
    };
    group.sliced.get_or_init(slice).as_ref()
}
