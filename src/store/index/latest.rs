//! The newest state that this process knows of, shared by an index, its clones and its writer.

use std::sync::{Arc, RwLock};

use super::state::State;
use crate::model::error::Result;
use crate::model::poison::IgnorePoison;

#[derive(Debug)]
pub(crate) struct Latest(RwLock<Known>);

#[derive(Clone, Debug)]
struct Known {
    state: Arc<State>,
    /// Whether this process's writer holds the lock, so that nothing newer can exist.
    has_writer: bool,
}

impl Latest {
    pub fn new(state: State) -> Self {
        Self(RwLock::new(Known { state: Arc::new(state), has_writer: false }))
    }

    fn known(&self) -> Known {
        self.0.read().ignore_poison().clone()
    }

    pub fn get(&self) -> Arc<State> {
        self.known().state
    }

    /// For the writer. It says whether it goes on after this.
    pub fn publish(&self, state: Arc<State>, has_writer: bool) {
        let mut known = self.0.write().ignore_poison();
        let old = std::mem::replace(&mut *known, Known { state, has_writer });
        // Dropping the last holder of a state unmaps files, which no reader should wait for.
        drop(known);
        drop(old);
    }

    /// Catches up with other processes, and tells whether there was anything new. It holds no
    /// lock while it reads.
    pub fn reload(&self) -> Result<bool> {
        let first = self.get();
        loop {
            let Known { state: old, has_writer } = self.known();
            if has_writer {
                return Ok(false);
            }
            let new = old.reloaded()?;
            let is_new =
                !new.manifest.has_files_of(&first.manifest) || new.log_end != first.log_end;
            if !is_new {
                return Ok(false);
            }
            let mut known = self.0.write().ignore_poison();
            if Arc::ptr_eq(&known.state, &old) {
                known.state = Arc::new(new);
                return Ok(true);
            }
        }
    }
}
