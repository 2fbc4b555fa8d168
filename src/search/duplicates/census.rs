//! Finds the keys that many records of a part have, deleted ones included.
//!
//! The census only decides how a job is done, so it may miss a key or count its records in parts.

use std::collections::HashMap;

use crate::model::error::Result;
use crate::model::matches::DuplicatesVisitor;
use crate::store::{Body, Part};

/// A key with fewer records than this costs a query too little to matter.
const FEWEST_RECORDS: u64 = 64;

/// A counter starts afresh when its distinct keys take this much memory.
const COUNTER_BYTES: usize = 2 << 20;

/// About what a key takes in a counter, beside its own bytes.
const BYTES_PER_ENTRY: usize = 64;

/// How many records of `part` are duplicates. A part that cannot be read is left to the queries.
pub(crate) fn count_duplicates(part: &Part) -> u64 {
    let mut duplicates = 0;
    let counted = for_each_duplicated_key(part, 0, &mut |_, records| {
        duplicates += records;
        Ok(())
    });
    counted.map_or(0, |()| duplicates)
}

/// Visits those keys. One that has under `fewest` records may be left out, to save work.
pub(crate) fn for_each_duplicated_key(
    part: &Part,
    fewest: u64,
    visit: DuplicatesVisitor<'_>,
) -> Result<()> {
    let fewest = fewest.max(FEWEST_RECORDS);
    let mut counter = KeyCounter { counts: HashMap::new(), bytes: 0, visit };
    match &*part.body {
        body if body.stats().records < fewest => {}
        Body::Run(run) => run.for_each_duplicate_set(fewest, counter.visit)?,
        Body::Tree(tree) => tree.for_each_key_of_uniform_leaves(&mut |key| counter.add(key))?,
        Body::Delta(chunk) => chunk.entries().try_for_each(|entry| counter.add(entry.key))?,
    }
    counter.flush()
}

/// Counts keys whose records come near each other, though not always in a row.
struct KeyCounter<'a> {
    counts: HashMap<Box<str>, u64>,
    bytes: usize,
    visit: DuplicatesVisitor<'a>,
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

    /// Visits the duplicated keys so far, in order of key so that a job's work repeats, and forgets all keys.
    fn flush(&mut self) -> Result<()> {
        self.bytes = 0;
        let mut duplicated: Vec<_> =
            self.counts.drain().filter(|it| it.1 >= FEWEST_RECORDS).collect();
        duplicated.sort_unstable();
        duplicated.iter().try_for_each(|(key, count)| (self.visit)(key, *count))
    }
}
