//! Copies one state of an index to a new directory.

use super::directory::{Directory, Kind};
use super::log::{Changes, Inserts};
use super::manifest::{Manifest, PartFiles};
use super::new_files::NewFiles;
use super::part::Part;
use super::site::Site;
use super::state::State;
use crate::error::Result;

impl State {
    /// It reads through the files that the state holds open, so it needs nothing of the writer.
    pub fn back_up(&self, to: &Directory) -> Result<()> {
        let mut site = Site::claim(to, false)?;
        let (stored, delta) = self.stored_and_delta();
        let (mut parts, mut deleted, mut inserted) = (Vec::new(), Vec::new(), Inserts::default());
        for part in stored {
            parts.extend(copy_part(part, self.manifest.settings.body_kind(), &mut site.files)?);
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

fn copy_part(part: &Part, kind: Kind, files: &mut NewFiles) -> Result<Option<PartFiles>> {
    let (Some(own), Some(file)) = (part.files, part.body.file()) else { return Ok(None) };
    let body = files.add_copy(kind, file)?;
    let tombstones =
        part.dead.flushed.as_ref().map(|dead| files.add_bytes(Kind::Tombstones, &dead.encode()));
    let trie =
        part.trie.as_ref().map(|trie| files.add_copy(Kind::Trie, trie.file())).transpose()?;
    Ok(Some(PartFiles { body, trie, tombstones: tombstones.transpose()?, ..own }))
}
