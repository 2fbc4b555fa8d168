//! Reads what can be read of a damaged index, and tells what cannot.

use crate::io::{Budget, ENTRY_SORT, EntrySorter, ReadMode, SortedEntries, Stamp};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::layout::{BedOptions, Layout};
use crate::model::record::Loss;
use crate::store::index::body::Body;
use crate::store::index::directory::Directory;
use crate::store::index::file_names::FileKind;
use crate::store::index::log::LogTail;
use crate::store::index::manifest::{DataFile, Manifest, PartFiles};
use crate::store::index::part::Part;
use crate::store::index::tombstones::Tombstones;

#[derive(Default)]
struct Losses(Vec<Loss>);

impl Losses {
    /// Notes a loss. The records of one bad block come close together with one message, and are
    /// counted as one loss.
    fn add(&mut self, loss: Loss) {
        let message = loss.error.to_string();
        match self.0.iter_mut().rev().take(8).find(|known| known.error.to_string() == message) {
            Some(known) => known.records += loss.records,
            None => self.0.push(loss),
        }
    }

    /// Turns damage into a loss of `records` records, whose message ends in `effect`, and passes any
    /// other failure on.
    fn tolerate<T>(&mut self, outcome: Result<T>, records: u64, effect: &str) -> Result<Option<T>> {
        match outcome {
            Err(error) if matches!(error.kind(), ErrorKind::Damaged | ErrorKind::Io) => {
                self.add(Loss { error: error.with_advice(effect), records });
                Ok(None)
            }
            other => other.map(Some),
        }
    }
}

/// The records that can still be read, in order of id, and the losses. No file is changed.
pub(crate) fn salvage(
    directory: &Directory,
    mode: &ReadMode,
    budget: &Budget,
) -> Result<(SortedEntries, Vec<Loss>)> {
    let workspace = directory.reader_workspace(budget)?;
    let mut losses = Losses::default();
    let (manifest, mut parts) = match directory.read_manifest() {
        Err(error) if error.kind() != ErrorKind::NewerFormat => {
            (Manifest::default(), open_without_manifest(directory, mode, error, &mut losses)?)
        }
        other => (other?, Vec::new()),
    };
    let settings = &manifest.settings;
    // A trie, a column index and a word index hold nothing that the body does not.
    let without_derived = |it: &PartFiles| PartFiles {
        tombstones: it.tombstones,
        ..PartFiles::bare(it.body, it.records)
    };
    for files in manifest.parts.iter().map(without_derived) {
        // The body is opened alone first, so that damaged tombstones do not cost its records.
        let bare =
            Part::open(directory, settings, PartFiles { tombstones: None, ..files }, mode, &[]);
        let Some(bare) = losses.tolerate(bare, files.records, "")? else { continue };
        let whole = Part::open(directory, settings, files, mode, std::slice::from_ref(&bare));
        match losses.tolerate(whole, 0, " (deleted records have come back)")? {
            Some(whole) => parts.push(whole),
            // Of two records with one id the later wins, and that must not be a deleted one.
            None => parts.insert(0, Part { tombstones: Tombstones::default(), ..bare }),
        }
    }
    let tail = manifest.log.map(|log| LogTail::read(directory, log, 0)).transpose();
    let tail = losses.tolerate(tail, 0, " (the latest changes are lost)")?.flatten();
    let replay = tail.as_ref().map(LogTail::replay).unwrap_or_default();
    for damage in replay.damage {
        losses.tolerate::<()>(Err(damage), 0, " (its changes are lost)")?;
    }

    // The last change that the log has for an id overrides what any part holds.
    let mut latest = std::collections::BTreeMap::new();
    for changes in &replay.batches {
        latest.extend(changes.deleted().map(|id| (id, None)));
        latest.extend(changes.inserted().map(|entry| (entry.id, Some(entry))));
    }
    let mut sorter = EntrySorter::new(&workspace, ENTRY_SORT);
    for part in &parts {
        part.for_each_entry(&workspace, &mut |entry| {
            match entry {
                Ok(entry) if !latest.contains_key(&entry.id) => sorter.push(entry)?,
                Ok(_) => {}
                Err(loss) => losses.add(loss),
            }
            Ok(())
        })?;
    }
    latest.into_values().flatten().try_for_each(|entry| sorter.push(entry))?;
    Ok((sorter.finish()?, losses.0))
}

/// Stands in for a manifest that cannot be read: every data file that is there, the oldest first.
fn open_without_manifest(
    directory: &Directory,
    mode: &ReadMode,
    why: Error,
    losses: &mut Losses,
) -> Result<Vec<Part>> {
    let mut files = directory.numbered_files().unwrap_or_default();
    files.retain(|(_, kind)| matches!(kind, FileKind::Run | FileKind::Tree));
    if files.is_empty() {
        return Err(why);
    }
    let effect = " (the log is lost, and deleted or replaced records may have come back)";
    losses.add(Loss { error: why.with_advice(effect), records: 0 });
    let mut parts = Vec::new();
    for (number, kind) in files {
        let body =
            Stamp::read(directory.files(), &directory.path_of(kind, number)).and_then(|stamp| {
                let open = |layout: Layout| {
                    Body::open(directory, layout, DataFile { number, stamp }, mode)
                };
                // Only the manifest knew a tree's page size, so each legal one is tried.
                let with_pages =
                    |bits: u32| open(Layout::BedTree(BedOptions::new().page_size(1 << bits)));
                match kind {
                    FileKind::Run => open(Layout::HsTree),
                    _ => (11..=16)
                        .fold(with_pages(10), |tree, bits| tree.or_else(|_| with_pages(bits))),
                }
            });
        parts.extend(losses.tolerate(body, 0, "")?.map(|body| Part::of_body(body, None)));
    }
    Ok(parts)
}
