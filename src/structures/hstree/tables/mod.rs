//! Hash tables that find the rows of a group within a few edits of a text.
//!
//! A [`partition`] has some *masks*, each of which keeps a part of a row. Under each mask, a table lists the
//! [`rows`] in [`buckets`] by what is kept, each with its parity. A text makes the [`probes`] that its length
//! calls for, and the rows of those lists whose parities are close are its candidates.
//!
//! A join makes such tables in memory, for its own limit. A run with *lookup edits* has them [`stored`]. Both
//! choose the partition from a [`sample`] of the rows.

mod buckets;
mod partition;
mod probes;
mod rows;
mod sample;
mod stored;

pub(super) use self::buckets::{MOST_ROWS, bucket_of, flags_of};
pub(super) use self::partition::Partition;
pub(super) use self::probes::Probes;
pub(super) use self::rows::Rows;
pub(super) use self::sample::{ReadRow, Sample};
pub(crate) use self::stored::MOST_LOOKUP_EDITS;
pub(super) use self::stored::{LONGEST_ROW, ListPlace, MOST_PROBES, StoredTables};
