//! Completes a prefix from a run's rows: without a trie, or where the trie would be slower.
//!
//! [`sweep`] does it with filters, vectors and what earlier keystrokes have left in [`bounds`].
//! [`scan`] does it one row at a time, with none of those.

mod bounds;
mod row_starts;
mod scan;
mod sweep;

pub(crate) use self::bounds::KnownBounds;
use self::sweep::Sweep;
pub(crate) use self::sweep::{Keystroke, SweepBuffers};
use super::run::Run;
use crate::io::{Reader, with_reader};
use crate::model::error::{ErrorKind, Result};
use crate::model::matches::{Round, Sink};
use crate::model::query::{SearchStats, Strategy};

impl Run {
    /// Gives `sink` each record whose closest prefix is at a distance from the query that is in the
    /// range of `round` and within the sink's limit.
    pub fn complete(
        &self,
        keystroke: &mut Keystroke<'_>,
        round: &Round<'_>,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        with_reader!(&self.file, |reader| {
            if round.strategy == Strategy::Scan {
                let verified =
                    self.complete_by_scan(&reader, keystroke.needle, keystroke.stop, round, sink)?;
                return Ok(SearchStats { verified, ..reader.finish() });
            }
            keystroke.bounds.follow(keystroke.needle.key(), &self.root.groups);
            let outcome = Sweep::new(self, &reader, keystroke, round, sink).sweep_all_groups();
            // A sweep that has failed may have raised a bound ahead of the rows that it covers.
            if outcome.as_ref().is_err_and(|error| error.kind() != ErrorKind::Stopped) {
                *keystroke.bounds = KnownBounds::default();
            }
            Ok(SearchStats { verified: outcome?, ..reader.finish() })
        })
    }
}
