//! The newest state that this process knows of, shared by an index, its clones and its writer.

use std::sync::{Arc, RwLock};

use super::state::State;
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::poison::IgnorePoison;

#[derive(Debug)]
pub(crate) struct LatestState(RwLock<Published>);

#[derive(Clone, Debug)]
struct Published {
    state: Arc<State>,
    /// The process whose writer published the state and still holds the lock. That process knows
    /// that nothing newer exists. A child that it has forked has a copy, and does not.
    writing_process: Option<u32>,
}

impl LatestState {
    pub fn new(state: State) -> Self {
        Self(RwLock::new(Published { state: Arc::new(state), writing_process: None }))
    }

    fn published(&self) -> Published {
        self.0.read().ignore_poison().clone()
    }

    pub fn get(&self) -> Arc<State> {
        self.published().state
    }

    /// Shows `state` to readers. The writer gives its process, or `None` once it has finished.
    pub fn publish(&self, state: Arc<State>, writing_process: Option<u32>) {
        let mut published = self.0.write().ignore_poison();
        let old = std::mem::replace(&mut *published, Published { state, writing_process });
        // Dropping the last holder of a state unmaps files, which no reader should wait for.
        drop(published);
        drop(old);
    }

    /// Catches up with other processes, and tells whether there was anything new. No lock is held
    /// while files are read, so the work is done again if another thread has published meanwhile.
    pub fn reload(&self) -> Result<bool> {
        let first = self.get();
        loop {
            let Published { state: old, writing_process } = self.published();
            let has_writer = writing_process == Some(std::process::id());
            // Pointing a link at a new index is a usual way to deploy it, so a reload follows.
            let new = match old.directory.after_link_change() {
                Some(_) if has_writer => {
                    let message = "a symbolic link on its path now points elsewhere, and its writer \
                        still writes to the old directory; close that writer, and reload";
                    return Err(Error::at(ErrorKind::Locked, old.directory.path(), message));
                }
                Some(directory) => State::open(&directory, &old.mode)?,
                None if has_writer => return Ok(false),
                None => old.reloaded()?,
            };
            if new.directory.is_pinned_like(&first.directory)
                && new.manifest.has_same_files(&first.manifest)
                && new.log_end == first.log_end
            {
                return Ok(false);
            }
            let mut published = self.0.write().ignore_poison();
            if Arc::ptr_eq(&published.state, &old) {
                published.state = Arc::new(new);
                return Ok(true);
            }
        }
    }
}
