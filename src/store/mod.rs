//! An index as a whole: its directory, the states that readers see, and the changes between them.
//!
//! A batch goes down one way: `staging` gathers it, `writing` takes it to the log or writes it as
//! parts, `committer` makes it the next state, and `directory` makes that durable. A build goes
//! from `build` through `parts_writer` to the commit of its `site`.
//!
//! `docs/durability.md` gives the promises, and the order of writes that keeps them.

mod index;
mod staged_batch;
mod upkeep;
mod write;
mod writer;

pub(crate) use index::directory::Directory;
pub(crate) use index::latest::Latest;
pub(crate) use index::manifest::Settings;
pub(crate) use index::part::Part;
pub(crate) use index::part_search::{Piece, Scratch};
pub(crate) use index::state::State;
pub use staged_batch::Applied;
pub(crate) use staged_batch::Staging;
pub(crate) use upkeep::salvage::salvage;
pub(crate) use write::build::Build;
pub(crate) use writer::{WriteSettings, Writing};
