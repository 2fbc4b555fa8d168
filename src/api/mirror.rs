//! Makes one index equal to a state of another: an incremental backup, a replica, or a swap.

use std::path::Path;

use crate::api::resources::Resources;
use crate::api::snapshot::Snapshot;
use crate::api::writer::Writer;
use crate::model::error::Result;
use crate::store::{Directory, Mirrored};

/// How to mirror an index.
///
/// ```
/// use editdex::{Batch, Index, MirrorOptions};
///
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("replica.edx");
/// let index = Index::in_memory()?;
/// index.writer()?.apply(Batch::new().insert("Acme"))?;
/// index.snapshot().mirror(&path, &MirrorOptions::new())?;
/// assert_eq!(Index::open(&path)?.snapshot().len(), 1);
/// assert_eq!(index.snapshot().mirror(&path, &MirrorOptions::new())?.copied_bytes, 0);
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct MirrorOptions {
    force: bool,
    wait: bool,
    resources: Resources,
}

impl MirrorOptions {
    /// No force, no waiting, and the default [`Resources`].
    pub fn new() -> Self {
        Self::default()
    }

    /// With `true`, also replaces an index that has been built or written to since it was last mirrored to.
    #[must_use]
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// With `true`, waits for a writer of the destination to finish, rather than failing at once.
    #[must_use]
    pub fn wait(self, wait: bool) -> Self {
        Self { wait, ..self }
    }

    /// Bounds the memory, and lets the mirror be stopped.
    #[must_use]
    pub fn resources(self, resources: Resources) -> Self {
        Self { resources, ..self }
    }
}

impl Snapshot {
    /// Makes the index in the directory `path` equal to this state, in one atomic commit, and creates it if
    /// need be. Only the files that it lacks are copied. Its readers go on, and see the change when they
    /// reload; its fold, layout and columns may then be others.
    ///
    /// # Errors
    ///
    /// [`AlreadyExists`](crate::ErrorKind::AlreadyExists) if the path holds anything but an index, or
    /// without force one that has writes of its own. [`InvalidOption`](crate::ErrorKind::InvalidOption) if
    /// it is this index, and [`Locked`](crate::ErrorKind::Locked) if it has a writer. Those of
    /// [`Snapshot::backup_with`] otherwise. The path then holds what it did before, or the whole copy.
    pub fn mirror(&self, path: impl AsRef<Path>, options: &MirrorOptions) -> Result<Mirrored> {
        let MirrorOptions { force, wait, resources } = options;
        self.0.mirror(&Directory::on_disk(path.as_ref()), *force, *wait, &resources.0)
    }
}

impl Writer {
    /// As [`Snapshot::mirror`], onto this writer's own index, which so swaps in a rebuild while it serves.
    /// The writer has the lock and resources of its own, so of `options` only the force counts.
    ///
    /// # Errors
    ///
    /// Those of [`Snapshot::mirror`], after which the writer can go on, unless the commit itself failed.
    pub fn mirror_from(&mut self, source: &Snapshot, options: &MirrorOptions) -> Result<Mirrored> {
        self.0.mirror_from(&source.0, options.force)
    }
}
