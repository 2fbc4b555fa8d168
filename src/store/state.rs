//! One state of an index, as a reader sees it.

use std::sync::Arc;

use super::directory::{Directory, Kind};
use super::manifest::Manifest;
use crate::error::{Error, Result};
use crate::hstree::Run;
use crate::record::Record;
use crate::storage::{BlockFile, Budget, EntrySorter, ReadMode, SortedEntries};

#[derive(Debug)]
pub(crate) struct State {
    pub directory: Directory,
    pub manifest: Manifest,
    pub parts: Vec<Arc<Run>>,
}

impl State {
    pub fn open(directory: Directory, mode: &ReadMode) -> Result<Self> {
        let manifest = directory.read_manifest()?;
        let parts = manifest.parts.iter().map(|part| {
            let path = directory.path_of(Kind::Run, part.run);
            let run = Run::open(BlockFile::open(directory.files(), &path, part.size, mode)?)?;
            if run.records() != part.records {
                return Err(Error::damaged(&path, "its header disagrees with the manifest"));
            }
            Ok(Arc::new(run))
        });
        Ok(Self { parts: parts.collect::<Result<_>>()?, directory, manifest })
    }

    pub fn records(&self) -> u64 {
        self.parts.iter().map(|run| u64::from(run.records())).sum()
    }

    pub fn get(&self, id: u64) -> Result<Option<Record>> {
        for run in &self.parts {
            if let Some(ordinal) = run.find(id)? {
                return run.record(ordinal).map(Some);
            }
        }
        Ok(None)
    }

    pub fn sorted_entries(&self, budget: &Budget) -> Result<SortedEntries> {
        let workspace = self.directory.reader_workspace(budget)?;
        let mut sorter = EntrySorter::new(&workspace, workspace.percent(55));
        for run in &self.parts {
            run.for_each_entry(&workspace, |entry| {
                sorter.push(entry.map_err(|loss| loss.error)?.1)
            })?;
        }
        sorter.finish()
    }

    pub fn verify(&self, budget: &Budget) -> Result<()> {
        let workspace = self.directory.reader_workspace(budget)?;
        for run in &self.parts {
            run.check()?;
            run.for_each_entry(&workspace, |entry| entry.map(drop).map_err(|loss| loss.error))?;
        }
        Ok(())
    }
}
