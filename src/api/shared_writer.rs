//! One writer for many threads, whose batches share their syncs.

use std::fmt;
use std::ops::DerefMut;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex};

use crate::api::batch::Batch;
use crate::api::transaction::Transaction;
use crate::api::writer::Writer;
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::poison::IgnorePoison;
use crate::store::{Applied, GroupQueue, Owner, StagedBatch};

/// A [`Writer`] that any number of threads may use at once, from [`Writer::share`]. It is cheap to clone.
///
/// The batches that wait while one is synced are then committed together, with one sync. Each keeps its
/// own atomicity and result, so one that is refused does not affect the others. A sync that fails is the
/// failure of all that waited for it.
///
/// ```
/// use editdex::{Batch, Index};
///
/// let index = Index::in_memory()?;
/// let writer = index.writer()?.share();
/// std::thread::scope(|scope| {
///     for text in ["one", "two", "three"] {
///         let writer = writer.clone();
///         scope.spawn(move || writer.apply(Batch::new().insert(text)).unwrap());
///     }
/// });
/// assert_eq!(index.snapshot().len(), 3);
/// writer.close()?;
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone)]
pub struct SharedWriter(Arc<Shared>);

struct Shared {
    writer: Mutex<Writer>,
    owner: Owner,
    queue: GroupQueue<Job, Result<Option<Applied>>>,
}

/// Stages the changes of one caller, and returns whether they are to be committed.
type Job = Box<dyn FnOnce(&mut Transaction<'_>) -> bool + Send>;

impl Writer {
    /// Makes this the writer of many threads.
    pub fn share(self) -> SharedWriter {
        let owner = self.0.owner.clone();
        SharedWriter(Arc::new(Shared { writer: Mutex::new(self), owner, queue: GroupQueue::new() }))
    }
}

#[cfg(test)]
impl Writer {
    /// Commits `batches` as if they had come from as many threads at once.
    pub(crate) fn apply_as_group(&mut self, batches: &[Batch]) -> Vec<Result<Applied>> {
        self.0.commit_group(batches.to_vec(), |writer, batch| {
            let mut transaction = Transaction(StagedBatch::new(writer));
            batch.stage_in(&mut transaction).and_then(|()| transaction.commit())
        })
    }
}

impl SharedWriter {
    /// As [`Writer::apply`].
    ///
    /// # Errors
    ///
    /// Those of [`Writer::apply`].
    pub fn apply(&self, batch: Batch) -> Result<Applied> {
        self.transact(|transaction| batch.stage_in(transaction)).map(|((), applied)| applied)
    }

    /// Has `stage` fill a transaction, and commits that unless `stage` fails. So a batch can tell its ids,
    /// or depend on [what the index holds](Transaction::snapshot) at its turn.
    ///
    /// `stage` may run on another of the waiting threads. All of them wait for it, so it must not use this
    /// writer.
    ///
    /// ```
    /// let writer = editdex::Index::in_memory()?.writer()?.share();
    /// let (id, applied) = writer.transact(|transaction| transaction.insert("Acme"))?;
    /// assert_eq!((id, applied.inserted), (1, 1));
    /// # Ok::<(), editdex::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// That of `stage`, or those of [`Writer::apply`].
    pub fn transact<T: Send + 'static, E: From<Error> + Send + 'static>(
        &self,
        stage: impl FnOnce(&mut Transaction<'_>) -> Result<T, E> + Send + 'static,
    ) -> Result<(T, Applied), E> {
        let outcome = Arc::new(Mutex::new(None));
        let theirs = Arc::clone(&outcome);
        let applied = self.submit(Box::new(move |transaction| {
            // A panic belongs to the caller, and not to the thread that happens to lead the group.
            let staged = catch_unwind(AssertUnwindSafe(|| stage(transaction)));
            matches!(theirs.lock().ignore_poison().insert(staged), Ok(Ok(_)))
        }));
        let staged = outcome.lock().ignore_poison().take();
        let staged =
            staged.map(|it| it.unwrap_or_else(|panic| resume_unwind(panic))).transpose()?;
        staged.zip(applied?).ok_or_else(|| {
            let message =
                "a commit panicked; report it, and look for the change before you repeat it";
            Error::new(ErrorKind::Io, message).into()
        })
    }

    /// Returns `None` if the job has committed nothing, or a panic has lost its result.
    fn submit(&self, job: Job) -> Result<Option<Applied>> {
        self.0.owner.check()?;
        let commit = |jobs| {
            self.0.writer.lock().ignore_poison().0.commit_group(jobs, |writer, job: Job| {
                let mut transaction = Transaction(StagedBatch::new(writer));
                job(&mut transaction).then(|| transaction.commit()).transpose()
            })
        };
        self.0.queue.submit(job, commit).unwrap_or(Ok(None))
    }

    /// Takes the writer for this thread alone: for a long transaction, or to flush, compact, mirror or
    /// see its counts. All batches wait until the result is dropped, this thread's too.
    ///
    /// # Errors
    ///
    /// [`Io`](ErrorKind::Io) in a process forked from the one that opened the writer.
    pub fn lock(&self) -> Result<impl DerefMut<Target = Writer>> {
        self.0.owner.check().map(|()| self.0.writer.lock().ignore_poison())
    }

    /// Syncs, and gives up this handle. The last one closes the writer, as dropping it would.
    ///
    /// # Errors
    ///
    /// Those of [`Writer::close`].
    pub fn close(self) -> Result<()> {
        let synced = self.lock().and_then(|mut writer| writer.sync());
        self.into_inner().map_or(synced, Writer::close)
    }

    /// The writer, if this is its last handle.
    #[doc(hidden)]
    pub fn into_inner(self) -> Option<Writer> {
        Arc::into_inner(self.0).map(|shared| shared.writer.into_inner().ignore_poison())
    }
}

impl fmt::Debug for SharedWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedWriter").finish_non_exhaustive()
    }
}
