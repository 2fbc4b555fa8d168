//! Takes entries in any order and writes them as runs: one, unless there are billions.

use super::directory::{Directory, Kind};
use super::manifest::PartFiles;
use crate::error::Result;
use crate::hstree::{MAX_RUN_RECORDS, write_run};
use crate::progress::Observer;
use crate::record::Entry;
use crate::storage::{BlockWriter, EntrySorter, Workspace};
use crate::text::SymbolCensus;

pub(super) struct PartsWriter {
    workspace: Workspace,
    entries: EntrySorter,
    census: SymbolCensus,
    pub records_per_run: u32,
}

impl PartsWriter {
    pub fn new(workspace: Workspace) -> Self {
        let entries = EntrySorter::new(&workspace, workspace.percent(45));
        Self { workspace, entries, census: SymbolCensus::new(), records_per_run: MAX_RUN_RECORDS }
    }

    /// An entry replaces any earlier one with its id.
    pub fn add(&mut self, entry: Entry<'_>) -> Result<()> {
        self.census.count(entry.key);
        self.entries.push(entry)
    }

    /// Writes and syncs the runs, numbered by `next_file`.
    pub fn finish(
        self,
        directory: &Directory,
        mut next_file: impl FnMut() -> u64,
        observer: Option<&Observer>,
    ) -> Result<Vec<PartFiles>> {
        let Self { workspace, entries, census, records_per_run } = self;
        let (mut entries, mut parts) = (entries.finish()?, Vec::new());
        while entries.remaining() > 0 {
            let run = next_file();
            let out = BlockWriter::create(&workspace, &directory.path_of(Kind::Run, run))?;
            let (size, records) = write_run(
                &workspace,
                &mut entries,
                records_per_run,
                census.alphabet(),
                out,
                observer,
            )?;
            // What remained may all have been replaced.
            parts.extend((records > 0).then_some(PartFiles { run, size, records }));
        }
        Ok(parts)
    }
}
