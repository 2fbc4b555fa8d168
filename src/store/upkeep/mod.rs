//! What keeps an index healthy and safe: merges, backups and salvage.

pub(super) mod backup;
pub(super) mod merge;
pub(super) mod salvage;
