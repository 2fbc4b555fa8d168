//! Finds the *crowds* of a body: the keys that many of its records have, deleted ones included.
//!
//! The census only decides how a job is done, so it may miss a small crowd or count one in parts.

use std::collections::HashMap;

use super::body::Body;
use crate::model::error::Result;
use crate::model::matches::CrowdVisitor;

/// The fewest records that make a crowd. A key with fewer costs a query too little to matter.
const MIN_CROWD: u64 = 64;

/// A counter starts afresh when its distinct keys take this much memory.
const COUNTER_BYTES: usize = 2 << 20;

/// About what a key takes in a counter, beside its own bytes.
const BYTES_PER_ENTRY: usize = 64;

impl Body {
    /// Visits the crowds. Those with fewer than `min_size` records may be left out, to save work.
    pub fn for_each_crowd(&self, min_size: u64, visit: CrowdVisitor<'_>) -> Result<()> {
        if min_size.max(MIN_CROWD) > self.stats().records {
            return Ok(());
        }
        let mut counter = KeyCounter { counts: HashMap::new(), bytes: 0, visit };
        match self {
            Self::Run(run) => run.for_each_crowd(min_size.max(MIN_CROWD), counter.visit)?,
            Self::Tree(tree) => tree.for_each_key_of_uniform_leaves(&mut |key| counter.add(key))?,
            Self::Delta(chunk) => chunk.entries().try_for_each(|entry| counter.add(entry.key))?,
        }
        counter.flush()
    }
}

/// Counts keys whose copies come near each other, though not always in a row.
struct KeyCounter<'a> {
    counts: HashMap<Box<str>, u64>,
    bytes: usize,
    visit: CrowdVisitor<'a>,
}

impl KeyCounter<'_> {
    fn add(&mut self, key: &str) -> Result<()> {
        if let Some(count) = self.counts.get_mut(key) {
            *count += 1;
            return Ok(());
        }
        if self.bytes > COUNTER_BYTES {
            self.flush()?;
        }
        self.counts.insert(key.into(), 1);
        self.bytes += key.len() + BYTES_PER_ENTRY;
        Ok(())
    }

    /// Visits the crowds so far, in order of key so that a job's work repeats, and forgets all keys.
    fn flush(&mut self) -> Result<()> {
        self.bytes = 0;
        let mut crowds: Vec<_> = self.counts.drain().filter(|it| it.1 >= MIN_CROWD).collect();
        crowds.sort_unstable();
        crowds.iter().try_for_each(|(key, count)| (self.visit)(key, *count))
    }
}
