//! How a job divides its memory.

use super::super::budget::{RESULT_SORT, ROW_BYTES, TEXT_SORT};
use crate::io::Percent;

/// The distinct rows, and where each is. Every comparison reads one at random.
pub(super) const ROW_TEXTS: Percent = Percent(18);
pub(super) const ROW_ENDS: Percent = Percent(6);

/// Each of the two sorts that are under way at a time: one is drained while the next is filled.
pub(super) const SORT: Percent = Percent(10);

/// The posting lists, which are read at random.
pub(super) const POSTINGS: Percent = Percent(31);

/// The evidence of all pairs, which is read in order a few times.
pub(super) const EVIDENCE: Percent = Percent(8);

/// A third of what holds the groups of a dedupe, or what holds the used rows of a one-to-one match.
pub(super) const GROUPS: Percent = Percent(10);

const _: () = {
    let tables = Percent(4 * ROW_BYTES.0 + 8 * Percent::STREAM.0);
    let held = Percent(tables.0 + ROW_TEXTS.0 + ROW_ENDS.0 + RESULT_SORT.0 + Percent::STREAM.0);
    assert!(Percent::ALL.holds(&[tables, TEXT_SORT, TEXT_SORT]));
    assert!(Percent::ALL.holds(&[held, SORT, SORT, POSTINGS]));
    assert!(Percent::ALL.holds(&[held, SORT, SORT, GROUPS.times(3)]));
};
