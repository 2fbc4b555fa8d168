//! An index as a whole: its directory, its manifest and the states that readers see.

mod build;
mod directory;
mod manifest;
mod parts_writer;
mod state;

pub(crate) use build::Build;
pub(crate) use directory::Directory;
pub(crate) use state::State;
