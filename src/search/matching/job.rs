//! What a match or a dedupe is asked for, and what it may use.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rayon::prelude::*;

use crate::io::{Budget, OsFileSystem, Percent, Workspace};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::metric::Metric;
use crate::model::progress::{Meter, Observer, Phase};
use crate::model::query::{Rank, Terms};
use crate::model::ratio::Ratio;
use crate::model::text::Fold;
use crate::store::{REFERENCE_INDEX, UNINDEXED_WORDS};

/// Sorts the texts of one table. Both tables of a match are read before either is drained.
pub(super) const TEXT_SORT: Percent = Percent(20);

/// The cells of a table, its distinct texts, or a job's lists of partners. They are read back a
/// row at a time, which from a temporary file still costs far less than that row's search.
pub(crate) const ROW_BYTES: Percent = Percent(3);

/// Sorts the partners that were found back into the order of the rows, at 40 bytes each.
pub(super) const ANSWER_SORT: Percent = Percent(8);

/// The partners that one batch of searches has found.
pub(super) const SHORTLISTS: Percent = Percent(4);

/// Each of the two buffers of a one-to-one match: its queue of bids, and the rows that are taken.
pub(super) const AUCTION: Percent = Percent(5);

// A match holds the cells and the groups of two tables, while it indexes and then searches.
const _: () = {
    let tables = Percent(4 * ROW_BYTES.0 + 6 * Percent::STREAM.0 + REFERENCE_INDEX.0);
    assert!(Percent::ALL.holds(&[tables, TEXT_SORT, UNINDEXED_WORDS]));
    let auction = Percent(2 * AUCTION.0 + ROW_BYTES.0 + Percent::STREAM.0);
    assert!(Percent::ALL.holds(&[tables, ANSWER_SORT, SHORTLISTS, auction]));
};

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
        let workspace =
            Workspace::new(Arc::new(OsFileSystem::default()), &std::env::temp_dir(), budget)?;
        // An unusable directory is reported before any input is read.
        workspace.temp_directory().create_file()?;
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
