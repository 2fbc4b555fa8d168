//! An embeddable on-disk index for exact edit-distance search.
//!
//! It answers "which of my strings are close to this one?" at any distance, or the k closest with
//! no threshold, and returns exactly what comparing the query with every string would.
//!
//! ```
//! use editdex::{Builder, Index, Query, Record};
//!
//! # fn main() -> editdex::Result<()> {
//! # let directory = tempfile::tempdir().unwrap();
//! # let path = directory.path().join("words.edx");
//! let mut builder = Builder::new(&path)?;
//! builder.add("receive")?;
//! builder.add(Record::new("relieve").id(7).weight(90))?;
//! builder.finish()?;
//!
//! let hits = Index::open(&path)?.search(&Query::new("recieve").max_edits(2))?;
//! assert_eq!((hits[0].id, hits[0].distance, hits[0].text.as_str()), (7, 1, "relieve"));
//! assert_eq!((hits[1].id, hits[1].distance, hits[1].text.as_str()), (1, 2, "receive"));
//! # Ok(()) }
//! ```
//!
//! Distance is Levenshtein distance, or another [`Metric`], over code points, after NFC and any
//! [`Fold`]. Hits are in order of distance, then weight (heaviest first), then id.
//!
//! The library prints nothing and does not panic on input or on damaged files. With
//! `default-features = false` it builds without the dependencies of the `editdex` command.

// The layers, from the top. Each imports only from those after it.
#[cfg(feature = "tables")]
#[doc(hidden)]
pub mod tables;

mod api;

mod search;

mod store;

mod structures;

mod io;

mod distance;

mod model;

#[cfg(test)]
mod tests;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/library.md")]
#[doc = include_str!("../docs/keys-and-filters.md")]
struct ExamplesInTheDocs;

pub use api::{
    Batch, BuildOptions, Builder, CompactOptions, Durability, Index, Join, MatchOptions, Matcher,
    MirrorOptions, OpenOptions, Records, Resources, Searcher, SharedWriter, Snapshot, Summary,
    Transaction, Typeahead, WriteOptions, Writer,
};
pub use model::bookmark::MAX_BOOKMARK_SIZE;
pub use model::error::{Error, ErrorKind, Result};
pub use model::filter::Filter;
pub use model::layout::{BedOptions, Layout, Order};
pub use model::matched_row::{MatchedRow, Partner};
pub use model::metric::Metric;
pub use model::progress::{Phase, Progress};
pub use model::query::{Query, Rank, SearchStats, Strategy};
pub use model::ratio::Ratio;
pub use model::record::{Hit, Loss, MAX_PAYLOAD_SIZE, MAX_TEXT_LENGTH, Pair, Record};
pub use model::text::Fold;
pub use model::update::Update;
pub use search::matching::{MatchedRows, Table};
pub use store::{Applied, Mirrored, WriterStats};
pub use structures::bedtree::TreeSummary;

/// What the command line, the Python package and the SQLite extension share beyond the API. None of it is promised.
#[doc(hidden)]
pub mod fronts {
    pub use crate::api::{
        FileBuild, HostedDirectory, IndexUse, Statistic, check_record, default_cache_size,
        edit_distance,
    };
    pub use crate::io::{File, FileSystem, FrameSpool as RowStore, Lock, Mapping};
    pub use crate::model::match_note::{MatchNote, Side};
    pub use crate::model::matches::Poll;
    pub use crate::search::matching::{Filler, Fills};
    pub use crate::search::{Answers, BatchFailure, BatchSearch, Page};
    pub use crate::store::{SharedWordCounts, is_clutter};
}
