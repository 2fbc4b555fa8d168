//! How a match or a dedupe divides its memory.

use crate::io::Percent;
use crate::search::job::SIDE_WORK;
use crate::search::threads::HELPERS;

/// Building the index of the reference.
pub(super) const REFERENCE_BUILD: Percent = Percent(55);

/// The blocks of that index. The searches spend their time there.
pub(crate) const REFERENCE_BLOCKS: Percent = Percent(40);

/// Building the index of the reference's spellings, and then its blocks.
pub(super) const SPELLINGS: Percent = Percent(13);

/// Sorts the texts of one table. Both tables of a match are read before either is drained.
pub(super) const TEXT_SORT: Percent = Percent(20);

/// The cells of a table, its distinct texts, or a job's lists of partners. They are read back a
/// row at a time, which from a temporary file still costs far less than that row's search.
pub(crate) const ROW_BYTES: Percent = Percent(3);

/// Sorts the partners that were found back into the order of the rows.
pub(super) const RESULT_SORT: Percent = Percent(4);

/// The partners that one batch of searches has found.
pub(super) const SHORTLISTS: Percent = Percent(3);

/// Each of two buffers: the bids and the taken rows of a one-to-one match, or the claims and the
/// members of a dedupe.
pub(super) const AUCTION: Percent = Percent(3);

// A match holds the cells and the texts of two tables, while it indexes and then searches.
const _: () = {
    let tables = Percent(4 * ROW_BYTES.0 + 8 * Percent::STREAM.0);
    assert!(Percent::ALL.holds(&[tables, REFERENCE_BUILD, TEXT_SORT]));
    let indexes = Percent(REFERENCE_BLOCKS.0 + SPELLINGS.0);
    let auction = Percent(2 * AUCTION.0 + ROW_BYTES.0 + Percent::STREAM.0);
    let searches = Percent(SHORTLISTS.0 + SIDE_WORK.0 + HELPERS.0);
    assert!(Percent::ALL.holds(&[tables, indexes, RESULT_SORT, auction, searches]));
};
