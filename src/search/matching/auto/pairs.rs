//! Compares each row with its candidates, and keeps the evidence for the passes that follow.

use std::sync::Arc;

use super::budget::EVIDENCE;
use super::candidates::unpack;
use super::comparison::Comparer;
use super::evidence::Evidence;
use super::profile::Profile;
use super::rarity::Rarities;
use super::rows::Rows;
use super::tasks::Tasks;
use crate::io::{Append, FixedSize, NumberSorter, Spool, Workspace};
use crate::model::error::Result;

/// All that a comparison needs. The threads share it.
pub(super) struct Corpus {
    pub rows: Arc<Rows>,
    pub rarities: Rarities,
    /// How many cells of a row are compared one by one. It is 1 if only whole texts are.
    pub columns: usize,
}

impl Corpus {
    pub fn read(&self, number: u32, profile: &mut Profile) -> Result<()> {
        self.rows.read(number, &mut profile.row)?;
        profile.prepare(self.columns, &self.rarities);
        Ok(())
    }

    /// The records of those [pairs](unpack) that may be partners.
    fn compare(&self, pairs: &[u64]) -> Result<Vec<u8>> {
        let (mut comparer, mut records) = (Comparer::default(), Vec::new());
        let (mut own, mut other) = (Profile::default(), Profile::default());
        for pairs in pairs.chunk_by(|&a, &b| unpack(a).0 == unpack(b).0) {
            self.rows.prefetch(pairs.iter().map(|&pair| unpack(pair).1))?;
            self.read(unpack(pairs[0]).0, &mut own)?;
            for pair in pairs {
                self.read(unpack(*pair).1, &mut other)?;
                if comparer.may_pair(&own.row, &other.row) {
                    pair.put(&mut records);
                    comparer.compare(&own, &other, &self.rarities).put(&mut records);
                }
            }
        }
        Ok(records)
    }
}

/// Pairs in order, each with its evidence.
pub(super) struct ComparedPairs {
    workspace: Workspace,
    records: Spool,
    record_size: usize,
}

impl ComparedPairs {
    /// `advance` hears the first row of a pair now and then.
    pub fn new(
        workspace: &Workspace,
        corpus: &Arc<Corpus>,
        pairs: NumberSorter<u64>,
        advance: &dyn Fn(u32),
    ) -> Result<Self> {
        let record_size = u64::SIZE + Evidence::size(corpus.columns);
        let mut records = Spool::new(workspace, EVIDENCE);
        let mut take = |compared: Vec<u8>| records.append(&compared);
        let mut tasks = Tasks::new(workspace, &mut take);
        let mut start = |pairs: Vec<u64>| {
            let corpus = Arc::clone(corpus);
            tasks.push(move || corpus.compare(&pairs))
        };
        let task_pairs = workspace.task_size().div_ceil(corpus.rows.mean_size() + record_size);
        let (mut batch, mut last) = (Vec::new(), None);
        pairs.for_each(|pair| {
            if last.replace(pair) != Some(pair) {
                batch.push(pair);
            }
            if batch.len() < task_pairs {
                return Ok(());
            }
            advance(unpack(pair).0);
            start(std::mem::take(&mut batch))
        })?;
        start(batch)?;
        tasks.finish()?;
        Ok(Self { workspace: workspace.clone(), records, record_size })
    }

    pub fn for_each(&self, mut visit: impl FnMut(u32, u32, &Evidence) -> Result<()>) -> Result<()> {
        let mut evidence = Evidence::default();
        self.records.for_each_chunk(self.record_size, &mut |records| {
            self.workspace.check_cancelled()?;
            records.chunks_exact(self.record_size).try_for_each(|mut record| {
                let (first, second) = unpack(u64::take(&mut record));
                evidence.set(record);
                visit(first, second, &evidence)
            })
        })
    }
}
