//! Flushes the head of the log while batches go on being appended to its tail.
//!
//! ```text
//! write the head as data files
//! copy the tail to a new log, and replay it over those files
//! with the writers kept out: copy the little that has come since, and commit
//! ```
//!
//! Until that commit the old log has every batch, and after it the new one has all that the files lack.

use std::sync::Arc;
use std::time::Instant;

use crate::io::Workspace;
use crate::model::error::{Error, Result};
use crate::store::index::log::{LogTail, LogWriter};
use crate::store::index::state::State;
use crate::store::write::committer::{Committer, SharedCommitter, with_delta_stored};
use crate::store::write::new_files::NewFiles;

/// The head of a log, which has been set aside for one flush.
#[derive(Clone)]
pub(super) struct Flush {
    /// The state at the end of the head.
    head: Arc<State>,
}

/// The state that a flush will commit, as far as it has caught up with the writers.
struct Successor {
    state: State,
    log: LogWriter,
    files: NewFiles,
    /// The offset in the old log up to which it has the batches.
    copied: u64,
}

/// Lets merges commit again, even after a panic.
struct EndOfFlush<'a>(&'a SharedCommitter);

impl Drop for EndOfFlush<'_> {
    fn drop(&mut self) {
        self.0.end_flush();
    }
}

impl Flush {
    /// Claims all that the log has now. The flush must then be run.
    pub fn claim(committer: &mut Committer) -> Self {
        committer.is_flushing = true;
        Self { head: Arc::clone(&committer.state) }
    }

    /// A failure is noted in the committer, so that the writer's next call reports it.
    pub fn run(&self, committer: &SharedCommitter, workspace: &Workspace) {
        let (started, _end) = (Instant::now(), EndOfFlush(committer));
        let successor = self.prepare(committer, workspace);
        let _ = committer.lock().attempt_upkeep("flush", |committer| {
            let mut successor = successor?;
            self.catch_up(&mut successor)?;
            let Successor { state, log, files, copied } = successor;
            if copied != committer.state.log_end {
                let what = format!("its log cannot be read back from byte {copied} on");
                return Err(Error::damaged(state.directory.path(), what));
            }
            committer.commit_flush(state, Some(log), files, started)
        });
    }

    fn prepare(&self, committer: &SharedCommitter, workspace: &Workspace) -> Result<Successor> {
        let mut files = committer.lock().new_files()?;
        let state = with_delta_stored(&self.head, workspace, &mut files)?;
        let mut successor =
            Successor { state, log: files.add_log()?, files, copied: self.head.log_end };
        self.catch_up(&mut successor)?;
        // The first lookup of a key in a chunk indexes all its keys, which no commit should have to do.
        successor.state.id_of_key("")?;
        Ok(successor)
    }

    /// Copies the batches that have reached the old log since the last call.
    fn catch_up(&self, Successor { state, log, copied, .. }: &mut Successor) -> Result<()> {
        let Some(old_log) = self.head.manifest.log else { return Ok(()) };
        let tail = LogTail::read(&state.directory, old_log, *copied)?;
        let mut replay = tail.replay();
        replay.damage.pop().map_or(Ok(()), Err)?;
        replay.batches.iter().for_each(|batch| log.append(batch.body));
        log.sync()?;
        *copied = replay.end;
        state.apply(&replay.batches, log.file().sealed)
    }
}
