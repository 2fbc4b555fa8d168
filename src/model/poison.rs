//! Locks that stay usable after a thread has panicked while it held one.

use std::sync::{LockResult, PoisonError};

/// A panic, such as one in a caller's observer or receiver, belongs to its own thread. Passing it
/// on to every later user of the lock would make the library panic, in destructors too.
pub(crate) trait IgnorePoison<T> {
    fn ignore_poison(self) -> T;
}

impl<T> IgnorePoison<T> for LockResult<T> {
    #[inline]
    fn ignore_poison(self) -> T {
        self.unwrap_or_else(PoisonError::into_inner)
    }
}
