//! Takes entries in any order and writes them as parts: one, unless there are billions.

use std::sync::Arc;

use super::idf_writer::{IdfTableWriter, UnindexedWords};
use super::intake::Intake;
use super::new_files::{NewFiles, SOURCE_CACHE, source_mode};
use super::word_files::{WORD_FILES, prepare_for_completion, write_words};
use crate::io::{ENTRY_SORT, PageWriter, Percent, Workspace};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::layout::{BedOptions, Layout};
use crate::model::progress::Observer;
use crate::model::record::Entry;
use crate::store::index::body::Body;
use crate::store::index::file_names::FileKind;
use crate::store::index::idf_table::IdfTable;
use crate::store::index::manifest::{DataFile, PartFiles, Settings, WordCounts};
use crate::store::index::part::Part;
use crate::store::index::state::State;
use crate::structures::bedtree::{with_defaults, write_tree};
use crate::structures::columns::ColumnIndexWriter;
use crate::structures::hstree::{MAX_RUN_RECORDS, Purpose, RUN_SCAN, RunWriter};
use crate::structures::trie::TrieWriter;

// A merge scans runs into the sort of entries. The other files are written one after another.
const _: () = {
    assert!(Percent::ALL.holds(&[RUN_SCAN, ENTRY_SORT]));
    assert!(Percent::ALL.holds(&[SOURCE_CACHE, TrieWriter::MEMORY]));
    assert!(Percent::ALL.holds(&[SOURCE_CACHE, ColumnIndexWriter::MEMORY]));
    assert!(Percent::ALL.holds(&[SOURCE_CACHE, WORD_FILES]));
};

pub(crate) struct PartsWriter {
    pub(super) workspace: Workspace,
    pub(super) intake: Intake,
    purpose: Purpose,
    pub(super) settings: Settings,
    /// The IDFs to write a word index with. If there are none, the words are counted.
    pub(super) idfs: Option<Arc<IdfTable>>,
    unindexed: Option<UnindexedWords>,
}

impl PartsWriter {
    pub fn new(workspace: &Workspace, settings: &Settings, idfs: Option<&Arc<IdfTable>>) -> Self {
        Self {
            workspace: workspace.clone(),
            intake: Intake::new(workspace),
            purpose: Purpose::Search,
            settings: settings.clone(),
            idfs: idfs.filter(|_| settings.words).cloned(),
            unindexed: None,
        }
    }

    /// A writer of further parts for the index of `state`.
    pub fn for_index(state: &State, workspace: &Workspace) -> Self {
        Self::new(workspace, &state.manifest.settings, state.idfs.as_ref())
    }

    /// A writer that counts the words of its own records, and of those that it is told to leave out.
    pub fn with_unindexed_words(workspace: &Workspace, settings: &Settings) -> Self {
        let rest = workspace.limited_to(Percent(100 - UnindexedWords::MEMORY.0));
        let unindexed = settings.words.then(|| UnindexedWords::new(workspace));
        Self { unindexed, ..Self::new(&rest, settings, None) }
    }

    /// A writer for a build. It takes entries whose keys are still their texts, and folds them.
    pub fn for_build(workspace: &Workspace, settings: &Settings, purpose: Purpose) -> Self {
        let mut writer = Self { purpose, ..Self::new(workspace, settings, None) };
        writer.intake.fold = Some(settings.fold);
        writer
    }

    /// Adds an entry, in place of any earlier one with its id.
    #[inline]
    pub fn add(&mut self, entry: Entry<'_>) -> Result<()> {
        self.intake.add(entry)
    }

    /// Counts so many further `records` with `key` towards the IDFs, if this writer counts such.
    pub fn add_unindexed(&mut self, key: &str, records: u64) -> Result<()> {
        let words = self.unindexed.as_mut().filter(|_| records > 0);
        words.map_or(Ok(()), |words| words.add(key, records))
    }

    /// Adds the live records of `part`.
    pub fn add_part(&mut self, part: &Part) -> Result<()> {
        part.try_for_each_entry(&self.workspace.clone(), |entry| self.add(entry))
    }

    /// Writes the live records of `parts` as new parts of `state`'s index, and opens those. Of two records
    /// with one id, that of the later part is kept.
    pub fn rewrite(
        state: &State,
        parts: &[Part],
        workspace: &Workspace,
        files: &mut NewFiles,
        observer: Option<&Observer>,
    ) -> Result<Vec<Part>> {
        let mut writer = Self::for_index(state, workspace);
        parts.iter().try_for_each(|part| writer.add_part(part))?;
        state.open_parts(writer.finish(files, observer)?.0)
    }

