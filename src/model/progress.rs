//! How a long job tells its caller where it is.

use std::fmt;
use std::sync::{Arc, Mutex};

use crate::model::poison::IgnorePoison;

/// A step of a long job. A build has the first three, after its input has been read.
///
/// ```
/// let options = editdex::BuildOptions::new().on_progress(|progress| {
///     if progress.phase == editdex::Phase::Finishing {
///         eprintln!("almost there");
///     }
/// });
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Dropping replaced records and sorting the texts.
    Sorting,
    /// Writing the texts and their index.
    Indexing,
    /// Writing the map from ids to texts and syncing.
    Finishing,
    /// Finding the partners of the left records of a join.
    Joining,
}

/// How far a [`Phase`] has come, in records.
///
/// ```
/// let options = editdex::BuildOptions::new().on_progress(|progress: editdex::Progress| {
///     eprintln!("{:?}: {} of {}", progress.phase, progress.done, progress.total);
/// });
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The step under way.
    pub phase: Phase,
    /// The records that the step has dealt with so far.
    pub done: u64,
    /// The records that the step has to deal with in all.
    pub total: u64,
}

/// The caller's function that is told of progress.
#[derive(Clone)]
pub(crate) struct Observer(Arc<dyn Fn(Progress) + Send + Sync>);

impl Observer {
    pub fn new(tell: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self(Arc::new(tell))
    }
}

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Observer")
    }
}

/// Counts the records of one phase, and tells the observer now and then.
pub(crate) struct Meter {
    observer: Option<Observer>,
    progress: Progress,
    /// The count that the observer was last told.
    reported: u64,
    /// How many more records must be done before the observer is told again.
    step: u64,
}

impl Meter {
    const REPORT_EVERY: u64 = 1 << 14;

    pub fn start(observer: Option<&Observer>, phase: Phase, total: u64) -> Self {
        let progress = Progress { phase, done: 0, total };
        let mut meter =
            Self { observer: observer.cloned(), progress, reported: 0, step: Self::REPORT_EVERY };
        meter.report();
        meter
    }

    #[inline]
    pub fn advance(&mut self, records: u64) {
        self.progress.done += records;
        let Progress { done, total, .. } = self.progress;
        if done - self.reported >= self.step || done == total {
            self.report();
        }
    }

    pub fn advance_to(&mut self, done: u64) {
        self.advance(done - self.progress.done);
    }

    fn report(&mut self) {
        self.reported = self.progress.done;
        if let Some(Observer(tell)) = &self.observer {
            tell(self.progress);
        }
    }
}

/// A [`Meter`] of [`Phase::Joining`] that threads share. It reports every advance, since a search may
/// take long.
pub(crate) struct JoinMeter(Mutex<Meter>);

impl JoinMeter {
    pub fn start(observer: Option<&Observer>, total: u64) -> Self {
        Self(Mutex::new(Meter { step: 0, ..Meter::start(observer, Phase::Joining, total) }))
    }

    pub fn advance(&self, records: u64) {
        self.0.lock().ignore_poison().advance(records);
    }

    /// Advances to the total.
    pub fn finish(&self) {
        let meter = &mut *self.0.lock().ignore_poison();
        meter.advance_to(meter.progress.total);
    }
}
