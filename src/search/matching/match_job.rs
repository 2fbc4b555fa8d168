//! What a match or a dedupe is asked for, and what it may use.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::notes::{Notes, OnNote};
use super::table::{SameForm, Table};
use crate::io::{Budget, OsFileSystem, Workspace};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::metric::Metric;
use crate::model::progress::{JoinMeter, Observer};
use crate::model::ratio::Ratio;
use crate::model::text::Fold;
use crate::model::tuning::Tuning;
use crate::search::job::Job;
use crate::store::State;

#[derive(Clone, Debug, Default)]
pub(crate) struct MatchTerms {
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
    pub same_form: SameForm,
    /// Whether a score decides, and not the ratio. The four terms after this need it.
    pub auto: bool,
    /// `None` is 0.5.
    pub min_score: Option<f64>,
    /// The columns in which partners must not conflict. Only an index is asked for them by name.
    pub agree: Vec<String>,
    pub explain: bool,
    /// The columns of an index that are compared. None stands for its text.
    pub index_columns: Vec<String>,
    pub tuning: &'static Tuning,
}

pub(crate) struct MatchJob {
    pub terms: MatchTerms,
    pub workspace: Workspace,
    pub observer: Option<Observer>,
    pub stop: Arc<AtomicBool>,
    pub(super) notes: Notes,
}

impl MatchJob {
    pub fn new(
        terms: MatchTerms,
        budget: &Budget,
        observer: Option<Observer>,
        on_note: Option<OnNote>,
    ) -> Result<Self> {
        let refuse = |message| Err(Error::new(ErrorKind::InvalidOption, message));
        match terms.top {
            Some(0) => return refuse("top is 0; ask for at least one partner"),
            Some(2..) if terms.one_to_one => {
                return refuse("a one-to-one match gives each row one partner; leave out top");
            }
            _ => {}
        }
        let needs_auto = terms.min_score.is_some()
            || terms.explain
            || !(terms.agree.is_empty() && terms.index_columns.is_empty());
        if needs_auto && !terms.auto {
            return refuse(
                "min_score, agree, explain and the columns of an index need auto; add it",
            );
        }
        if terms.auto && (terms.metric.is_some() || terms.max_ratio.is_some()) {
            return refuse(
                "auto decides by a score; leave out metric and max_ratio, or give min_score",
            );
        }
        if let Some(score) = terms.min_score.filter(|score| !(0.0..=1.0).contains(score)) {
            let message = format!("min_score is {score}; give a score from 0 to 1, such as 0.7");
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        let workspace =
            Workspace::new(Arc::new(OsFileSystem::default()), &std::env::temp_dir(), budget)?;
        // An unusable directory is reported before any input is read.
        workspace.temp_directory().create_file()?;
        let stop = budget.stop.clone().unwrap_or_default();
        Ok(Self { terms, workspace, observer, stop, notes: Notes::new(on_note) })
    }

    /// An empty table.
    pub fn table(&self) -> Table {
        let table =
            Table::new(&self.workspace, self.terms.same.len(), self.terms.same_form.clone());
        match self.terms.auto {
            true => table.in_standard_form(self.metric_and_fold().1, self.terms.agree.len()),
            false => table,
        }
    }

    /// The metric and the fold for a reference that is a table.
    pub(super) fn metric_and_fold(&self) -> (Metric, Fold) {
        (self.terms.metric.unwrap_or(Metric::Words), self.terms.fold.unwrap_or(Fold::LOOSE))
    }

    /// Starts to report the progress of the searches, which is `total` at their end.
    pub(super) fn meter(&self, total: u64) -> JoinMeter {
        JoinMeter::start(self.observer.as_ref(), total)
    }

    /// Prepares to search `state` within the job's resources.
    pub(super) fn searches_of(&self, state: &Arc<State>) -> Job<'_> {
        let mut job = Job::new(state, Some(&self.stop));
        job.workspace = Some(&self.workspace);
        job
    }
}
