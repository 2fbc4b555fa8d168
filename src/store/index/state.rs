//! One state of an index, as a reader sees it: the parts that a manifest names, and its log.
//!
//! A published state never changes. A writer clones it, which shares all that is large, changes the
//! clone, and publishes that.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::column_names::ColumnNames;
use super::delta::DeltaChunk;
use super::directory::Directory;
use super::idf_table::IdfTable;
use super::log::LogTail;
use super::log_batch::LoggedBatch;
use super::manifest::{Manifest, PartFiles};
use super::part::Part;
use super::tombstones::Slot;
use crate::io::{Budget, ENTRY_SORT, EntrySorter, ReadMode, SortedEntries, Workspace};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::filter::Filter;
use crate::model::record::{Entry, Record};

/// How many records of a long series are deleted at a time, which bounds the memory of their ids.
pub(crate) const IDS_AT_A_TIME: usize = 1 << 16;

/// A chunk of the delta absorbs others only up to this many records, which bounds the time of a commit.
const LARGEST_MERGED_CHUNK: u64 = 4096;

#[derive(Clone, Debug)]
pub(crate) struct State {
    pub directory: Directory,
    pub mode: ReadMode,
    pub manifest: Arc<Manifest>,
    /// The stored parts, in the manifest's order, and then the chunks of the delta.
    pub parts: Vec<Part>,
    pub highest_id: u64,
    pub columns: ColumnNames,
    pub bookmark: Option<Arc<str>>,
    /// `None` if the index has no words.
    pub idfs: Option<Arc<IdfTable>>,
    /// How many bytes of the log this state reflects.
    pub log_end: u64,
    /// How many inserts, deletes and bookmarks those bytes hold.
    pub log_changes: u64,
}

impl State {
    /// The state that `manifest` gives without its log, from its open `parts`.
    pub fn of(
        directory: &Directory,
        mode: &ReadMode,
        manifest: Manifest,
        parts: Vec<Part>,
    ) -> Self {
        Self {
            directory: directory.clone(),
            mode: mode.clone(),
            parts,
            highest_id: manifest.highest_id,
            columns: manifest.columns.clone(),
            bookmark: manifest.bookmark.clone(),
            idfs: None,
            log_end: 0,
            log_changes: 0,
            manifest: Arc::new(manifest),
        }
    }

    pub fn open(directory: &Directory, mode: &ReadMode) -> Result<Self> {
        Self::of(directory, mode, Manifest::default(), Vec::new()).reloaded()
    }

    /// The newest state on disk. It shares with this one what has not changed, and reads the rest.
    pub fn reloaded(&self) -> Result<Self> {
        let mut manifest = self.directory.read_manifest()?;
        loop {
            let error = match self.advanced_to(manifest.clone()) {
                Ok(state) => return Ok(state),
                Err(error) => error,
            };
            // A writer may have committed, and removed files, since the manifest was read.
            if std::mem::replace(&mut manifest, self.directory.read_manifest()?) == manifest {
                return Err(error);
            }
        }
    }

    /// The state that `manifest` and its log give.
    pub fn advanced_to(&self, manifest: Manifest) -> Result<Self> {
        let Self { directory, mode, .. } = self;
        let mut state = if manifest.has_same_files(&self.manifest) {
            Self { manifest: Arc::new(manifest), ..self.clone() }
        } else {
            // A mirror may keep a file while the settings that it was opened with change.
            let shared =
                if manifest.settings == self.manifest.settings { &self.parts[..] } else { &[] };
            let parts = manifest.parts.iter();
            let parts =
                parts.map(|&files| Part::open(directory, &manifest.settings, files, mode, shared));
            let parts = parts.collect::<Result<_>>()?;
            let idfs = match manifest.word_counts {
                same if same == self.manifest.word_counts => self.idfs.clone(),
                counts => counts
                    .map(|it| IdfTable::open(directory, it, mode).map(Arc::new))
                    .transpose()?,
            };
            Self { idfs, ..Self::of(directory, mode, manifest, parts) }
        };
        if let Some(log) = state.manifest.log {
            let tail = LogTail::read(directory, log, state.log_end)?;
            if tail.has_shrunk {
                // An older copy of the directory has been put back, so the log is read from its start.
                let bare = Self { manifest: Arc::default(), ..state.clone() };
                return bare.advanced_to((*state.manifest).clone());
            }
            let replay = tail.replay();
            if let Some(damage) = replay.damage.into_iter().next() {
                return Err(damage);
            }
            state.apply(&replay.batches, replay.end)?;
        }
        Ok(state)
    }

