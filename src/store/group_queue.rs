//! The queue of a group commit: one of the waiting threads commits the batches of all.
//!
//! A thread that finds no leader becomes it, and takes all that is queued. Those that come meanwhile
//! wait, and the first of them leads the next group. `tests/group_queue.rs` runs this file under a model
//! checker, with other locks and channels as `super::sync`.

use super::sync::mpsc::{SyncSender, sync_channel};
use super::sync::{Mutex, MutexGuard};

pub(crate) struct GroupQueue<B, R>(Mutex<Waiting<B, R>>);

struct Waiting<B, R> {
    batches: Vec<(B, SyncSender<Turn<R>>)>,
    has_leader: bool,
}

enum Turn<R> {
    Lead,
    Done(R),
}

/// Passes the lead on when it is dropped, and so even after a panic.
struct Leader<'a, B, R>(&'a GroupQueue<B, R>);

impl<B, R> GroupQueue<B, R> {
    pub fn new() -> Self {
        Self(Mutex::new(Waiting { batches: Vec::new(), has_leader: false }))
    }

    fn waiting(&self) -> MutexGuard<'_, Waiting<B, R>> {
        self.0.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    /// Returns the result of `batch`, from this thread's `commit` or another's, or `None` if that has
    /// panicked. It is given a group in order of arrival, and returns a result for each batch.
    pub fn submit(&self, batch: B, commit: impl FnOnce(Vec<B>) -> Vec<R>) -> Option<R> {
        let (sender, turns) = sync_channel(1);
        let mut waiting = self.waiting();
        waiting.batches.push((batch, sender.clone()));
        if !std::mem::replace(&mut waiting.has_leader, true) {
            let _ = sender.send(Turn::Lead);
        }
        drop((waiting, sender));
        if let Turn::Done(result) = turns.recv().ok()? {
            return Some(result);
        }
        let leader = Leader(self);
        let group = std::mem::take(&mut self.waiting().batches);
        let (batches, senders): (Vec<_>, Vec<_>) = group.into_iter().unzip();
        // The followers are woken before the next leader, so that they can join its group.
        for (sender, result) in senders.into_iter().zip(commit(batches)) {
            let _ = sender.send(Turn::Done(result));
        }
        drop(leader);
        match turns.recv().ok()? {
            Turn::Done(result) => Some(result),
            Turn::Lead => None,
        }
    }
}

impl<B, R> Drop for Leader<'_, B, R> {
    fn drop(&mut self) {
        let mut waiting = self.0.waiting();
        let next = waiting.batches.first();
        waiting.has_leader = next.is_some_and(|(_, sender)| sender.send(Turn::Lead).is_ok());
    }
}
