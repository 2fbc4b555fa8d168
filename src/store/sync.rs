//! What the queue of a group commit is built on. A model checker puts its own types in their place.

pub(super) use std::sync::{Mutex, MutexGuard, mpsc};
