//! A map of records that changes as an index should, and the batches that change both.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::oracle::{Shape, complete, scan};
use crate::store::Directory;
use crate::{
    Applied, Batch, BedOptions, BuildOptions, Index, Layout, Order, Record, Resources, Result,
    Snapshot, WriteOptions,
};

/// Defines a module with a test of `$check` for each layout, so that they run side by side.
/// With `and words`, it adds a test of each kind of body with a word index. The run then has lookup tables too.
macro_rules! for_each_layout {
    ($check:ident and words) => {
        for_each_layout!($check, {
            #[test]
            fn run_with_words() {
                super::$check(BuildOptions::new().words(true).lookup_edits(2));
            }

            #[test]
            fn tree_with_words() {
                super::$check(small_pages(Order::Dictionary).words(true));
            }
        });
    };
    ($check:ident $(, { $($more:tt)* })?) => {
        mod $check {
            use $crate::tests::model::small_pages;
            use $crate::{BuildOptions, Order};

            #[test]
            fn hs_tree() {
                super::$check(BuildOptions::new());
            }

            #[test]
            fn with_trie() {
                super::$check(BuildOptions::new().trie(true));
            }

            #[test]
            fn dictionary() {
                super::$check(small_pages(Order::Dictionary));
            }

            #[test]
            fn gram_count() {
                super::$check(small_pages(Order::GramCount));
            }

            #[test]
            fn gram_location() {
                super::$check(small_pages(Order::GramLocation));
            }

            $($($more)*)?
        }
    };
}
pub(super) use for_each_layout;

/// A Bed-tree whose pages split and merge often.
pub fn small_pages(order: Order) -> BuildOptions {
    BuildOptions::new().layout(Layout::BedTree(BedOptions::new().order(order).page_size(1024)))
}

pub fn one_thread() -> Resources {
    Resources::new().threads(1)
}

pub fn build(directory: Directory, options: BuildOptions, records: &[Record]) -> Result<Index> {
    let mut builder = options.start_in(directory)?;
    records.iter().try_for_each(|record| builder.add(record.clone()).map(drop))?;
    builder.finish()
}

/// A writer that flushes after `log_changes` changes. Without threads, a flush still has a tail to move.
pub fn eager_writer(log_changes: u64, is_in_background: bool) -> WriteOptions {
    let mut options = WriteOptions::new().resources(one_thread());
    let pace = &mut options.0.pace;
    (pace.log_changes, pace.is_in_background, pace.flush_lag) =
        (log_changes, is_in_background, log_changes / 3);
    options
}

pub fn records_of(snapshot: &Snapshot) -> Result<Vec<Record>> {
    snapshot.records(&one_thread())?.collect()
}

#[derive(Clone, Debug, Default)]
pub struct Model {
    by_id: BTreeMap<u64, Record>,
    highest_id: u64,
}

impl Model {
    pub fn of(records: &[Record]) -> Self {
        let by_id: BTreeMap<_, _> = records.iter().map(|r| (r.id.unwrap(), r.clone())).collect();
        Self { highest_id: by_id.keys().max().copied().unwrap_or(0), by_id }
    }

    pub fn records(&self) -> Vec<Record> {
        self.by_id.values().cloned().collect()
    }

    /// Makes up `size` changes and takes them in. Returns them, and what they should do.
    pub fn change(&mut self, rng: &mut Rng, shape: &Shape, size: usize) -> (Batch, Applied) {
        let (before, mut batch) = (self.records(), Batch::new());
        let deletes = [0, size / 3, size / 3, size][rng.usize(..4)];
        for _ in 0..deletes {
            if rng.usize(..5) == 0 {
                let text = shape.text(rng, &before);
                self.by_id.retain(|_, record| record.text != text);
                batch = batch.delete_text(text);
            } else {
                let id = self.some_id(rng);
                self.by_id.remove(&id);
                batch = batch.delete(id);
            }
        }
        let deleted = (before.len() - self.by_id.len()) as u64;
        let mut applied = Applied { deleted, ..Applied::default() };
        for mut record in shape.records(rng, size - deletes) {
            // Now and then larger than a page.
            if rng.usize(..40) == 0 {
                record = record.payload(vec![7; rng.usize(..3000)]);
                record.text += &"ab".repeat(rng.usize(..2) * rng.usize(..700));
            }
            record.id = rng.bool().then(|| self.some_id(rng));
            batch = batch.insert(record.clone());
            let id = record.id.unwrap_or(self.highest_id + 1);
            self.highest_id = self.highest_id.max(id);
            applied.inserted += 1;
            applied.replaced += u64::from(self.by_id.insert(id, record.id(id)).is_some());
        }
        (batch, applied)
    }

    /// Mostly one that is in use.
    fn some_id(&self, rng: &mut Rng) -> u64 {
        let id = rng.u64(..self.highest_id + 3);
        self.by_id.range(id..).next().filter(|_| rng.usize(..5) > 0).map_or(id, |(&id, _)| id)
    }

    pub fn assert_answers(&self, snapshot: &Snapshot, rng: &mut Rng, shape: &Shape) {
        let records = self.records();
        assert_eq!(snapshot.len(), records.len() as u64);
        assert_eq!(snapshot.summary().highest_id, self.highest_id);
        let prefix = shape.completion(rng, &records);
        assert_eq!(snapshot.complete(&prefix).unwrap(), complete(&records, &prefix), "{prefix:?}");
        for _ in 0..2 {
            let (query, id) = (shape.query(rng, &records), self.some_id(rng));
            assert_eq!(snapshot.search(&query).unwrap(), scan(&records, &query), "{query:?}");
            assert_eq!(snapshot.get(id).unwrap().as_ref(), self.by_id.get(&id));
        }
    }
}
