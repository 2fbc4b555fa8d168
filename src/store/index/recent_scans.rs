//! The outcomes of the last few clauses that took a scan of a part. The queries of a batch, and the
//! keystrokes of a user, bring the same clauses again.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use crate::model::clause::Clause;
use crate::model::poison::IgnorePoison;

const CLAUSES_KEPT: usize = 4;

#[derive(Debug)]
pub(crate) struct RecentScans<T>(Mutex<VecDeque<(Clause, Arc<[T]>)>>);

impl<T> Default for RecentScans<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> RecentScans<T> {
    pub fn get(&self, wanted: &Clause) -> Option<Arc<[T]>> {
        let scans = self.0.lock().ignore_poison();
        scans.iter().find(|(clause, _)| clause == wanted).map(|(_, outcome)| Arc::clone(outcome))
    }

    pub fn keep(&self, clause: &Clause, outcome: &Arc<[T]>) {
        let mut scans = self.0.lock().ignore_poison();
        scans.truncate(CLAUSES_KEPT - 1);
        scans.push_front((clause.clone(), Arc::clone(outcome)));
    }
}
