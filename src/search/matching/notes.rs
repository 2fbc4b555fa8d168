//! Tells the caller of rows that can have no partner, and of a job that will take long.

use std::fmt;
use std::sync::{Arc, Mutex};

use crate::model::match_note::MatchNote;
use crate::model::poison::IgnorePoison;

/// Scanning a smaller reference than this takes no time worth a note.
const FEWEST_TEXTS: u64 = 1000;

/// So many searches are enough to judge the rest by.
const SEARCHES_JUDGED: u64 = 32;

/// Searches count as scans if on average they go through one in so many of the reference's texts.
const TEXTS_PER_SCANNED: u64 = 4;

#[derive(Clone)]
pub(crate) struct OnNote(pub Arc<dyn Fn(MatchNote) + Send + Sync>);

impl fmt::Debug for OnNote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("OnNote")
    }
}

pub(super) struct Notes {
    on_note: Option<OnNote>,
    /// The searches so far and their work, until a note has told that they are scans.
    searches: Mutex<Option<(u64, u64)>>,
}

impl Notes {
    pub fn new(on_note: Option<OnNote>) -> Self {
        Self { on_note, searches: Some((0, 0)).into() }
    }

    pub fn are_wanted(&self) -> bool {
        self.on_note.is_some()
    }

    /// Gives the `note` about so many `rows`, if there are any.
    pub fn tell_of(&self, rows: u64, note: impl FnOnce(u64) -> MatchNote) {
        if let Some(OnNote(tell)) = self.on_note.as_ref().filter(|_| rows > 0) {
            tell(note(rows));
        }
    }

    /// Adds some `searches` among so many `texts`, and tells once if their `work` is that of scans.
    pub fn watch(&self, searches: u64, work: u64, texts: u64) {
        if texts < FEWEST_TEXTS {
            return;
        }
        let scans = self.searches.lock().ignore_poison().take_if(|(all_searches, all_work)| {
            *all_searches += searches;
            *all_work += work;
            *all_searches >= SEARCHES_JUDGED
                && *all_work / *all_searches >= texts / TEXTS_PER_SCANNED
        });
        self.tell_of(scans.is_some().into(), |_| MatchNote::Scanning);
    }
}
