//! What a match or a dedupe is asked for, and what it may use.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rayon::prelude::*;

use crate::io::{Budget, OsFileSystem, Workspace};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::metric::Metric;
use crate::model::progress::{Meter, Observer, Phase};
use crate::model::query::{Rank, Terms};
use crate::model::ratio::Ratio;
use crate::model::text::Fold;

/// A thread takes at most this many searches at a time, since a few may be very slow.
const SEARCHES_PER_TASK: usize = 4;

/// The options of a match or a dedupe. The default has those of the `editdex` command.
#[derive(Clone, Debug, Default)]
pub struct MatchOptions {
    /// `None` is the word ratio, or Levenshtein's for an index that has no words.
    pub metric: Option<Metric>,
    /// `None` is [`Fold::LOOSE`], or an index's own fold.
    pub fold: Option<Fold>,
    /// `None` is no cut-off in a match, and 0.1 in a dedupe.
    pub max_ratio: Option<Ratio>,
    /// How many partners a row of a match may have. `None` is one.
    pub top: Option<usize>,
    /// Whether a match may use each row of the reference only once.
    pub one_to_one: bool,
    /// The columns in which partners must agree. Only an index is asked for them by name.
    pub same: Vec<String>,
}

pub(crate) struct Job {
    pub options: MatchOptions,
    pub workspace: Workspace,
    pub observer: Option<Observer>,
    pub stop: Arc<AtomicBool>,
}

impl Job {
    pub fn new(options: MatchOptions, budget: &Budget) -> Result<Self> {
        let refuse = |message| Err(Error::new(ErrorKind::InvalidOption, message));
        match options.top {
            Some(0) => return refuse("top is 0; ask for at least one partner"),
            Some(2..) if options.one_to_one => {
                return refuse("a one-to-one match gives each row one partner; leave out top");
            }
            _ => {}
        }
        let workspace = Workspace::new(Arc::new(OsFileSystem), &std::env::temp_dir(), budget)?;
        // An unusable directory is reported before any input is read.
        workspace.temporary()?;
        let stop = budget.stop.clone().unwrap_or_default();
        Ok(Self { options, workspace, observer: None, stop })
    }

    /// The terms of each search, but for its count.
    pub(super) fn terms(&self, metric: Metric) -> Terms {
        let max_ratio = self.options.max_ratio;
        Terms { metric, max_ratio, rank: Rank::Ratio, skip_payloads: true, ..Terms::default() }
    }

    /// The metric and the fold for a reference that is a table.
    pub(super) fn metric_and_fold(&self) -> (Metric, Fold) {
        (self.options.metric.unwrap_or(Metric::Words), self.options.fold.unwrap_or(Fold::LOOSE))
    }

    /// Starts to report the progress of the searches, which is `total` at their end.
    pub(super) fn meter(&self, total: u64) -> Meter {
        Meter::start(self.observer.as_ref(), Phase::Joining, total).reporting_every_step()
    }

    /// Runs `search` for each of `items` on the job's threads, and returns the results in order.
    pub(super) fn in_parallel<I: Sync, T: Send>(
        &self,
        items: &[I],
        search: impl Fn(&I) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        if items.len() <= 1 {
            return items.iter().map(search).collect();
        }
        let tasks = items.par_iter().with_max_len(SEARCHES_PER_TASK);
        self.workspace.install(|| tasks.map(&search).collect())
    }
}