    /// Applies batches of the log, the last of which ends at `log_end`.
    pub fn apply(&mut self, batches: &[LoggedBatch<'_>], log_end: u64) -> Result<()> {
        let highest_before = self.highest_id;
        // For each id, only the last change counts: its entry, or `None` for a delete.
        let mut latest: BTreeMap<u64, Option<Entry<'_>>> = BTreeMap::new();
        for changes in batches {
            if let Some(bookmark) = changes.bookmark {
                self.bookmark = Some(bookmark.into());
                self.log_changes += 1;
            }
            let deleted = changes.deleted().map(|id| (id, None));
            for (id, entry) in deleted.chain(changes.inserted().map(|new| (new.id, Some(new)))) {
                if let Some(entry) = entry {
                    self.columns.add_names_of(entry)?;
                    self.highest_id = self.highest_id.max(id);
                }
                latest.insert(id, entry);
                self.log_changes += 1;
            }
        }
        // An insert deletes the record that it replaces. Ids above the old highest replace nothing.
        self.delete(latest.range(..=highest_before).map(|(&id, _)| id))?;
        self.add_to_delta(latest.into_values().flatten().collect());
        self.log_end = log_end;
        Ok(())
    }

    /// Adds a recent tombstone for each live record among `ids`, which are distinct.
    pub fn delete(&mut self, ids: impl Iterator<Item = u64>) -> Result<()> {
        let mut slots = vec![Vec::new(); self.parts.len()];
        for id in ids {
            if let Some((part, slot)) = self.find(id)? {
                slots[part].push(slot);
            }
        }
        for (part, slots) in self.parts.iter_mut().zip(slots).filter(|(_, s)| !s.is_empty()) {
            part.tombstones.add(slots);
        }
        Ok(())
    }

    /// As [`State::delete`], for one of many steps of a large batch, in a state that has only runs.
    /// The tombstones are packed at once, to a bit for each record from 64 bits for each delete.
    pub fn delete_and_pack(&mut self, ids: impl Iterator<Item = u64>) -> Result<()> {
        self.delete(ids)?;
        self.parts.iter_mut().for_each(|part| part.tombstones.pack(part.body.stats().records));
        Ok(())
    }

    /// Deletes the records that those of the new `run` replace, in a state that has only runs.
    pub fn delete_replaced_by(&mut self, run: &Part, workspace: &Workspace) -> Result<()> {
        let records = run.body.stats().records;
        for first in (0..records).step_by(IDS_AT_A_TIME) {
            workspace.check_cancelled()?;
            let slots = first..records.min(first + IDS_AT_A_TIME as u64);
            let mut ids = slots.map(|slot| run.body.id(slot)).collect::<Result<Vec<_>>>()?;
            // A run's ids rise with its slots, and one above the highest so far replaces nothing.
            ids.retain(|&id| id <= self.highest_id);
            if ids.is_empty() {
                break;
            }
            self.delete_and_pack(ids.into_iter())?;
        }
        Ok(())
    }

    /// Adds a chunk with the `new` entries. It absorbs each last chunk that is at most twice its size.
    fn add_to_delta(&mut self, new: Vec<Entry<'_>>) {
        let mut kept = self.parts.len();
        let mut records = new.len() as u64;
        let absorbs =
            |own: u64, other: u64| other <= 2 * own && own + other <= LARGEST_MERGED_CHUNK;
        while kept > self.stored().len() && absorbs(records, self.parts[kept - 1].live_records()) {
            kept -= 1;
            records += self.parts[kept].live_records();
        }
        let absorbed = self.parts.split_off(kept);
        let mut entries: Vec<_> =
            absorbed.iter().flat_map(Part::delta_entries).chain(new).collect();
        entries.sort_by_key(|entry| entry.id);
        if !entries.is_empty() {
            self.parts.push(Part::of_chunk(DeltaChunk::of(entries), &self.manifest));
        }
    }

    /// The manifest of this state's own records and bookmark, once they are all in its stored parts.
    pub fn manifest_without_log(&self) -> Manifest {
        Manifest {
            highest_id: self.highest_id,
            columns: self.columns.clone(),
            bookmark: self.bookmark.clone(),
            log: None,
            ..(*self.manifest).clone()
        }
    }

    /// Opens parts that have just been written for this index.
    pub fn open_parts(&self, parts: Vec<PartFiles>) -> Result<Vec<Part>> {
        let settings = &self.manifest.settings;
        let open = |files| Part::open(&self.directory, settings, files, &self.mode, &[]);
        parts.into_iter().map(open).collect()
    }

    /// The IDFs of the words, or the refusal of an index that has no words.
    pub fn idfs(&self) -> Result<&IdfTable> {
        self.idfs.as_deref().ok_or_else(|| {
            let message =
                "it has no word index; compact or build it with words, or use another metric";
            Error::at(ErrorKind::Unsupported, self.directory.path(), message)
        })
    }

    /// The parts that are on disk.
    pub fn stored(&self) -> &[Part] {
        &self.parts[..self.parts.partition_point(|part| part.files.is_some())]
    }

    /// The chunks of the delta.
    pub fn delta(&self) -> &[Part] {
        &self.parts[self.stored().len()..]
    }

    /// The number of live records.
    #[inline]
    pub fn records(&self) -> u64 {
        self.parts.iter().map(Part::live_records).sum()
    }

    /// The position of the part, and the slot in it, of the live record that has `id`.
    pub fn find(&self, id: u64) -> Result<Option<(usize, Slot)>> {
        for (number, part) in self.parts.iter().enumerate() {
            if let Some(slot) = part.find(id)? {
                return self.check_id(id).map(|()| Some((number, slot)));
            }
        }
        Ok(None)
    }

    /// A batch never looks up an id above the highest, so a record with one could not be replaced.
    fn check_id(&self, id: u64) -> Result<()> {
        if id > self.highest_id {
            return Err(self.damaged(format!("id {id} is above the highest")));
        }
        Ok(())
    }

    fn damaged(&self, what: String) -> Error {
        Error::damaged(self.directory.path(), what)
    }

    pub fn get(&self, id: u64) -> Result<Option<Record>> {
        self.find(id)?.map_or(Ok(None), |(part, slot)| self.parts[part].body.record(slot))
    }

    /// The live records that pass `filter`, in order of id.
    pub fn sorted_entries(&self, filter: &Filter, workspace: &Workspace) -> Result<SortedEntries> {
        self.check_filter(filter)?;
        let mut sorter = EntrySorter::new(workspace, ENTRY_SORT);
        for part in &self.parts {
            part.select(filter)?.for_each_entry(workspace, &mut |entry| sorter.push(entry))?;
        }
        sorter.finish()
    }

    /// Checks each part, and that no two have a live record with one id. The manifest, the
    /// tombstones and the log were checked when they were read.
    pub fn verify(&self, budget: &Budget) -> Result<()> {
        let workspace = self.directory.reader_workspace(budget)?;
        if let Some(idfs) = &self.idfs {
            idfs.table.file().check_all_blocks(&workspace)?;
            idfs.table.check(&workspace, false)?;
        }
        for (number, part) in self.parts.iter().enumerate() {
            part.check(&workspace)?;
            let words = part.words.get().filter(|_| part.files.is_some());
            words.map_or(Ok(()), |words| words.check(&part.body, self.idfs()?, &workspace))?;
            part.try_for_each_entry(&workspace, |entry| {
                let id = entry.id;
                for earlier in &self.parts[..number] {
                    if earlier.find(id)?.is_some() {
                        return Err(self.damaged(format!("id {id} is used twice")));
                    }
                }
                self.check_columns_of(part, entry)?;
                if let Some(words) = words
                    && let Some(slot) = part.find(id)?
                {
                    words.check_record(&part.body, slot, entry)?;
                }
                self.check_id(id)
            })?;
        }
        Ok(())
    }
}
