//! An index in memory that is built once it has been asked for often enough to pay.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::model::error::Result;

/// Building takes about as long as so many scans, or more. A chunk that is absorbed sooner, or a
/// process that asks only once, is thus spared it. Tests have small chunks, and ask each only a few times.
const SCANS_BEFORE_BUILDING: u64 = if cfg!(test) { 1 } else { 8 };

#[derive(Debug)]
pub(crate) struct OnDemand<T> {
    requests: AtomicU64,
    built: OnceLock<T>,
}

impl<T> Default for OnDemand<T> {
    fn default() -> Self {
        Self { requests: AtomicU64::new(0), built: OnceLock::new() }
    }
}

impl<T> OnDemand<T> {
    /// The index, which this call may `build`. Without one, as while another thread builds, the caller scans.
    pub fn request(&self, build: impl FnOnce() -> Result<T>) -> Result<Option<&T>> {
        if self.built.get().is_none()
            && self.requests.fetch_add(1, Ordering::Relaxed) == SCANS_BEFORE_BUILDING
        {
            let _ = self.built.set(build()?);
        }
        Ok(self.built.get())
    }
}
