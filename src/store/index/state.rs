//! One state of an index, as a reader sees it: the parts that a manifest names, and its log.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::column_names::ColumnNames;
use super::delta::Chunk;
use super::directory::Directory;
use super::log::LogTail;
use super::log_batch::Changes;
use super::manifest::{Manifest, PartFiles};
use super::part::{Body, Part};
use super::tombstones::Slot;
use crate::io::Share;
use crate::io::{Budget, EntrySorter, ReadMode, SortedEntries};
use crate::model::error::{Error, Result};
use crate::model::layout::Layout;
use crate::model::record::{Entry, Record};

/// How many replaced ids are looked up at a time.
const IDS_AT_A_TIME: usize = 1 << 16;

#[derive(Clone, Debug)]
pub(crate) struct State {
    pub directory: Directory,
    pub mode: ReadMode,
    pub manifest: Arc<Manifest>,
    /// Those of the manifest in its order, then the chunks of the delta.
    pub parts: Vec<Part>,
    pub highest_id: u64,
    pub columns: ColumnNames,
    /// How much of the log it reflects, in bytes and in inserts and deletes.
    pub log_end: u64,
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
            log_end: 0,
            log_changes: 0,
            manifest: Arc::new(manifest),
        }
    }

    pub fn open(directory: &Directory, mode: &ReadMode) -> Result<Self> {
        Self::of(directory, mode, Manifest::default(), Vec::new()).reloaded()
    }

    /// The newest state. It shares what has not changed, and reads only what has.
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

    fn advanced_to(&self, manifest: Manifest) -> Result<Self> {
        let Self { directory, mode, .. } = self;
        let mut state = if manifest.has_files_of(&self.manifest) {
            Self { manifest: Arc::new(manifest), ..self.clone() }
        } else {
            let parts = manifest.parts.iter();
            let parts = parts.map(|&files| {
                Part::open(directory, manifest.settings.layout, files, mode, &self.parts)
            });
            let parts = parts.collect::<Result<_>>()?;
            Self::of(directory, mode, manifest, parts)
        };
        if let Some(log) = state.manifest.log {
            let tail = LogTail::read(directory, log, state.log_end)?;
            if tail.has_shrunk {
                // An older copy of the directory has been put back.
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

    /// Takes in batches of the log, the last of which ends at `log_end`.
    pub fn apply(&mut self, batches: &[Changes<'_>], log_end: u64) -> Result<()> {
        let highest_before = self.highest_id;
        let mut latest: BTreeMap<u64, Option<Entry<'_>>> = BTreeMap::new();
        for changes in batches {
            let deleted = changes.deleted().map(|id| (id, None));
            for (id, entry) in deleted.chain(changes.inserted().map(|new| (new.id, Some(new)))) {
                if let Some(entry) = entry {
                    self.columns.learn(entry)?;
                    self.highest_id = self.highest_id.max(id);
                }
                latest.insert(id, entry);
                self.log_changes += 1;
            }
        }
        self.delete(latest.range(..=highest_before).map(|(&id, _)| id))?;
        self.add_to_delta(latest.into_values().flatten().collect());
        self.log_end = log_end;
        Ok(())
    }

    /// Gives the live records among `ids`, which are distinct, recent tombstones.
    pub fn delete(&mut self, ids: impl Iterator<Item = u64>) -> Result<()> {
        let mut slots = vec![Vec::new(); self.parts.len()];
        for id in ids {
            if let Some((part, slot)) = self.find(id)? {
                slots[part].push(slot);
            }
        }
        for (part, slots) in self.parts.iter_mut().zip(slots).filter(|(_, s)| !s.is_empty()) {
            part.dead.add(slots);
        }
        Ok(())
    }

    /// Deletes the records that those of `run` are to replace. All its own parts are runs.
    pub fn delete_replaced_by(&mut self, run: &Part) -> Result<()> {
        let (records, highest) = (run.body.facts().records, self.highest_id);
        for first in (0..records).step_by(IDS_AT_A_TIME) {
            let slots = first..records.min(first + IDS_AT_A_TIME as u64);
            let ids = slots.map(|slot| run.body.id(slot)).collect::<Result<Vec<_>>>()?;
            self.delete(ids.into_iter().take_while(|&id| id <= highest))?;
            // A set of ordinals takes a bit a record where recent tombstones take 64.
            self.parts.iter_mut().for_each(|part| part.dead.pack(part.body.facts().records));
        }
        Ok(())
    }

    fn add_to_delta(&mut self, new: Vec<Entry<'_>>) {
        let (mut kept, mut records) = (self.parts.len(), new.len() as u64);
        while kept > self.stored_and_delta().0.len()
            && self.parts[kept - 1].live_records() <= 2 * records
        {
            kept -= 1;
            records += self.parts[kept].live_records();
        }
        let absorbed = self.parts.split_off(kept);
        let mut entries: Vec<_> =
            absorbed.iter().flat_map(Part::delta_entries).chain(new).collect();
        entries.sort_by_key(|entry| entry.id);
        self.parts
            .extend((records > 0).then(|| Part::of_body(Body::Delta(Chunk::of(entries)), None)));
    }

    pub fn open_parts(&self, parts: Vec<PartFiles>) -> Result<Vec<Part>> {
        let layout = self.manifest.settings.layout;
        let open = |files| Part::open(&self.directory, layout, files, &self.mode, &[]);
        parts.into_iter().map(open).collect()
    }

    #[inline]
    pub fn is_tree(&self) -> bool {
        self.manifest.settings.layout != Layout::HsTree
    }

    /// The parts that are on disk, and the chunks of the delta.
    pub fn stored_and_delta(&self) -> (&[Part], &[Part]) {
        self.parts.split_at(self.parts.partition_point(|part| part.files.is_some()))
    }

    #[inline]
    pub fn records(&self) -> u64 {
        self.parts.iter().map(Part::live_records).sum()
    }

    /// The part and the slot of the live record that has `id`.
    pub fn find(&self, id: u64) -> Result<Option<(usize, Slot)>> {
        for (number, part) in self.parts.iter().enumerate() {
            if let Some(slot) = part.find(id)? {
                return self.check_id(id).map(|()| Some((number, slot)));
            }
        }
        Ok(None)
    }

    /// Changes pass over ids above the highest, so a record with one could never be deleted.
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

    pub fn sorted_entries(&self, budget: &Budget) -> Result<SortedEntries> {
        let workspace = self.directory.reader_workspace(budget)?;
        let mut sorter = EntrySorter::new(&workspace, workspace.bytes(Share::EXPORT_SORT));
        for part in &self.parts {
            part.for_each_entry(&workspace, |entry| {
                sorter.push(entry.map_err(|loss| loss.error)?)
            })?;
        }
        sorter.finish()
    }

    /// The manifest, the tombstones and the log were checked when they were read.
    pub fn verify(&self, budget: &Budget) -> Result<()> {
        let workspace = self.directory.reader_workspace(budget)?;
        for (number, part) in self.parts.iter().enumerate() {
            part.check(&workspace)?;
            part.for_each_entry(&workspace, |entry| {
                let id = entry.map_err(|loss| loss.error)?.id;
                for earlier in &self.parts[..number] {
                    if earlier.find(id)?.is_some() {
                        return Err(self.damaged(format!("id {id} is used twice")));
                    }
                }
                self.check_id(id)
            })?;
        }
        Ok(())
    }
}
