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
//! Distance is Levenshtein distance over code points, after NFC and any [`Fold`]. Hits are in
//! order of distance, then weight (heaviest first), then id.
//!
//! The library prints nothing and does not panic on input or on damaged files. With
//! `default-features = false` it builds without the dependencies of the `editdex` command.

// In layers: each group imports only from those after it.
mod builder;
mod index;
mod join;
mod resources;
mod searcher;
mod snapshot;
mod typeahead;
mod writer;

mod search;

mod store;

mod bedtree;
mod hstree;
mod trie;

mod storage;

mod distance;

mod error;
mod layout;
mod matches;
mod poison;
mod progress;
mod query;
mod ratio;
mod record;
mod text;

#[cfg(test)]
mod tests;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/library.md")]
struct ExamplesInTheDocs;

pub use bedtree::TreeSummary;
pub use builder::{BuildOptions, Builder};
pub use error::{Error, ErrorKind, Result};
pub use index::{Index, OpenOptions};
pub use join::Join;
pub use layout::{BedOptions, Layout, Order};
pub use progress::{Phase, Progress};
pub use query::{Query, Rank, SearchStats, Strategy};
pub use ratio::Ratio;
pub use record::{Hit, Loss, MAX_PAYLOAD_SIZE, MAX_TEXT_LENGTH, Pair, Record};
pub use resources::Resources;
pub use searcher::Searcher;
pub use snapshot::{Records, Snapshot, Summary};
pub use store::Applied;
pub use text::Fold;
pub use typeahead::Typeahead;
pub use writer::{Batch, Durability, Transaction, WriteOptions, Writer};
