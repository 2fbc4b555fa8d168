//! What keeps an index healthy and safe: flushes, merges, backups, mirrors and salvage.

pub(super) mod backup;
mod flush;
mod merge;
pub(super) mod mirror;
pub(super) mod salvage;
pub(super) mod schedule;
