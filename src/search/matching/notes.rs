//! Tells the caller of rows that can have no partner, and of a job that will take long.

use std::fmt;
use std::sync::{Arc, Mutex};

use crate::model::match_note::MatchNote;
use crate::model::poison::IgnorePoison;

/// Searches are judged so many at a time. The first so many are not, since they fetch whole ties.
const SEARCHES_JUDGED: u64 = 32;

/// Searches count as scans if on average they go through one in so many of the reference's texts.
const TEXTS_PER_SCANNED: u64 = 16;

/// A search with less work than this is quick, whatever share of the reference that is.
const LEAST_WORK: u64 = 1000;

#[derive(Clone)]
pub(crate) struct OnNote(pub Arc<dyn Fn(MatchNote) + Send + Sync>);

impl fmt::Debug for OnNote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("OnNote")
    }
}

pub(super) struct Notes {
    on_note: Option<OnNote>,
    /// `None` once a note has told that the searches are scans.
    recent: Mutex<Option<Searches>>,
}

#[derive(Default)]
struct Searches {
    count: u64,
    work: u64,
    have_earlier: bool,
}

impl Notes {
    pub fn new(on_note: Option<OnNote>) -> Self {
        Self { on_note, recent: Some(Searches::default()).into() }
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
        let scans = self.recent.lock().ignore_poison().take_if(|recent| {
            recent.count += searches;
            recent.work += work;
            if recent.count < SEARCHES_JUDGED {
                return false;
            }
            let next = Searches { have_earlier: true, ..Searches::default() };
            let Searches { count, work, have_earlier } = std::mem::replace(recent, next);
            have_earlier && work / count >= LEAST_WORK.max(texts / TEXTS_PER_SCANNED)
        });
        self.tell_of(scans.is_some().into(), |_| MatchNote::Scanning);
    }
}
