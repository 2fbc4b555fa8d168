//! What a writer has done.

use std::time::Duration;

/// What a writer has done since it was opened, from [`Writer::stats`](crate::Writer::stats).
///
/// Each flush, merge, stall and failure is also an event of the `tracing` crate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct WriterStats {
    /// The batches that changed something.
    pub batches: u64,
    /// How often the log was synced. Batches that wait together share one sync.
    pub syncs: u64,
    /// How often the log was moved into the data files.
    pub flushes: u64,
    /// How often runs were merged.
    pub merges: u64,
    /// How many commits were held back because upkeep had fallen behind.
    pub stalls: u64,
    /// For how long they were, together.
    pub stalled: Duration,
    /// How many flushes and merges have failed. After one, the writer refuses all changes.
    pub failures: u64,
}
