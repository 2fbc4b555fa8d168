//! The types that programs hold: thin handles on the store and the search.
//!
//! A type that is made from another adds its constructor to that one, as `writer.rs` adds
//! `Index::writer`, so that the imports run one way.

mod batch;
mod builder;
mod file_build;
mod hosted;
mod index;
mod join;
mod matcher;
mod mirror;
mod resources;
mod searcher;
mod shared_writer;
mod snapshot;
mod summary;
mod transaction;
mod typeahead;
mod writer;

pub use batch::Batch;
pub use builder::{BuildOptions, Builder};
pub use file_build::{FileBuild, IndexUse};
pub use hosted::{HostedDirectory, check_record, edit_distance};
pub use index::{Index, OpenOptions};
pub use join::Join;
pub use matcher::{MatchOptions, Matcher};
pub use mirror::MirrorOptions;
pub use resources::{Resources, default_cache_size};
pub use searcher::Searcher;
pub use shared_writer::SharedWriter;
pub use snapshot::{Records, Snapshot};
pub use summary::{Statistic, Summary};
pub use transaction::Transaction;
pub use typeahead::Typeahead;
pub use writer::{CompactOptions, Durability, WriteOptions, Writer};