    /// Writes and syncs the parts, and returns them with the counts of the words if it had to take those.
    pub fn finish(
        mut self,
        files: &mut NewFiles,
        observer: Option<&Observer>,
    ) -> Result<(Vec<PartFiles>, Option<WordCounts>)> {
        let settings = self.settings.clone();
        let idfs = self.idfs.clone();
        let workspace = self.workspace.clone();
        let unindexed = self.unindexed.take();
        let mut parts = match settings.layout {
            Layout::HsTree => self.finish_in_runs_of(MAX_RUN_RECORDS, files, observer)?,
            Layout::BedTree(options) => self.finish_as_tree(options, files, observer)?,
        };
        let records = parts.iter().map(|part| part.records).sum();
        let must_count = settings.words && idfs.is_none();
        let new_counter = || IdfTableWriter::new(&workspace, records, unindexed);
        let mut counter = must_count.then(new_counter).transpose()?;
        if must_count && parts.len() > 1 {
            let message = format!("words can be counted in {MAX_RUN_RECORDS} records; use shards");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let has_more_files =
            settings.trie.is_some() || settings.words || !settings.columns.is_empty();
        for part in parts.iter_mut().filter(|_| has_more_files) {
            let mode = source_mode(&workspace);
            let source = Part::open(files.directory(), &settings, *part, &mode, &[])?;
            if let Some(form) = settings.trie {
                let write = |out| source.write_trie(form, &workspace, out, observer);
                part.trie = Some(files.add_sealed(FileKind::Trie, &workspace, write)?);
            }
            if !settings.columns.is_empty() {
                part.columns = Some(write_columns(&source, &settings, &workspace, files)?);
            }
            let body = &source.body;
            part.words[0] = match (&idfs, &mut counter) {
                (Some(known), _) => {
                    Some(write_words(body, &mut |word, _| known.of(word), &workspace, files)?)
                }
                (None, Some(counter)) => {
                    let count = &mut |word: &str, holders: u32| counter.add(word, holders.into());
                    Some(write_words(body, count, &workspace, files)?)
                }
                (None, None) => None,
            };
        }
        let counts = counter.map(|counter| counter.finish(files)).transpose()?;
        for part in &mut parts {
            let Some(words) = part.words[0] else { continue };
            let mode = &source_mode(&workspace);
            let body = &Body::open(files.directory(), settings.layout, part.body, mode)?;
            part.words[0] =
                Some(prepare_for_completion(words, body, settings.is_format_3, &workspace, files)?);
        }
        Ok((parts, counts))
    }

    fn finish_as_tree(
        self,
        options: BedOptions,
        files: &mut NewFiles,
        observer: Option<&Observer>,
    ) -> Result<Vec<PartFiles>> {
        let Self { workspace, intake, .. } = self;
        let (mut entries, census) = intake.finish()?;
        let Some(mean_length) = census.total().checked_div(entries.remaining()) else {
            return Ok(Vec::new());
        };
        let options = with_defaults(options, mean_length, census.alphabet().symbols().len());
        let mut records = 0;
        let tree = files.add(FileKind::Tree, |file, path| {
            let out = PageWriter::new(file, path, options.page_size, None);
            let stamp;
            (stamp, records) = write_tree(&workspace, &mut entries, options, out, observer)?;
            Ok(stamp)
        })?;
        Ok(vec![PartFiles::bare(tree, records)])
    }

    fn finish_in_runs_of(
        self,
        max_records: u32,
        files: &mut NewFiles,
        observer: Option<&Observer>,
    ) -> Result<Vec<PartFiles>> {
        let Self { workspace, intake, purpose, settings, .. } = self;
        let purpose = settings.lookup_edits.map_or(purpose, Purpose::Lookups);
        let (mut entries, census) = intake.finish()?;
        let alphabet = census.alphabet();
        let writer = RunWriter { workspace: &workspace, alphabet, max_records, purpose, observer };
        let mut parts = Vec::new();
        while entries.remaining() > 0 {
            let mut records = 0;
            let run = files.add_sealed(FileKind::Run, &workspace, |out| {
                let stamp;
                (stamp, records) = writer.write(&mut entries, out)?;
                Ok(stamp)
            })?;
            parts.push(PartFiles::bare(run, records.into()));
        }
        Ok(parts)
    }
}

/// Writes the column index of all records of `part`, which is new and has no tombstones.
fn write_columns(
    part: &Part,
    settings: &Settings,
    workspace: &Workspace,
    files: &mut NewFiles,
) -> Result<DataFile> {
    let indexed = &settings.columns;
    let mut writer =
        ColumnIndexWriter::new(workspace, indexed.names().len(), settings.value_order());
    match &*part.body {
        Body::Run(run) => run.for_each_columns(|_, position, columns| {
            writer.add_row(position, indexed.values(columns))
        })?,
        // A tree hands over its records in order of id.
        _ => part.try_for_each_entry(workspace, |entry| {
            writer.add_row_with_id(entry.id, indexed.values(entry.columns))
        })?,
    }
    files.add_sealed(FileKind::Columns, workspace, |out| writer.finish(out))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Record;
    use crate::io::{Budget, ReadMode};
    use crate::model::text::Fold;
    use crate::store::Directory;

    #[test]
    fn more_records_than_a_run_can_hold_make_several_runs() {
        let directory = Directory::in_memory();
        let mut writer = PartsWriter::new(
            &directory.workspace(&Budget::default()).unwrap(),
            &Settings::default(),
            None,
        );
        for id in (0..200).chain([199]) {
            Fold::NONE
                .admit_unfolded(&Record::new(id.to_string()), id, |entry| writer.add(entry))
                .unwrap();
        }
        let mut files = NewFiles::new(&directory, directory.try_lock().unwrap(), 1);
        let parts = writer.finish_in_runs_of(100, &mut files, None).unwrap();
        assert_eq!(parts.iter().map(|part| part.records).collect::<Vec<_>>(), [100, 100]);
        let mode = ReadMode { cache: None, schedule: true };
        let second = Part::open(&directory, &Settings::default(), parts[1], &mode, &[]).unwrap();
        assert_eq!((second.find(99).unwrap(), second.find(100).unwrap()), (None, Some(0)));
    }
}
