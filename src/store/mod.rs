//! An index as a whole: its directory, the states that readers see, and the changes between them.
//!
//! A batch goes down one way: `staging` gathers it, `writing` takes it to the log or writes it as
//! parts, `committer` makes it the next state, and `directory` makes that durable. A build goes
//! from `build` through `parts_writer` to the commit of its `site`.
//!
//! `docs/durability.md` gives the promises, and the order of writes that keeps them.

mod admission;
mod backup;
mod build;
mod changes;
mod column_names;
mod committer;
mod delta;
mod directory;
mod latest;
mod log;
mod manifest;
mod merging;
mod new_files;
mod part;
mod part_search;
mod parts_writer;
mod salvage;
mod site;
mod staging;
mod state;
mod tombstones;
mod tree_update;
mod writing;

pub(crate) use build::Build;
pub(crate) use directory::Directory;
pub(crate) use latest::Latest;
pub(crate) use manifest::Settings;
pub(crate) use part::Part;
pub(crate) use part_search::{Piece, Scratch};
pub(crate) use salvage::salvage;
pub use staging::Applied;
pub(crate) use staging::Staging;
pub(crate) use state::State;
pub(crate) use writing::{WriteSettings, Writing};
