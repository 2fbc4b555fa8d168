//! Copies one state of an index to a new directory.

use crate::io::{BlockFile, Reader, with_reader};
use crate::model::error::{IoContext, Result};
use crate::store::index::directory::{Directory, Kind};
use crate::store::index::log_batch::{Changes, Inserts};
use crate::store::index::manifest::{DataFile, Manifest, PartFiles};
use crate::store::index::part::Part;
use crate::store::index::state::State;
use crate::store::write::new_files::NewFiles;
use crate::store::write::new_index::NewIndexDirectory;

impl State {
    /// It reads through the files that the state holds open, so it needs nothing of the writer.
    pub fn back_up(&self, to: &Directory) -> Result<()> {
        let mut site = NewIndexDirectory::claim(to, false)?;
        let (stored, delta) = self.stored_and_delta();
        let (mut parts, mut deleted, mut inserted) = (Vec::new(), Vec::new(), Inserts::default());
        for part in stored {
            parts.extend(copy_part(part, &mut site.files)?);
            for &slot in part.dead.recent.iter() {
                deleted.push(part.body.id(slot)?);
            }
        }
        delta.iter().flat_map(Part::delta_entries).for_each(|entry| _ = inserted.push(entry));
        let mut log = None;
        if inserted.len() > 0 || !deleted.is_empty() {
            let mut writer = site.files.add_log()?;
            writer.append(&Changes::encode(&deleted, &inserted))?;
            writer.sync()?;
            log = Some(writer.file());
        }
        let (highest_id, columns) = (self.highest_id, self.columns.clone());
        site.commit(Manifest { highest_id, columns, log, parts, ..(*self.manifest).clone() })
    }
}

fn copy_part(part: &Part, files: &mut NewFiles) -> Result<Option<PartFiles>> {
    let (Some(own), Some(file)) = (part.files, part.body.file()) else { return Ok(None) };
    let kind = if part.body.tree().is_some() { Kind::Tree } else { Kind::Run };
    let body = copy_file(file, kind, files)?;
    let tombstones =
        part.dead.flushed.as_ref().map(|dead| files.add_tombstones(dead)).transpose()?;
    let trie = part.trie.as_ref().map(|trie| copy_file(trie.file(), Kind::Trie, files));
    Ok(Some(PartFiles { body, tombstones, trie: trie.transpose()?, ..own }))
}

fn copy_file(file: &BlockFile, kind: Kind, files: &mut NewFiles) -> Result<DataFile> {
    // A copy would pass damage on unnoticed.
    with_reader!(file, |reader| reader.check_all_blocks())?;
    let (number, path) = files.reserve(kind);
    let mut copy = files.directory().files().create(&path).doing("create it", &path)?;
    file.copy_to(&mut *copy, &path)?;
    copy.sync().doing("sync it", &path)?;
    Ok(DataFile { number, stamp: file.stamp() })
}
